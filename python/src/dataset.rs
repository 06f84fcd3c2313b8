//! Data sets: from an instrument, or from simulated frames that Python gathers.

use std::path::PathBuf;

use parfocal::records::{Collected, Dataset, DatasetPlan, Source};
use parfocal::{Collect, Event};
use parfocal_hal::CancellationToken;
use parfocal_testbench::Scenario;
use pyo3::prelude::*;

use crate::errors::{Raise, call};
use crate::frames::PyFrame;
use crate::instrument::Rig;
use crate::job::Job;
use crate::values::Plain;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(collect_dataset, module)?)?;
    module.add_function(wrap_pyfunction!(fill_dataset, module)?)?;
    module.add_function(wrap_pyfunction!(simulate_frame, module)?)?;
    module.add_function(wrap_pyfunction!(pause_dataset, module)?)
}

#[pyfunction]
fn collect_dataset(
    rig: &Rig,
    out: PathBuf,
    plan: Plain<DatasetPlan>,
    pause_after: Option<Plain<u64>>,
    confirmed: bool,
) -> Job {
    rig.spawn(async move |session, task| {
        let request = Collect::new(&out, plan.0).pausing_after(pause_after.map(|frames| frames.0));
        let listener = task.clone();
        let told = session.confirmed(confirmed).on_event(move |event| {
            if let Event::Dataset { done, planned, .. } = event {
                listener.report((done, planned));
            }
        });
        told.collect(request).await.map(Plain)
    })
}

/// `frames` gets the remaining points, and returns an iterator over their frames.
#[pyfunction]
fn fill_dataset(
    out: PathBuf,
    plan: Plain<DatasetPlan>,
    scenario_text: String,
    pause_after: Option<Plain<u64>>,
    frames: &Bound<'_, PyAny>,
) -> PyResult<Plain<Collected>> {
    let py = frames.py();
    let dataset = py.detach(|| Dataset::open(out, plan.0, Source::Scenario(scenario_text)));
    let dataset = dataset.raise(py)?.pausing_after(pause_after.map(|frames| frames.0));
    let frames = frames.call1((dataset.remaining(),))?.unbind();
    let next =
        |_, _| call(|py| Ok(frames.bind(py).call_method0("__next__")?.extract::<PyFrame>()?.0));
    py.detach(|| dataset.fill(&CancellationToken::new(), next)).map(Plain).raise(py)
}

#[pyfunction]
fn simulate_frame(
    py: Python<'_>,
    scenario: (String, String),
    plan: Plain<DatasetPlan>,
    point: (u64, [f64; 3]),
) -> PyResult<PyFrame> {
    let simulate = || {
        let mut setup = Scenario::parse(&scenario.0, &scenario.1)?.setup(plan.0.seed, point.0)?;
        setup.misalignment = point.1;
        plan.0.simulate(|| Ok(setup.open()?.1))
    };
    py.detach(simulate).map(PyFrame).raise(py)
}

#[pyfunction]
fn pause_dataset(py: Python<'_>, folder: PathBuf) -> PyResult<()> {
    Dataset::pause(folder).raise(py)
}
