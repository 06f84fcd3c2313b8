//! Reading, moving, referencing, stopping, parking and engaging.

use parfocal::{Event, Session};
use parfocal_hal::Position;
use pyo3::prelude::*;

use crate::instrument::Rig;
use crate::job::{Job, Task};
use crate::values::Plain;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(status, module)?)?;
    module.add_function(wrap_pyfunction!(move_axes, module)?)?;
    module.add_function(wrap_pyfunction!(reference, module)?)?;
    module.add_function(wrap_pyfunction!(stop, module)?)?;
    module.add_function(wrap_pyfunction!(park, module)?)?;
    module.add_function(wrap_pyfunction!(engage, module)?)?;
    module.add_function(wrap_pyfunction!(mirror_state, module)?)
}

#[pyfunction]
fn status(rig: &Rig) -> Job {
    rig.spawn(async |session, _| session.status().await.map(Plain))
}

#[pyfunction]
fn move_axes(rig: &Rig, values: Plain<Position>, relative: bool) -> Job {
    rig.spawn(async move |session, _| match relative {
        true => session.move_by(values.0).await.map(Plain),
        false => session.move_to(values.0).await.map(Plain),
    })
}

#[pyfunction]
fn reference(rig: &Rig, axes: Vec<String>) -> Job {
    rig.spawn(async move |session, _| session.reference(&axes).await.map(Plain))
}

#[pyfunction]
fn stop(rig: &Rig) -> Job {
    rig.spawn(async |session, _| session.stop().await.map(Plain))
}

fn telling_steps(session: &Session, task: &Task) -> Session {
    let task = task.clone();
    session.on_event(move |event| {
        if let Event::Parking(step) = event {
            task.report(step.clone());
        }
    })
}

#[pyfunction]
fn park(rig: &Rig) -> Job {
    rig.spawn(async |session, task| telling_steps(session, task).park().await.map(Plain))
}

#[pyfunction]
fn engage(rig: &Rig) -> Job {
    rig.spawn(async |session, task| telling_steps(session, task).engage().await.map(Plain))
}

#[pyfunction]
fn mirror_state(rig: &Rig) -> Job {
    rig.spawn(async |session, _| session.mirror_state().await.map(Plain))
}
