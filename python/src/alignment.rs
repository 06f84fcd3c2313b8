//! An alignment's request and result, and aligning an open instrument.

use std::path::PathBuf;
use std::sync::Arc;

use parfocal_align::{Calibration, Event, Mirror, MirrorAxis, Settings};
use parfocal_hal::Result;
use parfocal_records::{Recorded, RecordedAlignment};
use pyo3::prelude::*;
use serde_json::{Value, json};

use crate::blanker::Blanker;
use crate::errors::invalid;
use crate::frames::PyFrame;
use crate::instrument::Rig;
use crate::job::Job;
use crate::strategy::AnyStrategy;
use crate::values::{Plain, fields};

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(align, module)?)
}

/// `parfocal._alignment.Request`.
#[derive(FromPyObject)]
pub(crate) struct Request {
    pub(crate) strategy: AnyStrategy,
    axes: Option<Vec<String>>,
    search_range: f64,
    max_frames: Option<Plain<usize>>,
    seed: Plain<u64>,
    calibration: Option<Plain<Calibration>>,
    out: Option<PathBuf>,
    dark: Option<PyFrame>,
}

impl Request {
    /// The run on `mirror`, which has the axes `present`.
    pub(crate) fn on(&self, mirror: Mirror, present: &[MirrorAxis]) -> Result<RecordedAlignment> {
        let mut settings = Settings::default();
        settings.axes = match &self.axes {
            Some(names) => names.iter().map(|name| name.parse()).collect::<Result<_>>()?,
            None => present.into(),
        };
        (settings.range, settings.min_step) = (self.search_range, mirror.layout().min_step);
        (settings.max_frames, settings.seed) = (self.max_frames.clone().map(|n| n.0), self.seed.0);
        Ok(RecordedAlignment::new(mirror)
            .with_settings(settings)
            .with_folder(self.out.as_deref())
            .with_dark(self.dark.as_ref().map(|dark| dark.0.clone()))
            .with_calibration(self.calibration.clone().map(|calibration| calibration.0)))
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
        let mut mirror = session.mirror()?;
        let blanker = blank.map(|function| Arc::new(Blanker::new(function)));
        if let Some(blanker) = &blanker {
            if mirror.beam().is_some() {
                return Err(invalid("the instrument controls its own beam; leave out `blank`"));
            }
            mirror = mirror.with_beam(blanker.clone());
        }
        let listener = task.clone();
        let alignment = request
            .on(mirror, &session.mirror_axes)?
            .with_instrument(session.path())
            .with_state(session.state.clone())
            .confirmed(confirmed)
            .on_event(move |event| {
                if let Event::Progress(progress) = event {
                    listener.report(progress.clone());
                }
            });
        let ended = alignment.run(&*request.strategy.0, &task.cancel).await;
        if let Some(blanker) = &blanker {
            blanker.restore().await?;
        }
        let mut fields = describe(ended?)?;
        fields["true_error"] = json!(session.simulator().map(|sparc| sparc.truth().error()));
        Ok(Plain(fields))
    })
}
