//! An alignment's request and result, and aligning an open instrument.

use std::path::PathBuf;
use std::sync::Arc;

use parfocal::Recorded;
use parfocal::{Align, Event};
use parfocal_align::{Calibration, Progress};
use parfocal_hal::Result;
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::blanker::Blanker;
use crate::frames::PyFrame;
use crate::instrument::Rig;
use crate::job::Job;
use crate::registry::AnyStrategy;
use crate::values::{Plain, fields};

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(align, module)?)
}

/// `parfocal._alignment.Request`.
#[derive(FromPyObject)]
pub(crate) struct Request {
    strategy: AnyStrategy,
    axes: Option<Vec<String>>,
    search_range: f64,
    max_frames: Option<Plain<usize>>,
    seed: Plain<u64>,
    calibration: Option<Plain<Calibration>>,
    out: Option<PathBuf>,
    dark: Option<PyFrame>,
}

impl Request {
    pub(crate) fn to_align(&self) -> Result<Align> {
        let axes = self.axes.as_ref().map(|names| names.iter().map(|name| name.parse()).collect());
        Ok(Align::new()
            .with_strategy(self.strategy.0.clone())
            .with_axes(axes.transpose()?)
            .with_range(self.search_range)
            .with_max_frames(self.max_frames.clone().map(|frames| frames.0))
            .with_seed(self.seed.0)
            .with_folder(self.out.as_deref())
            .with_dark(self.dark.as_ref().map(|dark| dark.0.clone()))
            .with_calibration(self.calibration.clone().map(|calibration| calibration.0)))
    }
}

/// The progress of an alignment, if that is what `event` tells.
pub(crate) fn progress_of(event: Event<'_>) -> Option<&Progress> {
    match event {
        Event::Alignment(parfocal_align::AlignmentEvent::Progress(progress)) => Some(progress),
        _ => None,
    }
}

/// The fields of `parfocal.Alignment`, or the exception that ended the run.
pub(crate) fn describe(recorded: Recorded) -> Result<Value> {
    let Recorded { outcome, folder, problems, .. } = recorded;
    if let Some(error) = outcome.error.clone().filter(|error| error.detail::<PyErr>().is_some()) {
        return Err(error);
    }
    let mut fields = json!(outcome);
    fields["calibration"] = json!(outcome.calibration);
    fields["record"] = folder.to_string_lossy().into();
    fields["problems"] = problems.into();
    Ok(fields)
}

#[pyfunction]
fn align(
    rig: &Rig,
    #[pyo3(from_py_with = fields)] request: Request,
    confirmed: bool,
    blank: Option<Py<PyAny>>,
) -> Job {
    rig.spawn(async move |session, task| {
        let blanker = blank.map(|function| Arc::new(Blanker::new(function)));
        let align = request.to_align()?.with_blanker(blanker.clone().map(|blanker| blanker as _));
        let listener = task.clone();
        let told = session.confirmed(confirmed).on_event(move |event| {
            progress_of(event).into_iter().for_each(|progress| listener.report(progress.clone()));
        });
        let ended = told.align(align).await;
        if let Some(blanker) = &blanker {
            blanker.restore().await?;
        }
        let mut fields = describe(ended?)?;
        fields["true_error"] = json!(session.simulator().map(|sparc| sparc.truth().error()));
        Ok(Plain(fields))
    })
}
