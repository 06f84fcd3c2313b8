//! The stage of an emulated transmission microscope.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Actuator, Result};
use parfocal_link::emulator::Motor;

use super::TemAxis;

/// Pause between looks at a stage that is waited for.
const POLL: Duration = Duration::from_millis(5);

/// A motor for each [`TemAxis`], in metres and radians.
#[derive(Debug, Clone)]
pub struct Goniometer(Vec<Motor>);

impl Goniometer {
    /// The axes of `stage`, which has all five under their [names](TemAxis::name).
    pub fn new(stage: Arc<dyn Actuator>) -> Result<Self> {
        let motors = TemAxis::ALL.iter().map(|axis| Motor::new(stage.clone(), axis.name(), 1.0));
        motors.collect::<Result<_>>().map(Self)
    }

    /// The travel of `axis`.
    pub fn range(&self, axis: TemAxis) -> RangeInclusive<f64> {
        self.0[axis as usize].range()
    }

    /// Where the five axes are, and whether any is moving.
    pub async fn read(&self) -> Result<([f64; 5], bool)> {
        let (mut position, mut is_moving) = ([0.0; 5], false);
        for (motor, value) in self.0.iter().zip(&mut position) {
            let status = motor.status().await?;
            *value = status.position;
            is_moving |= status.moving;
        }
        Ok((position, is_moving))
    }

    /// Starts a move. A target beyond the travel is clipped.
    pub async fn start_move(&self, axis: TemAxis, target: f64) -> Result<()> {
        self.0[axis as usize].start_move(target).await
    }

    /// Stops every axis.
    pub async fn stop(&self) -> Result<()> {
        self.0[0].stop().await
    }

    /// Waits until every axis is at rest.
    pub async fn arrive(&self) -> Result<()> {
        while self.read().await?.1 {
            tokio::time::sleep(POLL).await;
        }
        Ok(())
    }
}
