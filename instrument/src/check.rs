//! The conformance suite, on the devices of an instrument.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use parfocal_hal::Error;
use parfocal_hal::conformance::{
    self, Report, check_actuator, check_beam, check_camera, check_controls, check_gas,
    check_miller, check_vacuum,
};

use crate::Instrument;

/// Pause between looks at whether a check has let go of the axes.
const POLL: Duration = Duration::from_millis(10);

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
            let lent = Arc::new(self.actuator());
            *self.shared.checked.lock().unwrap_or_else(PoisonError::into_inner) =
                Arc::downgrade(&lent);
            actuators = vec![lent];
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
        let checked = self.shared.checked.lock().unwrap_or_else(PoisonError::into_inner).clone();
        while checked.strong_count() > 0 {
            tokio::time::sleep(POLL).await;
        }
    }
}
