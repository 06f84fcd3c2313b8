//! Auto align, and undo.

use std::sync::Arc;

use parfocal::records::Record;
use parfocal_align::{Outcome, Verdict};
use parfocal_hal::{MirrorAxis, Result, invalid};

use crate::app::App;
use crate::ids;
use crate::page_state::Kind;
use crate::runner::{self, Summary, done};
use crate::status::Status;
use parfocal::records::on_another_thread;

/// Aligns with the remembered settings.
pub(crate) fn align(app: &Arc<App>) -> Result<u64> {
    let request = app.page_state.borrow().settings.for_alignment(&app.session)?;
    let mirror = app.instrument.mirror()?;
    app.instrument.main_imager()?;
    runner::start(app, Kind::Align, |app, session| async move {
        let recorded = session.align(request).await?;
        let (outcome, summary) = (&recorded.outcome, verdict(&recorded.outcome));
        let named =
            |axis: MirrorAxis| Some((mirror.axis(axis), outcome.position.get(axis.name())?));
        let ended_at = MirrorAxis::ALL.into_iter().filter_map(named).collect();
        app.update(|page_state| {
            let view = page_state.alignment.get_or_insert_default();
            (view.run, view.folder) = (Some(ids::id(&recorded.folder)), Some(recorded.folder));
            (view.outcome, view.problems) = (Some(recorded.outcome), recorded.problems);
            view.ended_at = ended_at;
        });
        summary
    })
}

fn verdict(outcome: &Outcome) -> Summary {
    let status = match outcome.status {
        Verdict::Aligned => Status::Done,
        Verdict::NotAligned => Status::NotAchieved,
        Verdict::Cancelled => Status::Cancelled,
        Verdict::Failed => Status::Failed,
    };
    Ok((status, outcome.reason.clone()))
}

/// Goes back to where the latest alignment began.
pub(crate) fn undo(app: &Arc<App>) -> Result<u64> {
    let folder = app.page_state.borrow().alignment.as_ref().and_then(|view| view.folder.clone());
    let folder = folder.ok_or_else(|| invalid("there is no finished alignment to undo"))?;
    runner::start(app, Kind::Undo, |app, session| async move {
        session.undo(&on_another_thread(|| Record::open(folder)).await?).await?;
        app.update(|page_state| {
            page_state.alignment.iter_mut().for_each(|view| view.is_undone = true)
        });
        done("the axes are back where the alignment began")
    })
}
