//! A `parfocal.Camera`.

use std::sync::Arc;

use parfocal_hal::{Camera, CameraSettings, Frame, Result, Sensor, async_trait};
use pyo3::prelude::*;
use tokio::time::Instant;

use super::thread::DeviceThread;
use crate::frames::{pixels_of, roi_of};
use crate::values::{Seconds, between};

pub(crate) struct PyCamera {
    thread: Arc<DeviceThread>,
    sensor: Sensor,
}

impl PyCamera {
    pub(crate) fn new(object: &Bound<'_, PyAny>, thread: Arc<DeviceThread>) -> PyResult<Self> {
        let given = object.getattr("sensor")?;
        let mut sensor =
            Sensor::new(given.getattr("width")?.extract()?, given.getattr("height")?.extract()?);
        sensor.pixel_size = given.getattr("pixel_size")?.extract()?;
        sensor.bit_depth = given.getattr("bit_depth")?.extract()?;
        sensor.exposure = given.getattr("exposure")?.extract::<Option<_>>()?.as_ref().map(between);
        sensor.binnings = given.getattr("binnings")?.extract()?;
        sensor.has_shutter = given.getattr("has_shutter")?.extract()?;
        Ok(Self { thread, sensor })
    }

    /// The frame whose pixels `method` returns.
    async fn take(&self, method: &'static str) -> Result<Frame> {
        let started = Instant::now();
        let take = move |camera: &Bound<'_, PyAny>| {
            Ok((settings_of(camera)?, pixels_of(&camera.call_method0(method)?)?))
        };
        let (settings, pixels) = self.thread.call_without_deadline(method, take).await?;
        let mut frame = Frame::new(pixels);
        (frame.started, frame.exposure) = (started, settings.exposure);
        (frame.binning, frame.bit_depth) = (settings.binning, self.sensor.bit_depth);
        frame.pixel_size = self.sensor.pixel_size.map(|size| size * f64::from(settings.binning));
        frame.origin = settings.roi.map_or([0, 0], |roi| [roi.x, roi.y]);
        Ok(frame)
    }
}

fn settings_of(camera: &Bound<'_, PyAny>) -> PyResult<CameraSettings> {
    let given = camera.call_method0("settings")?;
    let mut settings = CameraSettings::new(given.getattr("exposure")?.extract::<Seconds>()?.0);
    settings.binning = given.getattr("binning")?.extract()?;
    settings.roi = given.getattr("roi")?.extract::<Option<_>>()?.map(roi_of);
    Ok(settings)
}

#[async_trait]
impl Camera for PyCamera {
    fn name(&self) -> &str {
        self.thread.name()
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.thread.call("settings", settings_of).await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        let roi = settings.roi.map(|roi| (roi.x, roi.y, roi.width, roi.height));
        let fields = (settings.exposure.as_secs_f64(), settings.binning, roi);
        let apply = move |camera: &Bound<'_, PyAny>| {
            let devices = camera.py().import("parfocal._devices")?;
            camera.call_method1("configure", (devices.call_method1("CameraSettings", fields)?,))?;
            settings_of(camera)
        };
        self.thread.call("configure", apply).await
    }

    async fn acquire(&self) -> Result<Frame> {
        self.take("acquire").await
    }

    async fn acquire_dark(&self) -> Result<Frame> {
        self.take("acquire_dark").await
    }
}
