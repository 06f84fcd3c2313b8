//! The conformance suite, on the devices of an instrument.

use std::sync::Arc;

use parfocal_hal::conformance::{
    self, Report, check_actuator, check_beam, check_camera, check_controls, check_gas,
    check_miller, check_vacuum,
};
use parfocal_hal::{Actuator, Axis, Error, Position, Result, Status, async_trait};
use tokio::sync::watch;

use crate::Instrument;

/// What [`Instrument::check`] may do beyond reading and taking frames.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Allowed {
    /// Nothing.
    Reading,
    /// Moving each axis by up to this many metres or radians and back, and changing the
    /// settings of cameras and beams a little for a moment. Nothing is referenced, switched on,
    /// milled or vented.
    Moving(f64),
}

impl Instrument {
    /// Checks every device against the contracts of its traits. Moves go through the guards, and
    /// those that a guard forbids are skipped. The errors are those of unreachable devices, with
    /// which nothing is moved. Dropping it stops the hardware.
    pub async fn check(&self, allowed: Allowed) -> (Report, Vec<Error>) {
        let parts = &self.shared.parts;
        let options = match allowed {
            Allowed::Moving(travel) if parts.unreachable.is_empty() => {
                let options = conformance::Options::new().with_moves(travel).with_settings();
                // Only our own stage knows of a failed search that its device has forgotten.
                let lost = self.stage().lost_axes();
                let axes = self.stage().axes().iter().map(|axis| axis.name.clone());
                options.with_axes(&Vec::from_iter(axes.filter(|axis| !lost.contains(axis))))
            }
            _ => conformance::Options::new(),
        };
        let mut report = Report::default();
        let reachable = || parts.devices.iter().filter(|(name, _)| parts.is_reachable(name));
        let mut actuators: Vec<_> =
            reachable().filter_map(|(_, device)| device.actuator.clone()).collect();
        if parts.unreachable.is_empty() && !actuators.is_empty() {
            let lent = LentAxes { inner: self.actuator(), _loan: self.shared.checks.subscribe() };
            actuators = vec![Arc::new(lent)];
        }
        for actuator in actuators {
            report.merge(check_actuator(actuator, &options).await);
        }
        for camera in reachable().filter_map(|(_, device)| device.camera.clone()) {
            report.merge(check_camera(camera, &options).await);
        }
        for (name, device) in reachable() {
            for beam in device.beam.iter().chain(&device.deflector) {
                report.merge(check_beam(beam.clone(), &options).await);
            }
            if let Some(vacuum) = &device.vacuum {
                report.merge(check_vacuum(vacuum.clone(), &options).await);
            }
            if let Some(miller) = &device.miller {
                report.merge(check_miller(miller.clone(), &options).await);
            }
            if let Some(gas) = &device.gas {
                report.merge(check_gas(gas.clone(), &options).await);
            }
            if let Some(controls) = &device.controls {
                report.merge(check_controls(name, controls.clone(), &options).await);
            }
        }
        (report, parts.unreachable.clone())
    }

    /// Waits until no check has the axes. One that was dropped goes on sending stops until it has
    /// seen them at rest, and those would end anybody else's move. Dropping it has no effect.
    pub async fn check_ended(&self) {
        self.shared.checks.closed().await;
    }
}

/// The axes while a check has them. The check's last task drops this, which ends the loan.
struct LentAxes {
    inner: Arc<dyn Actuator>,
    _loan: watch::Receiver<()>,
}

#[async_trait]
impl Actuator for LentAxes {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn axes(&self) -> &[Axis] {
        self.inner.axes()
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.inner.start_move(target).await
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.inner.start_reference(axis).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        self.inner.status(axes).await
    }

    async fn stop(&self) -> Result<()> {
        self.inner.stop().await
    }

    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        self.inner.check_path(legs).await
    }

    async fn check_offset(&self, offset: &Position) -> Result<()> {
        self.inner.check_offset(offset).await
    }
}
