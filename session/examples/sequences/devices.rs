//! The campaign's own devices: the door that trips the interlock, and a sample stage whose sideways
//! axes are in the simulator's log too.

use std::sync::{Arc, Mutex, OnceLock};

use parfocal_hal::{
    Actuator, Axis, Error, ErrorKind, Input, Position, Result, Status, async_trait,
};
use parfocal_instrument::{Context, Device, Driver, Plan, Registry, Table};
use tokio::time::Instant;

/// When something began, and when it ends unless it is for good.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Spell {
    pub(crate) from: Instant,
    pub(crate) until: Option<Instant>,
}

impl Spell {
    /// Whether it holds at any time from `first` to `last`.
    pub(crate) fn touches(&self, first: Instant, last: Instant) -> bool {
        self.from <= last && self.until.is_none_or(|until| until > first)
    }

    pub(crate) fn end_now(&mut self) {
        self.until = Some(self.until.map_or(Instant::now(), |until| until.min(Instant::now())));
    }
}

/// The times at which the door is open.
#[derive(Debug, Clone, Default)]
pub(crate) struct Door(Arc<Mutex<Vec<Spell>>>);

impl Door {
    pub(crate) fn openings(&self) -> std::sync::MutexGuard<'_, Vec<Spell>> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    pub(crate) fn is_open_between(&self, first: Instant, last: Instant) -> bool {
        self.openings().iter().any(|open| open.touches(first, last))
    }
}

#[async_trait]
impl Input for Door {
    async fn is_high(&self) -> Result<bool> {
        Ok(self.is_open_between(Instant::now(), Instant::now()))
    }
}

/// The simulator's `sem`, which exists only once the instrument is open.
#[derive(Clone)]
pub(crate) struct SampleStage {
    axes: Vec<Axis>,
    pub(crate) motors: Arc<OnceLock<Arc<dyn Actuator>>>,
}

impl SampleStage {
    pub(crate) fn new() -> Self {
        let axis = |name, range| Axis::new(name, range, 0.1e-6, 20e-3);
        let axes = vec![axis("x", -1e-3..=1e-3), axis("y", -1e-3..=1e-3), axis("z", 5e-3..=40e-3)];
        Self { axes, motors: Arc::default() }
    }

    fn motors(&self) -> Result<&Arc<dyn Actuator>> {
        self.motors.get().ok_or_else(|| Error::new(ErrorKind::Link, "it is not connected yet"))
    }
}

#[async_trait]
impl Actuator for SampleStage {
    fn name(&self) -> &str {
        "sem"
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.motors()?.start_move(target).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        self.motors()?.status(axes).await
    }

    async fn stop(&self) -> Result<()> {
        self.motors()?.stop().await
    }
}

/// The driver `simulator`, which with `is_sem` makes a device of the stage and the door.
#[derive(Clone)]
pub(crate) struct Chamber {
    pub(crate) stage: SampleStage,
    pub(crate) door: Door,
}

impl Driver for Chamber {
    fn name(&self) -> &str {
        "simulator"
    }

    fn example(&self) -> &str {
        "[devices.ccd]\ndriver = \"simulator\"\n"
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        if table.get("is_sem")? != Some(true) {
            return Registry::built_in().get(self.name())?.plan(table);
        }
        table.axes(|_, _| Ok(()))?;
        Ok(Box::new(self.clone()))
    }
}

#[async_trait]
impl Plan for Chamber {
    async fn open(&self, _: &Context<'_>) -> Result<Device> {
        let (stage, door) = (Arc::new(self.stage.clone()), Arc::new(self.door.clone()));
        Ok(Device::new().with_actuator(stage).with_inputs(move |_| door.clone()))
    }
}
