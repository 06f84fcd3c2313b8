//! The state of one emulated camera.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Camera, CameraSettings, Frame, Result, Roi};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tokio::task::AbortHandle;

use crate::code;
use crate::shutter::Mode;

/// Degrees Celsius of a sensor that is not cooled.
const ROOM: i32 = 20;
/// Degrees by which the temperature changes between two readings.
const COOLING_STEP: i32 = 15;

pub(super) struct Unit {
    pub(super) serial: i32,
    pub(super) camera: Arc<dyn Camera>,
    pub(super) readout: Duration,
    /// From `Initialize` until `ShutDown`, whatever happens in between.
    pub(super) is_locked: bool,
    /// What is lost with the power. It is `None` unless the camera is initialised.
    pub(super) state: Option<State>,
}

pub(super) struct State {
    pub(super) read_mode: i32,
    pub(super) settings: CameraSettings,
    pub(super) shutter: i32,
    pub(super) channel: i32,
    pub(super) exposing: Option<Exposing>,
    /// The latest frame, which stays until another has come.
    pub(super) frame: Option<Frame>,
    /// Whether the next wait reports a frame.
    pub(super) has_news: bool,
    pub(super) celsius: i32,
    pub(super) target: i32,
    pub(super) is_cooling: bool,
}

/// Dropping it abandons the exposure.
pub(super) struct Exposing {
    task: AbortHandle,
    frame: oneshot::Receiver<Result<Frame>>,
}

impl Drop for Exposing {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Unit {
    pub(super) fn new(serial: i32, camera: Arc<dyn Camera>, readout: Duration) -> Self {
        Self { serial, camera, readout, is_locked: false, state: None }
    }
}

impl State {
    pub(super) fn new() -> Self {
        Self {
            read_mode: 0,
            settings: CameraSettings::new(Duration::ZERO),
            shutter: Mode::EachExposure as i32,
            channel: 0,
            exposing: None,
            frame: None,
            has_news: false,
            celsius: ROOM,
            target: ROOM,
            is_cooling: false,
        }
    }

    /// The settings, with the exposure rounded to one that `camera` can make.
    pub(super) fn rounded(&self, camera: &dyn Camera) -> CameraSettings {
        let mut settings = self.settings;
        if let Some(range) = &camera.sensor().exposure {
            settings.exposure = settings.exposure.clamp(*range.start(), *range.end());
        }
        let whole =
            Roi { x: 0, y: 0, width: camera.sensor().width, height: camera.sensor().height };
        settings.roi = settings.roi.filter(|roi| *roi != whole);
        settings
    }

    pub(super) fn start(&mut self, camera: Arc<dyn Camera>, runtime: &Handle, is_lost: bool) {
        let settings = self.rounded(&*camera);
        let is_dark = self.shutter == Mode::Closed as i32 && camera.sensor().has_shutter;
        let expose = async move {
            if is_lost {
                std::future::pending::<()>().await;
            }
            camera.configure(&settings).await?;
            if is_dark { camera.acquire_dark().await } else { camera.acquire().await }
        };
        let (done, frame) = oneshot::channel();
        let task = runtime.spawn(async move { done.send(expose.await).is_ok() }).abort_handle();
        self.exposing = Some(Exposing { task, frame });
    }

    /// Takes in a frame that has come. If the camera behind has failed, the exposure never ends.
    pub(super) fn catch_up(&mut self) {
        if let Some(Ok(Ok(frame))) = self.exposing.as_mut().map(|now| now.frame.try_recv()) {
            (self.exposing, self.frame, self.has_news) = (None, Some(frame), true);
        }
    }

    /// Moves the temperature on, and returns the cooler's state.
    pub(super) fn cool(&mut self) -> u32 {
        let goal = if self.is_cooling { self.target } else { ROOM };
        let step = (goal - self.celsius).clamp(-COOLING_STEP, COOLING_STEP);
        self.celsius += step;
        match (self.is_cooling, self.celsius == goal, step) {
            (false, ..) => code::TEMPERATURE_OFF,
            (true, false, _) => code::TEMPERATURE_NOT_REACHED,
            (true, true, 0) => code::TEMPERATURE_STABILIZED,
            (true, true, _) => code::TEMPERATURE_NOT_STABILIZED,
        }
    }
}
