//! The conformance suite, on a device written in Python.

use std::sync::Arc;

use parfocal_hal::conformance::{Options, check_actuator, check_camera};
use parfocal_hal::{Actuator, Stage};
use pyo3::prelude::*;

use crate::devices::{DeviceThread, PyActuator, PyCamera};
use crate::job::Job;
use crate::values::Plain;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(conform_actuator, module)?)?;
    module.add_function(wrap_pyfunction!(conform_camera, module)?)
}

fn runtime() -> std::io::Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread().enable_time().build()
}

#[pyfunction]
fn conform_actuator(
    device: &Bound<'_, PyAny>,
    travel: Option<f64>,
    referencing: bool,
) -> PyResult<Job> {
    let options = travel.into_iter().fold(Options::new(), Options::with_moves);
    let options = if referencing { options.with_referencing() } else { options };
    let (device, runtime): (Arc<dyn Actuator>, _) =
        (Arc::new(PyActuator::new(device, DeviceThread::of(device)?)?), runtime()?);
    Job::on_thread(move |task| {
        runtime.block_on(async {
            let check = async { Ok(check_actuator(device.clone(), &options).await) };
            let report = task.unless_cancelled(check).await;
            // The runtime ends here, so the stop of a dropped move would never be sent.
            if report.is_err() {
                Stage::new(device)?.stop().await?;
            }
            report.map(|report| (report.to_string(), Plain(report)))
        })
    })
}

#[pyfunction]
fn conform_camera(device: &Bound<'_, PyAny>, settings: bool) -> PyResult<Job> {
    let options = if settings { Options::new().with_settings() } else { Options::new() };
    let (device, runtime) =
        (Arc::new(PyCamera::new(device, DeviceThread::of(device)?)?), runtime()?);
    Job::on_thread(move |task| {
        let check = async { Ok(check_camera(device, &options).await) };
        let report = runtime.block_on(task.unless_cancelled(check))?;
        Ok((report.to_string(), Plain(report)))
    })
}
