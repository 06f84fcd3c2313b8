//! A `parfocal.Actuator`.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal::link::AxisSpec;
use parfocal_hal::units::Dimension;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Limit, Position, Result, Status, async_trait, invalid,
};
use pyo3::prelude::*;

use super::thread::DeviceThread;
use crate::errors::Raise;
use crate::values::{Plain, Seconds};

pub(crate) struct PyActuator {
    thread: Arc<DeviceThread>,
    axes: Vec<Axis>,
}

impl PyActuator {
    pub(crate) fn new(object: &Bound<'_, PyAny>, thread: Arc<DeviceThread>) -> PyResult<Self> {
        let axes = object.getattr("axes")?.try_iter()?.map(|axis| axis_of(&axis?));
        Ok(Self { axes: axes.collect::<PyResult<_>>()?, thread })
    }

    /// With the ranges, steps and speeds that an instrument file gives.
    pub(super) fn described_by(mut self, specs: &[AxisSpec<()>]) -> Result<Self> {
        for spec in specs {
            let index = Axis::index(&self.axes, &spec.name)?;
            let axis = &mut self.axes[index];
            let given =
                spec.resolve(Some(axis.range.clone()), Some(axis.step), Some(axis.speed))?;
            axis.range = given.range;
            axis.speed = given.speed;
            axis.step = given.step;
            if spec.step.is_some() {
                axis.tolerance = axis.tolerance.max(axis.step);
            }
        }
        Ok(self)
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
        self.thread.name()
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.thread.tell("start_move", Plain(target.clone())).await
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.thread.tell("start_reference", axis.to_owned()).await
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let read = |device: &Bound<'_, PyAny>| {
            let all: BTreeMap<String, Bound<'_, PyAny>> =
                device.call_method0("status")?.extract()?;
            all.into_iter().map(|(name, status)| Ok((name, status_of(&status)?))).collect()
        };
        self.thread.call("status", read).await
    }

    async fn stop(&self) -> Result<()> {
        self.thread.stop().await
    }
}
