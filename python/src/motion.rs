//! Reading, moving, referencing, stopping, parking and engaging.

use parfocal_align::Parking;
use parfocal_hal::{Move, Position, Result};
use pyo3::prelude::*;

use crate::errors::invalid;
use crate::instrument::Rig;
use crate::job::{Job, Task};
use crate::session::Session;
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
    let request = if relative { Move::by(values.0) } else { Move::to(values.0) };
    rig.spawn(async |session, task| {
        let work = async |cancel| session.stage.perform(request, &cancel).await;
        session.supervised(&task.cancel, work).await.map(Plain)
    })
}

#[pyfunction]
fn reference(rig: &Rig, axes: Vec<String>) -> Job {
    rig.spawn(async move |session, task| {
        let reached = match &session.instrument {
            Some(instrument) => instrument.reference(&axes, &task.cancel).await,
            None if axes.is_empty() => Err(invalid("name the axes, in an order that is safe")),
            None => session.stage.reference(&axes, &task.cancel).await,
        };
        reached.map(Plain)
    })
}

#[pyfunction]
fn stop(rig: &Rig) -> Job {
    rig.spawn(async |session, _| session.stop().await.map(Plain))
}

fn parking(session: &Session, task: &Task) -> Result<Parking> {
    let task = task.clone();
    Ok(Parking::new(session.mirror()?).on_progress(move |step| task.report(step.clone())))
}

#[pyfunction]
fn park(rig: &Rig) -> Job {
    rig.spawn(async |session, task| parking(session, task)?.park(&task.cancel).await.map(Plain))
}

#[pyfunction]
fn engage(rig: &Rig) -> Job {
    rig.spawn(async |session, task| {
        let work = async |cancel| parking(session, task)?.engage(&cancel).await;
        session.supervised(&task.cancel, work).await.map(Plain)
    })
}

#[pyfunction]
fn mirror_state(rig: &Rig) -> Job {
    rig.spawn(async |session, task| parking(session, task)?.state().await.map(Plain))
}
