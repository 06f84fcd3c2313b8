//! The camera behind the hal traits.

use std::time::{Duration, SystemTime};

use parfocal_hal::{
    Camera, CameraSettings, Control, Controls, Cooling, Error, ErrorKind, Frame, Result, Sensor,
    async_trait,
};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep};

use crate::Config;
use crate::connection::{Connection, Line};
use crate::head::Head;

/// How often the camera is asked for its frame once the exposure is over.
const POLL: Duration = Duration::from_millis(2);
/// How much later than the camera said a frame may come.
const LATENESS: Duration = Duration::from_secs(5);
/// How long after a frame a shutter stays held open. It outlasts the short moves between the frames
/// of an alignment, so that those do not wear the shutter.
const IDLE: Duration = Duration::from_secs(5);

/// An Andor camera with SDK 2. Its controls are `fan`, `target_temperature` and `cooler`, as far as
/// it has them.
///
/// A camera that is unplugged fails the call under way. The next call opens it again, with the
/// same settings.
///
/// The shutter is closed and `ShutDown` is called by [`Camera::close`], by dropping it (which
/// blocks until that is done), and on Unix when the process exits with it still open. Nothing can do
/// so for a process that a signal kills, so catch signals.
pub struct Andor {
    name: String,
    sensor: Sensor,
    controls: Vec<Control>,
    line: Line,
    /// Held through an exposure, during which the camera refuses settings. It counts the exposures.
    turn: Mutex<u64>,
}

impl Andor {
    /// Loads Andor's library and opens a camera, which can take 10 s. Dropping it waits for that,
    /// and closes the camera again.
    pub async fn connect(name: &str, config: Config) -> Result<Self> {
        Self::over(name, Line::new(config, None)).await
    }

    /// As [`connect`](Self::connect), with `emulator` in place of the library. It needs no thread,
    /// and so works on a paused clock.
    pub async fn emulated(
        name: &str,
        config: Config,
        emulator: crate::AndorEmulator,
    ) -> Result<Self> {
        let installation = crate::installation::Installation::new(emulator);
        Self::over(name, Line::new(config, Some(installation))).await
    }

    async fn over(name: &str, line: Line) -> Result<Self> {
        let describe = |head: &mut Head| Ok((head.sensor.clone(), head.controls()));
        let described = line.ask(move |connection| connection.with(describe)).await;
        let (sensor, controls) = described.map_err(|error| error.on_device(name))?;
        Ok(Self { name: name.into(), sensor, controls, line, turn: Mutex::default() })
    }

    async fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.line.ask(job).await.map_err(|error| error.on_device(&self.name))
    }

    async fn on_head<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Head) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.ask(|connection| connection.with(work)).await
    }

    async fn expose(&self, is_dark: bool) -> Result<Frame> {
        let mut turn = self.turn.lock().await;
        *turn += 1;
        let exposure = *turn;
        let _rest = RestAfter { line: &self.line, exposure };
        let prepare = move |connection: &mut Connection| {
            connection.exposure = exposure;
            let wanted = connection.wanted;
            connection.with(|head| head.prepare(&wanted, is_dark))
        };
        let travel = self.ask(prepare).await?;
        if !travel.is_zero() {
            sleep(travel).await;
        }

        let mut exposing = Exposing(Some(&self.line));
        let (started, time) = (Instant::now(), SystemTime::now());
        let timing = self.on_head(move |head| head.start(is_dark)).await?;
        let due = Instant::now() + timing.frame + LATENESS;
        sleep(timing.exposure).await;
        loop {
            let is_last_try = Instant::now() >= due;
            if let Some(mut frame) = self.on_head(Head::poll).await? {
                exposing.0 = None;
                (frame.started, frame.time) = (started, time);
                return Ok(frame);
            }
            if is_last_try {
                return self.on_head(give_up).await;
            }
            sleep(POLL).await;
        }
    }
}

/// Fails, once the camera is idle and so can tell whether it is still there.
fn give_up(head: &mut Head) -> Result<Frame> {
    head.abort()?;
    Err(Error::new(ErrorKind::Timeout, "the frame did not come; try again"))
}

/// An exposure that is aborted if this is dropped, ahead of whatever is asked next.
struct Exposing<'a>(Option<&'a Line>);

impl Drop for Exposing<'_> {
    fn drop(&mut self) {
        self.0.inspect(|line| line.send(Connection::abort));
    }
}

/// Has the shutter closed some time after it is dropped, unless another exposure has begun by then.
struct RestAfter<'a> {
    line: &'a Line,
    exposure: u64,
}

impl Drop for RestAfter<'_> {
    fn drop(&mut self) {
        let exposure = self.exposure;
        self.line.send_later(IDLE, move |connection| connection.rest_after(exposure));
    }
}

#[async_trait]
impl Camera for Andor {
    fn name(&self) -> &str {
        &self.name
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.ask(|connection| Ok(connection.settings)).await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        let (_turn, wanted) = (self.turn.lock().await, *settings);
        let configure = move |connection: &mut Connection| {
            connection.settings = connection.with(|head| head.configure(&wanted))?;
            connection.wanted = wanted;
            Ok(connection.settings)
        };
        self.ask(configure).await
    }

    async fn acquire(&self) -> Result<Frame> {
        self.expose(false).await
    }

    async fn acquire_dark(&self) -> Result<Frame> {
        if !self.sensor.has_shutter {
            let why = "it has no shutter that it knows of; if one is fitted, set `shutter = true`";
            return Err(Error::new(ErrorKind::Unsupported, why).on_device(&self.name));
        }
        self.expose(true).await
    }

    async fn cooling(&self) -> Result<Cooling> {
        self.on_head(Head::cooling).await
    }

    async fn close(&self) -> Result<()> {
        self.line.close().await.map_err(|error| error.on_device(&self.name))
    }
}

#[async_trait]
impl Controls for Andor {
    fn controls(&self) -> &[Control] {
        &self.controls
    }

    async fn get(&self, name: &str) -> Result<f64> {
        let name = name.to_owned();
        self.on_head(move |head| head.get(&name)).await
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        let (_turn, name) = (self.turn.lock().await, name.to_owned());
        self.on_head(move |head| head.set(&name, value)).await
    }
}

impl std::fmt::Debug for Andor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Andor").field("name", &self.name).finish_non_exhaustive()
    }
}
