//! Auto align, the working-distance question, and undo.

use std::path::PathBuf;
use std::sync::Arc;

use parfocal_align::{Event, Observation, Outcome, Verdict, built_in, preflight};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Mirror, MirrorAxis, Position, Result};
use parfocal_records::{Record, RecordedAlignment};
use serde::{Deserialize, Serialize};

use super::parking::require_engaged;
use crate::board::{Board, Kind, Status};
use crate::desk::{Desk, Said, cancelled, done, invalid};
use crate::{camera, runs};

/// Points of a trace, all of which every tab gets with every look. A longer one is thinned.
const MOST_POINTS: usize = 400;

/// The running or latest alignment.
#[derive(Default, Serialize)]
pub(crate) struct AlignmentView {
    trace: Vec<Point>,
    outcome: Option<Outcome>,
    /// Where it left the axes, by the stage's names, so that a page can tell if they have moved since.
    ended_at: Position,
    /// The id of its report.
    run: Option<String>,
    /// What could not be saved.
    problems: Vec<String>,
    is_undone: bool,
    #[serde(skip)]
    folder: Option<PathBuf>,
}

#[derive(Serialize)]
struct Point {
    frame: usize,
    /// Metres from the start, by `l`, `s` and `z`.
    offset: Position,
    /// The spot's major axis in pixels, if there was light.
    size: Option<f64>,
}

impl AlignmentView {
    fn add(&mut self, point: Point) {
        if self.trace.len() == MOST_POINTS {
            let mut is_kept = false;
            self.trace.retain(|_| {
                is_kept = !is_kept;
                is_kept
            });
        }
        self.trace.push(point);
    }
}

/// Aligns with the remembered settings.
pub(crate) fn align(desk: &Arc<Desk>) -> Result<u64> {
    let chosen = desk.board.borrow().settings.clone();
    let (strategy, settings) =
        (built_in(&chosen.strategy)?, chosen.for_alignment(&desk.instrument)?);
    let mirror = desk.mirror()?;
    desk.instrument.main_imager()?;
    desk.start(Kind::Align, |desk, cancel| async move {
        let is_confirmed = desk.supervised(&cancel, |cancel| ask(&desk, &mirror, cancel)).await?;
        let (folder, shown, axes) =
            (desk.record_folder("align")?, desk.clone(), settings.axes.clone());
        let recorded = RecordedAlignment::new(mirror.clone())
            .with_settings(settings)
            .with_folder(Some(folder.path()))
            .with_instrument(desk.instrument.file().path())
            .with_state(Some(desk.state.clone()))
            .confirmed(is_confirmed)
            .on_event(move |event| follow(&shown, &axes, event))
            .run(strategy.as_ref(), &cancel)
            .await?;

        let (outcome, said) = (&recorded.outcome, verdict(&recorded.outcome));
        let named =
            |axis: MirrorAxis| Some((mirror.axis(axis), outcome.position.get(axis.name())?));
        let ended_at = MirrorAxis::ALL.into_iter().filter_map(named).collect();
        desk.update(|board| {
            let view = board.alignment.get_or_insert_default();
            (view.run, view.folder) = (Some(runs::id(&recorded.folder)), Some(recorded.folder));
            (view.outcome, view.problems) = (Some(recorded.outcome), recorded.problems);
            view.ended_at = ended_at;
        });
        said
    })
}

fn verdict(outcome: &Outcome) -> Said {
    let status = match outcome.status {
        Verdict::Aligned => Status::Done,
        Verdict::NotAligned => Status::NotAchieved,
        Verdict::Cancelled => Status::Cancelled,
        Verdict::Failed => Status::Failed,
    };
    Ok((status, outcome.reason.clone()))
}

/// Puts any objection to the operator, and waits. True if there was one, and it was overruled.
async fn ask(desk: &Desk, mirror: &Mirror, cancel: CancellationToken) -> Result<bool> {
    let asked = async {
        let Some(objection) = preflight(mirror).await? else { return Ok(false) };
        desk.update(|board| pose(board, Some(objection.message)));
        desk.until(|board| board.operation.iter().all(|now| now.question.is_none())).await;
        Ok(true)
    };
    let answer = cancel.run_until_cancelled(asked).await;
    desk.update(|board| pose(board, None));
    answer.unwrap_or_else(|| Err(cancelled().with_note("nothing has moved")))
}

fn pose(board: &mut Board, question: Option<String>) {
    if let Some(now) = &mut board.operation {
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
pub(crate) fn confirm(desk: &Desk, Which { id }: Which) -> Result<()> {
    desk.update(|board| {
        if !board.operation.as_ref().is_some_and(|now| now.id == id && now.question.is_some()) {
            return Err(Error::new(ErrorKind::Refused, "that question is no longer open"));
        }
        pose(board, None);
        Ok(())
    })
}

fn follow(desk: &Desk, axes: &[MirrorAxis], event: &Event) {
    match event {
        Event::Started { .. } => desk.update(|board| board.alignment = Some(Default::default())),
        // A dark frame would look as if the light had gone out.
        Event::Frame(seen) if !seen.blanked => {
            let Observation { index, offset, frame, .. } = &**seen;
            let offset = axes.iter().map(|axis| axis.name()).zip(offset.iter().copied()).collect();
            let point = Point { frame: index + 1, offset, size: seen.spot().map(|s| s.major_axis) };
            camera::show(desk, frame.clone());
            desk.update(|board| board.alignment.get_or_insert_default().add(point));
        }
        Event::Progress(now) => {
            let share = now.frames as f64 / now.expected_frames.max(1) as f64;
            desk.update(|board| board.progress(&now.phase, share, now.remaining_seconds));
        }
        _ => {}
    }
}

/// Goes back to where the latest alignment began.
pub(crate) fn undo(desk: &Arc<Desk>) -> Result<u64> {
    let folder = desk.board.borrow().alignment.as_ref().and_then(|view| view.folder.clone());
    let folder = folder.ok_or_else(|| invalid("there is no finished alignment to undo"))?;
    let mirror = desk.mirror()?;
    desk.start(Kind::Undo, |desk, cancel| async move {
        let (record, stage) = (Record::open(folder)?, desk.instrument.stage());
        // From anywhere else the way back would bring the mirror in, and not in the safe order.
        require_engaged(mirror).await?;
        desk.supervised(&cancel, |cancel| async move { record.undo(stage, &cancel).await }).await?;
        desk.update(|board| board.alignment.iter_mut().for_each(|view| view.is_undone = true));
        done("the axes are back where the alignment began")
    })
}
