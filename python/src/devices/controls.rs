//! A `parfocal.Controls`.

use std::sync::Arc;

use parfocal_hal::{Control, Controls, Result, async_trait};
use pyo3::prelude::*;

use super::thread::{DeviceThread, number};

pub(super) struct PyControls {
    thread: Arc<DeviceThread>,
    controls: Vec<Control>,
}

impl PyControls {
    pub(super) fn new(object: &Bound<'_, PyAny>, thread: Arc<DeviceThread>) -> PyResult<Self> {
        let controls = object.getattr("controls")?.try_iter()?.map(|one| control_of(&one?));
        Ok(Self { thread, controls: controls.collect::<PyResult<_>>()? })
    }
}

fn control_of(object: &Bound<'_, PyAny>) -> PyResult<Control> {
    let text = |name| object.getattr(name)?.extract::<String>();
    let [low, high] = object.getattr("range")?.extract()?;
    let mut control = Control::new(&text("name")?, &text("unit")?, low..=high);
    control.choices = object.getattr("choices")?.extract()?;
    Ok(control)
}

#[async_trait]
impl Controls for PyControls {
    fn controls(&self) -> &[Control] {
        &self.controls
    }

    async fn get(&self, name: &str) -> Result<f64> {
        let name = Control::find(&self.controls, name)?.name.clone();
        let get = |device: &Bound<'_, PyAny>| number(&device.call_method1("get_control", (name,))?);
        self.thread.call("get_control", get).await
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        Control::find(&self.controls, name)?.check(value)?;
        let given = (name.to_owned(), value);
        let set = |device: &Bound<'_, PyAny>| device.call_method1("set_control", given).map(drop);
        self.thread.call("set_control", set).await
    }
}
