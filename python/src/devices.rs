//! Actuators and cameras written in Python, behind the hal traits.

use std::collections::BTreeMap;
use std::sync::mpsc::{Sender, channel};

use parfocal_hal::units::Dimension;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Camera, CameraSettings, Error, ErrorKind, Frame, Limit, Position,
    Result, Sensor, Status, async_trait, invalid,
};
use pyo3::prelude::*;
use tokio::time::Instant;

use crate::errors::{Raise, call};
use crate::frames::{pixels_of, roi_of};
use crate::strategy::STACK;
use crate::values::{Plain, Seconds, between};

type MoveIntent = Box<dyn FnOnce(&Py<PyAny>) + Send>;

/// A Python object and the one thread that calls it. Calls arrive in order, so no move can
/// overtake a stop, and one that hangs runs into its deadline without holding up other devices.
struct CallingThread {
    name: String,
    errands: Sender<MoveIntent>,
}

impl CallingThread {
    fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        let name = object.getattr("name")?.extract()?;
        let (object, (errands, queue)) = (object.clone().unbind(), channel::<MoveIntent>());
        let serve = move || queue.iter().for_each(|intent| intent(&object));
        std::thread::Builder::new().stack_size(STACK).spawn(serve)?;
        Ok(Self { name, errands })
    }

    /// If dropped before its turn, `code` never runs.
    async fn call<T: Send + 'static>(
        &self,
        code: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let (answer, answered) = tokio::sync::oneshot::channel();
        _ = self.errands.send(Box::new(move |object| {
            if !answer.is_closed() {
                _ = answer.send(call(|py| code(object.bind(py))));
            }
        }));
        let gone = |_| Err(Error::new(ErrorKind::Link, "its thread has ended"));
        answered.await.unwrap_or_else(gone).map_err(|error| error.on_device(&self.name))
    }
}

/// A `parfocal.Actuator`.
pub(crate) struct PyActuator {
    servant: CallingThread,
    axes: Vec<Axis>,
}

impl PyActuator {
    pub(crate) fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        let axes = object.getattr("axes")?.try_iter()?.map(|axis| axis_of(&axis?));
        Ok(Self { axes: axes.collect::<PyResult<_>>()?, servant: CallingThread::new(object)? })
    }
}

fn axis_of(object: &Bound<'_, PyAny>) -> PyResult<Axis> {
    let number = |name| object.getattr(name)?.extract::<f64>();
    let time = |name| object.getattr(name)?.extract::<Seconds>().map(|time| time.0);
    let name: String = object.getattr("name")?.extract()?;
    let [low, high] = object.getattr("range")?.extract()?;
    let mut axis = Axis::new(name, low..=high, number("step")?, number("speed")?);
    axis.tolerance = object.getattr("tolerance")?.extract::<Option<f64>>()?.unwrap_or(axis.step);
    (axis.settle, axis.latency) = (time("settle")?, time("latency")?);
    axis.backlash = number("backlash")?;
    axis.require_reference = object.getattr("require_reference")?.extract()?;
    axis.can_stop = object.getattr("can_stop")?.extract()?;
    if object.getattr("rotary")?.extract()? {
        axis.dimension = Dimension::Angle;
    }
    Ok(axis)
}

fn status_of(object: &Bound<'_, PyAny>) -> PyResult<AxisStatus> {
    let moving = object.getattr("moving")?.is_truthy()?;
    let mut status = AxisStatus::new(object.getattr("position")?.extract()?, moving);
    status.referenced = object.getattr("referenced")?.is_truthy()?;
    status.fault = object.getattr("fault")?.extract()?;
    status.limit = match object.getattr("limit")?.extract::<Option<String>>()?.as_deref() {
        None => Ok(None),
        Some("low") => Ok(Some(Limit::Low)),
        Some("high") => Ok(Some(Limit::High)),
        Some(other) => Err(invalid(format!("a limit is `low` or `high`, not `{other}`"))),
    }
    .raise(object.py())?;
    Ok(status)
}

#[async_trait]
impl Actuator for PyActuator {
    fn name(&self) -> &str {
        &self.servant.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let target = Plain(target.clone());
        self.servant.call(|device| device.call_method1("start_move", (target,)).map(drop)).await
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        let axis = axis.to_owned();
        self.servant.call(|device| device.call_method1("start_reference", (axis,)).map(drop)).await
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let read = |device: &Bound<'_, PyAny>| {
            let all: BTreeMap<String, Bound<'_, PyAny>> =
                device.call_method0("status")?.extract()?;
            all.into_iter().map(|(name, status)| Ok((name, status_of(&status)?))).collect()
        };
        self.servant.call(read).await
    }

    async fn stop(&self) -> Result<()> {
        self.servant.call(|device| device.call_method0("stop").map(drop)).await
    }
}

/// A `parfocal.Camera`.
pub(crate) struct PyCamera {
    servant: CallingThread,
    sensor: Sensor,
}

impl PyCamera {
    pub(crate) fn new(object: &Bound<'_, PyAny>) -> PyResult<Self> {
        let given = object.getattr("sensor")?;
        let mut sensor =
            Sensor::new(given.getattr("width")?.extract()?, given.getattr("height")?.extract()?);
        sensor.pixel_size = given.getattr("pixel_size")?.extract()?;
        sensor.bit_depth = given.getattr("bit_depth")?.extract()?;
        sensor.exposure = given.getattr("exposure")?.extract::<Option<_>>()?.as_ref().map(between);
        sensor.binnings = given.getattr("binnings")?.extract()?;
        Ok(Self { servant: CallingThread::new(object)?, sensor })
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
        &self.servant.name
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.servant.call(settings_of).await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        let roi = settings.roi.map(|roi| (roi.x, roi.y, roi.width, roi.height));
        let fields = (settings.exposure.as_secs_f64(), settings.binning, roi);
        let apply = move |camera: &Bound<'_, PyAny>| {
            let devices = camera.py().import("parfocal._devices")?;
            camera.call_method1("configure", (devices.call_method1("CameraSettings", fields)?,))?;
            settings_of(camera)
        };
        self.servant.call(apply).await
    }

    async fn acquire(&self) -> Result<Frame> {
        let started = Instant::now();
        let take = |camera: &Bound<'_, PyAny>| {
            Ok((settings_of(camera)?, pixels_of(&camera.call_method0("acquire")?)?))
        };
        let (settings, pixels) = self.servant.call(take).await?;
        let mut frame = Frame::new(pixels);
        (frame.started, frame.exposure) = (started, settings.exposure);
        (frame.binning, frame.bit_depth) = (settings.binning, self.sensor.bit_depth);
        frame.pixel_size = self.sensor.pixel_size.map(|size| size * f64::from(settings.binning));
        frame.origin = settings.roi.map_or([0, 0], |roi| [roi.x, roi.y]);
        Ok(frame)
    }
}
