//! A motion controller: the mirror's or the sample stage's.

use async_trait::async_trait;
use parfocal_hal::{Actuator, Axis, Error, ErrorKind, Position, Result, Status};

use crate::faults::{Device, Fault};
use crate::mechanics::ALARM;
use crate::truth::CommandKind;
use crate::world::Shared;

#[derive(Debug)]
pub(crate) struct Controller {
    device: Device,
    axes: Vec<Axis>,
    world: Shared,
}

impl Controller {
    pub(crate) fn new(device: Device, world: Shared) -> Self {
        let mut axes: Vec<_> = world.now().carriages_of(device).map(|c| c.axis().clone()).collect();
        axes.sort_by(|a, b| a.name.cmp(&b.name));
        Self { device, axes, world }
    }

    fn axis(&self, name: &str) -> Result<&Axis> {
        Axis::find(&self.axes, name).map_err(|error| error.on_device(self.name()))
    }
}

#[async_trait]
impl Actuator for Controller {
    fn name(&self) -> &str {
        self.device.name()
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.world.reach(self.device).await?;
        let mut world = self.world.now();
        world.record(self.device, CommandKind::Move(target.clone()));
        for carriage in world.carriages_of(self.device) {
            if let Some(target) = target.get(&carriage.axis().name).filter(|to| !to.is_nan()) {
                carriage.note_command(target);
            }
        }
        for (axis, target) in target.iter() {
            self.axis(axis)?.check_target(target).map_err(|error| error.on_device(self.name()))?;
        }
        let alarmed = world.carriages_of(self.device).filter(|carriage| carriage.has_alarm());
        if let Some(axis) = alarmed.map(|c| &c.axis().name).find(|a| target.get(a).is_some()) {
            return Err(Error::new(ErrorKind::Device, ALARM).on_device(self.name()).on_axis(axis));
        }
        for carriage in world.carriages_of(self.device) {
            if let Some(target) = target.get(&carriage.axis().name) {
                carriage.start_move(target);
            }
        }
        Ok(())
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.world.reach(self.device).await?;
        let mut world = self.world.now();
        world.record(self.device, CommandKind::Reference(axis.to_owned()));
        self.axis(axis)?;
        if self.device != Device::Mirror {
            let error = Error::new(ErrorKind::Unsupported, "this axis needs no reference search");
            return Err(error.on_device(self.name()).on_axis(axis));
        }
        let named = world.carriages_of(self.device).filter(|c| c.axis().name == axis);
        named.for_each(|carriage| carriage.start_reference());
        Ok(())
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        self.world.reach(self.device).await?;
        let mut world = self.world.now();
        Ok(world.carriages_of(self.device).map(|c| (c.axis().name.clone(), c.status())).collect())
    }

    async fn stop(&self) -> Result<()> {
        self.world.reach(self.device).await?;
        let mut world = self.world.now();
        world.record(self.device, CommandKind::Stop);
        let stalled = world.has(self.device, Fault::Stall);
        world.carriages_of(self.device).for_each(|carriage| carriage.stop(stalled));
        Ok(())
    }
}
