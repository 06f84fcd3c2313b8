//! Making the devices that an instrument file names.

use std::sync::Arc;

use parfocal::{PythonClass, PythonHost, PythonKeys};
use parfocal_hal::{Result, async_trait, invalid};
use parfocal_instrument::Device;
use pyo3::prelude::*;

use super::actuator::PyActuator;
use super::beam::PyBeam;
use super::camera::PyCamera;
use super::closing::wait_until_closed;
use super::controls::PyControls;
use super::input::PyInput;
use super::thread::DeviceThread;
use super::vacuum::PyVacuum;
use crate::errors::Raise;

/// The interpreter that has loaded this module.
pub(crate) struct ThisPython;

#[async_trait]
impl PythonHost for ThisPython {
    async fn import(&self, name: &str, keys: &PythonKeys) -> Result<Box<dyn PythonClass>> {
        let (thread, named) =
            (DeviceThread::for_file(name)?, (keys.class.clone(), keys.folder.clone()));
        let import = |py: Python<'_>| {
            let devices = py.import("parfocal._file_devices")?;
            let class = devices.call_method1("import_class", named)?;
            let is_only_camera = devices.call_method1("is_only_camera", (&class,))?.extract()?;
            Ok((Arc::new(class.unbind()), is_only_camera))
        };
        let (class, is_only_camera) = thread.run("import", import).await?;
        Ok(Box::new(Imported { thread, class, is_only_camera }))
    }
}

struct Imported {
    thread: Arc<DeviceThread>,
    class: Arc<Py<PyAny>>,
    is_only_camera: bool,
}

#[async_trait]
impl PythonClass for Imported {
    fn is_only_camera(&self) -> bool {
        self.is_only_camera
    }

    async fn construct(&self, keys: &PythonKeys) -> Result<Device> {
        let (thread, class, keys) = (self.thread.clone(), self.class.clone(), keys.clone());
        let construct = move |py: Python<'_>| {
            // A stop opens a device twice in a row, and its port may allow one user at a time.
            py.detach(|| wait_until_closed(|name| name == thread.name()));
            let given = (class.bind(py), &keys.class, keys.arguments.to_string());
            let object = py.import("parfocal._file_devices")?.call_method1("construct", given)?;
            thread.adopt(&object);
            device_of(&object, &thread, &keys)
        };
        self.thread.run("__init__", construct).await
    }
}

/// Every kind of device that `object` is.
fn device_of(
    object: &Bound<'_, PyAny>,
    thread: &Arc<DeviceThread>,
    keys: &PythonKeys,
) -> PyResult<Device> {
    let py = object.py();
    let kinds = py.import("parfocal._devices")?;
    let is = |kind: &str| object.is_instance(&kinds.getattr(kind)?);
    let mut device = Device::new();
    if is("Actuator")? {
        let actuator = PyActuator::new(object, thread.clone())?.described_by(&keys.axes);
        device = device.with_actuator(Arc::new(actuator.raise(py)?));
    } else if !keys.axes.is_empty() {
        let message = format!("`{}` is no parfocal.Actuator; take out its `axes`", keys.class);
        return Err(invalid(message)).raise(py);
    }
    if is("Camera")? {
        device = device.with_camera(Arc::new(PyCamera::new(object, thread.clone())?));
    }
    if is("Beam")? {
        device = device.with_beam(Arc::new(PyBeam(thread.clone())));
    }
    if is("Vacuum")? {
        device = device.with_vacuum(Arc::new(PyVacuum(thread.clone())));
    }
    if is("Controls")? {
        device = device.with_controls(Arc::new(PyControls::new(object, thread.clone())?));
    }
    if is("Inputs")? {
        let thread = thread.clone();
        device =
            device.with_inputs(move |number| Arc::new(PyInput { thread: thread.clone(), number }));
    }
    Ok(device)
}
