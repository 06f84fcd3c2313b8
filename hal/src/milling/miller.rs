//! The trait that the driver of an ion column's pattern generator implements.

use std::time::Duration;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::Job;
use crate::Result;
use crate::deadline::bounded;

/// What the pattern generator is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum MillState {
    /// Nothing, whether or not shapes are loaded. Machines do not tell a finished job from a
    /// stopped one.
    Idle,
    /// Milling.
    Running,
    /// In the middle of a job, with the beam off the sample.
    Paused,
    /// On its way to idle.
    Stopping,
    /// The machine has given up, and reports an error.
    Fault,
}

impl MillState {
    /// Whether a job has begun and not ended.
    pub fn is_busy(self) -> bool {
        matches!(self, Self::Running | Self::Paused | Self::Stopping)
    }
}

/// What differs between imaging and milling on an ion column.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IonSetting {
    /// Amperes.
    pub current: f64,
    /// Volts.
    pub voltage: f64,
    /// The width of the field, in metres.
    pub field_of_view: f64,
    /// On a machine that sets its current by presets, the one that gives this current.
    pub preset: Option<String>,
}

impl IonSetting {
    /// A setting without a preset.
    pub fn new(current: f64, voltage: f64, field_of_view: f64) -> Self {
        Self { current, voltage, field_of_view, preset: None }
    }

    /// Whether the current shows that the beam is on. The smallest apertures give 1 pA.
    pub fn has_current(&self) -> bool {
        /// Amperes.
        const FAINTEST: f64 = 0.5e-12;
        self.current >= FAINTEST
    }
}

/// The part of a focused ion beam that draws shapes.
///
/// # For users
/// Wrap it in a [`Mill`](super::Mill). These methods neither check, wait nor clear up.
///
/// # For implementers
/// Translate each call to the device's protocol, and return once the device has accepted it. The
/// mill calls [`set_ion`](Self::set_ion), `load`, `estimate` and `start`, polls `state`, and ends
/// with `stop` if it must, `unload` and `set_ion`.
///
/// **Never send `load` or `start` again by yourself,** not even after a lost answer: the first may
/// have arrived. All other calls must be harmless to repeat. `stop` and `state` can come at any
/// time. Dropping a read has no effect. A dropped command may or may not have been sent, but it
/// must never reach the device after a later `stop`.
#[cfg_attr(feature = "mock", mockall::automock)]
#[async_trait]
pub trait Miller: Send + Sync {
    /// The name that errors carry.
    fn name(&self) -> &str;

    /// The setting with which it would mill `job`, such as the nearest current that it has. It
    /// refuses a job that it cannot mill as it is, and changes nothing.
    async fn setting_for(&self, job: &Job) -> Result<IonSetting> {
        Ok(IonSetting::new(job.current, job.voltage, job.field_of_view))
    }

    /// About how long `job` would take, without asking the device. The default is for silicon.
    fn expected_time(&self, job: &Job) -> Duration {
        bounded(job.shapes.iter().map(|shape| job.seconds_of(shape)).sum())
    }

    /// Reads the column's setting.
    async fn ion(&self) -> Result<IonSetting>;

    /// Sets it, and keeps the beam's shift and the scan's rotation. The reading may take seconds to
    /// follow. With a preset, this call and [`load`](Self::load) may each take 5 minutes.
    async fn set_ion(&self, setting: &IonSetting) -> Result<()>;

    /// Hands the shapes of `job` to the device, in place of any before. Nothing is milled yet.
    async fn load(&self, job: &Job) -> Result<()>;

    /// How long the device expects the loaded job to take.
    async fn estimate(&self) -> Result<Duration>;

    /// Starts the loaded job. [`state`](Self::state) may go on saying idle for a moment.
    async fn start(&self) -> Result<()>;

    /// Takes the beam off the sample, and keeps the job's place.
    async fn pause(&self) -> Result<()>;

    /// Goes on after a pause.
    async fn resume(&self) -> Result<()>;

    /// Ends the job, running or paused. It is harmless when idle.
    async fn stop(&self) -> Result<()>;

    /// What it is doing.
    async fn state(&self) -> Result<MillState>;

    /// Removes the loaded shapes, if there are any.
    async fn unload(&self) -> Result<()>;
}
