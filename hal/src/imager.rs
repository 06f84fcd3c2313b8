//! The acquisition policy, written once for every camera.

use std::sync::Arc;
use std::time::Duration;

use futures_util::stream::{self, Stream};
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::camera::{no_cooler, no_shutter};
use crate::deadline::{REPLY, bounded, reply, within};
use crate::{Camera, CameraSettings, Cooling, Error, ErrorKind, Frame, Result, Sensor};

/// Old frames to discard before giving up. Free-running cameras have been seen to queue 13.
const MOST_STALE: usize = 32;

/// A [`Camera`] made safe to use: settings are checked, every call has a deadline, every frame is
/// fresh, and callers take turns. Clones share the camera.
#[derive(Clone)]
pub struct Imager {
    camera: Arc<dyn Camera>,
    turn: Arc<Mutex<()>>,
}

impl Imager {
    /// Takes charge of `camera`.
    pub fn new(camera: impl Camera + 'static) -> Self {
        Self { camera: Arc::new(camera), turn: Arc::default() }
    }

    /// The camera's name.
    pub fn name(&self) -> &str {
        self.camera.name()
    }

    /// What the camera is and can do.
    pub fn sensor(&self) -> &Sensor {
        self.camera.sensor()
    }

    /// The settings in force. Dropping it has no effect.
    pub async fn settings(&self) -> Result<CameraSettings> {
        reply(self.camera.settings()).await.map_err(|error| error.on_device(self.name()))
    }

    /// Applies `settings` between two frames, and returns them as the camera rounded them.
    /// Settings out of range are refused. If dropped, any part of them may have been applied.
    pub async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        let _turn = self.turn.lock().await;
        self.apply(settings).await.map_err(|error| error.on_device(self.name()))
    }

    /// [`configure`](Self::configure) for the exposure alone.
    pub async fn set_exposure(&self, exposure: Duration) -> Result<Duration> {
        let settings = CameraSettings { exposure, ..self.settings().await? };
        Ok(self.configure(&settings).await?.exposure)
    }

    /// Takes a frame whose exposure began after this call. Dropping it abandons that frame.
    pub async fn acquire(&self) -> Result<Frame> {
        self.fresh(|| self.camera.acquire()).await.map_err(|error| error.on_device(self.name()))
    }

    /// As [`acquire`](Self::acquire), with the shutter closed for this one frame. A camera without
    /// [one](Sensor::has_shutter) refuses.
    pub async fn acquire_dark(&self) -> Result<Frame> {
        let frame = match self.sensor().has_shutter {
            true => self.fresh(|| self.camera.acquire_dark()).await,
            false => Err(no_shutter()),
        };
        frame.map_err(|error| error.on_device(self.name()))
    }

    /// How cold the sensor is. A camera without [a cooler](Sensor::has_cooler) refuses. Dropping it
    /// has no effect.
    pub async fn cooling(&self) -> Result<Cooling> {
        let cooling = match self.sensor().has_cooler {
            true => reply(self.camera.cooling()).await,
            false => Err(no_cooler()),
        };
        cooling.map_err(|error| error.on_device(self.name()))
    }

    /// Fresh frames without end, each exposed when the reader asks for it, so that a slow reader
    /// builds no queue. The stream goes on after an error. Dropping it abandons the frame under way.
    pub fn frames(&self) -> impl Stream<Item = Result<Frame>> + Send + 'static {
        stream::unfold(self.clone(), |imager| async { Some((imager.acquire().await, imager)) })
    }

    async fn apply(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.sensor().check(settings)?;
        if self.sensor().exposure.is_none() && settings.exposure != self.settings().await?.exposure
        {
            return Err(Error::new(ErrorKind::Unsupported, "its exposure cannot be set"));
        }
        reply(self.camera.configure(settings)).await
    }

    /// The first frame from `expose` that began after this call.
    async fn fresh<F>(&self, expose: impl Fn() -> F) -> Result<Frame>
    where
        F: Future<Output = Result<Frame>>,
    {
        let asked = Instant::now();
        let _turn = self.turn.lock().await;
        let limit = bounded(2.0 * self.settings().await?.exposure.as_secs_f64()) + REPLY;
        for _ in 0..=MOST_STALE {
            let frame = within(limit, "no frame came", expose()).await?;
            if frame.started >= asked {
                return Ok(frame);
            }
        }
        Err(Error::new(ErrorKind::Timeout, "it keeps sending old frames; restart the camera"))
    }
}

impl std::fmt::Debug for Imager {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Imager").field("name", &self.name()).finish_non_exhaustive()
    }
}
