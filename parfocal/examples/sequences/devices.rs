//! The campaign's own driver. It reaches a simulator that outlives any session, so the product takes
//! its devices for real hardware, and a process can be killed and another opened on them.

use std::future::pending;
use std::sync::{Arc, Mutex};

use parfocal_hal::{
    Actuator, Axis, Beam, Camera, CameraSettings, CancellationToken, Frame, Input, Position,
    Result, Sensor, Status, async_trait,
};
use parfocal_instrument::{Context, Device, Driver, Plan, Table};
use parfocal_simulator::Sparc;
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
        parfocal_hal::lock(&self.0)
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

/// A simulated device as one process reaches it. Nothing gets through once that is killed.
struct Cable<D: ?Sized> {
    device: Arc<D>,
    killed: CancellationToken,
}

impl<D: ?Sized> Cable<D> {
    async fn carry<T>(&self, call: impl Future<Output = T>) -> T {
        tokio::select! {
            biased;
            () = self.killed.cancelled() => pending().await,
            answer = call => answer,
        }
    }
}

/// Motors with the latency of a driver that knows no better.
struct Motors(Cable<dyn Actuator>, Vec<Axis>);

#[async_trait]
impl Actuator for Motors {
    fn name(&self) -> &str {
        self.0.device.name()
    }

    fn axes(&self) -> &[Axis] {
        &self.1
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.0.carry(self.0.device.start_move(target)).await
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.0.carry(self.0.device.start_reference(axis)).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        self.0.carry(self.0.device.status(axes)).await
    }

    async fn stop(&self) -> Result<()> {
        self.0.carry(self.0.device.stop()).await
    }
}

#[async_trait]
impl Beam for Cable<dyn Beam> {
    fn name(&self) -> &str {
        self.device.name()
    }

    async fn is_blanked(&self) -> Result<bool> {
        self.carry(self.device.is_blanked()).await
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.carry(self.device.set_blanked(blanked)).await
    }
}

#[async_trait]
impl Camera for Cable<dyn Camera> {
    fn name(&self) -> &str {
        self.device.name()
    }

    fn sensor(&self) -> &Sensor {
        self.device.sensor()
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.carry(self.device.settings()).await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.carry(self.device.configure(settings)).await
    }

    async fn acquire(&self) -> Result<Frame> {
        self.carry(self.device.acquire()).await
    }
}

/// The driver `chamber`, whose devices are the simulator's `mirror`, `ccd`, and `sem` with the door.
#[derive(Clone)]
pub(crate) struct Chamber {
    pub(crate) sparc: Sparc,
    pub(crate) door: Door,
    /// Cancelled when the process that has opened it is killed.
    pub(crate) killed: CancellationToken,
}

impl Chamber {
    fn cable<D: ?Sized>(&self, device: Arc<D>) -> Cable<D> {
        Cable { device, killed: self.killed.clone() }
    }

    fn motors(&self, device: Arc<dyn Actuator>) -> Device {
        let plain = |axis: &Axis| {
            let mut plain = Axis::new(&axis.name, axis.range.clone(), axis.step, axis.speed);
            plain.dimension = axis.dimension;
            plain
        };
        let axes = device.axes().iter().map(plain).collect();
        Device::new().with_actuator(Arc::new(Motors(self.cable(device), axes)))
    }
}

impl Driver for Chamber {
    fn name(&self) -> &str {
        "chamber"
    }

    fn example(&self) -> &str {
        "[devices.ccd]\ndriver = \"chamber\"\n"
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        table.axes(|_, _| Ok(()))?;
        Ok(Box::new(self.clone()))
    }
}

#[async_trait]
impl Plan for Chamber {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        Ok(match context.name() {
            "mirror" => self.motors(self.sparc.mirror()),
            "ccd" => Device::new().with_camera(Arc::new(self.cable(self.sparc.camera()))),
            _ => {
                let door = Arc::new(self.door.clone());
                let sem = self.motors(self.sparc.stage()).with_inputs(move |_| door.clone());
                match self.sparc.beam() {
                    Some(beam) => sem.with_beam(Arc::new(self.cable(beam))),
                    None => sem,
                }
            }
        })
    }
}
