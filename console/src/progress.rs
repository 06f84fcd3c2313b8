//! Putting what an operation tells, and what it asks, on the page's state.

use std::sync::Arc;

use parfocal::{Event, Session};
use parfocal_align::AlignmentEvent;
use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_routines::RoutineEvent;
use parfocal_routines::{Acquire, Routine};
use serde::Deserialize;

use crate::app::App;
use crate::camera;
use crate::page_state::{Kind, PageState};
use crate::views::AlignmentView;

/// The session, with the page's state as its listener and its operator.
pub(crate) fn shown(app: &Arc<App>) -> Session {
    let (listener, operator) = (app.clone(), app.clone());
    app.session.on_event(move |event| follow(&listener, event)).on_objection(move |objection| {
        let app = operator.clone();
        async move {
            app.update(|page_state| pose(page_state, Some(objection.message)));
            // A cancel is the no.
            app.until(|page_state| page_state.operation.iter().all(|now| now.question.is_none()))
                .await;
            true
        }
    })
}

fn follow(app: &App, event: Event<'_>) {
    let share = |done: usize, all: usize| done as f64 / all.max(1) as f64;
    match event {
        Event::Parking(step) => app.update(|page_state| {
            // The interlock may have tripped while a question was open.
            pose(page_state, None);
            page_state.progress(&step.phase, step.done, Some(step.remaining_seconds));
        }),
        Event::Alignment(AlignmentEvent::Started { settings, .. }) => {
            app.update(|page_state| {
                page_state.alignment = Some(AlignmentView::new(&settings.axes))
            });
        }
        // A dark frame would look as if the light had gone out.
        Event::Alignment(AlignmentEvent::Frame(seen)) if !seen.blanked => {
            let name = app.instrument.main_imager().map(|imager| imager.name().to_owned());
            camera::show(app, &name.unwrap_or_default(), seen.frame.clone());
            let size = seen.spot().map(|spot| spot.major_axis);
            app.update(|page_state| {
                page_state.alignment.iter_mut().for_each(|view| view.add(seen, size))
            });
        }
        Event::Alignment(AlignmentEvent::Progress(now)) => app.update(|page_state| {
            page_state.progress(
                &now.phase,
                share(now.frames, now.expected_frames),
                now.remaining_seconds,
            );
        }),
        Event::Routine(RoutineEvent::Frame(frame, _)) => {
            let column = app.session.microscope_for(Acquire::NAME);
            let name = column.and_then(|column| Ok(column.imager()?.name().to_owned()));
            camera::show(app, &name.unwrap_or_default(), (*frame).clone());
        }
        Event::Routine(RoutineEvent::Progress { phase, frames, expected_frames, .. }) => {
            app.update(|page_state| {
                page_state.progress(phase, share(*frames, *expected_frames), None);
                let list = page_state
                    .targets
                    .as_ref()
                    .is_some_and(|list| list.pause_button.agenda().is_waiting);
                for now in page_state.operation.iter_mut() {
                    now.is_waiting = list && now.name == Kind::Targets;
                }
            });
        }
        Event::Warning(warning) => app.update(|page_state| {
            page_state.operation.iter_mut().for_each(|now| now.warnings.push(warning.into()));
        }),
        _ => {}
    }
}

fn pose(page_state: &mut PageState, question: Option<String>) {
    if let Some(now) = &mut page_state.operation {
        (now.is_waiting, now.question) = (question.is_some(), question);
    }
}

/// The operation that an answer is for, so that a late one cannot agree to a later question.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Which {
    id: u64,
}

/// Answers the question with yes. A cancel is the no.
pub(crate) fn confirm(app: &App, Which { id }: Which) -> Result<()> {
    app.update(|page_state| {
        if !page_state.operation.as_ref().is_some_and(|now| now.id == id && now.question.is_some())
        {
            return Err(Error::new(ErrorKind::Refused, "that question is no longer open"));
        }
        pose(page_state, None);
        Ok(())
    })
}
