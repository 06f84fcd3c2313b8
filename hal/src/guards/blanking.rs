//! Keeping the beam off the sample between exposures.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use tokio::sync::Mutex;

use super::exposing_beam::ExposingBeam;
use crate::{
    Beam, Camera, CameraSettings, CancellationToken, Cooling, Error, ErrorKind, Frame, Result,
    Sensor, reply,
};

/// A camera that lets the beam onto the sample for each exposure, and blanks it afterwards, even
/// if the exposure fails or is dropped: the rule `blank_between_exposures`. Clones are the same one.
#[derive(Debug, Clone)]
pub struct Blanking {
    camera: Arc<dyn Camera>,
    beam: Arc<dyn Beam>,
    /// Held until the beam is blanked again, so that a late blank cannot darken the next frame.
    turn: Arc<Mutex<()>>,
    /// Whether the beam stays blanked during exposures too.
    is_dark: Arc<AtomicBool>,
}

impl Blanking {
    /// `camera`, which sees by `beam`. The beam is left as it is until the first exposure.
    pub fn new(camera: Arc<dyn Camera>, beam: Arc<dyn Beam>) -> Self {
        Self { camera, beam, turn: Arc::default(), is_dark: Arc::default() }
    }

    /// The beam as this camera's exposures see it. Blanking it makes them dark frames. Unblanking
    /// it lights them again, and still lets no beam onto the sample between them. All else is passed
    /// on to the beam itself.
    pub fn beam(&self) -> Arc<dyn Beam> {
        Arc::new(ExposingBeam { inner: self.beam.clone(), is_dark: self.is_dark.clone() })
    }

    /// Waits until the exposures so far, dropped ones included, have blanked the beam again. Await
    /// it before leaving `main`. Dropping it has no effect.
    pub async fn idle(&self) {
        drop(self.turn.lock().await);
    }

    async fn expose(&self, abandoned: &CancellationToken) -> Result<Frame> {
        let note = |what: &'static str| {
            move |error: Error| error.with_note(format!("guard `blank_between_exposures` {what}"))
        };
        let exposed = async {
            let is_dark = self.is_dark.load(Ordering::SeqCst);
            let failure = if is_dark { "could not blank" } else { "could not unblank" };
            reply(self.beam.set_blanked(is_dark)).await.map_err(note(failure))?;
            self.camera.acquire().await
        };
        let frame = abandoned.run_until_cancelled(exposed).await;
        let blanked = reply(self.beam.set_blanked(true)).await;
        blanked.map_err(note("could not blank, so THE BEAM MAY STILL BE ON THE SAMPLE"))?;
        frame.unwrap_or_else(|| Err(Error::new(ErrorKind::Cancelled, "cancelled")))
    }
}

#[async_trait]
impl Camera for Blanking {
    fn name(&self) -> &str {
        self.camera.name()
    }

    fn sensor(&self) -> &Sensor {
        self.camera.sensor()
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.camera.settings().await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.camera.configure(settings).await
    }

    /// It needs no beam, which so stays as it is.
    async fn acquire_dark(&self) -> Result<Frame> {
        self.camera.acquire_dark().await
    }

    async fn cooling(&self) -> Result<Cooling> {
        self.camera.cooling().await
    }

    async fn close(&self) -> Result<()> {
        self.camera.close().await
    }

    async fn acquire(&self) -> Result<Frame> {
        let (turn, abandoned) = (self.turn.clone().lock_owned().await, CancellationToken::new());
        let (_cancel_when_dropped, this) = (abandoned.clone().drop_guard(), self.clone());
        // A task of its own outlives a caller that is dropped, and so can still blank.
        let task = tokio::spawn(async move {
            let _turn = turn;
            this.expose(&abandoned).await
        });
        task.await.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Device, ended)))
    }
}
