//! The live view, and frames as the page gets them.
//!
//! Only the latest frame is kept, and it is measured and encoded when a browser asks for it. So a
//! slow browser misses frames, and nothing ever waits for one.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use axum::body::Bytes;
use parfocal_hal::units::Time;
use parfocal_hal::{Frame, Result};
use parfocal_imaging::Signal;
use serde::Deserialize;
use serde_json::json;
use tokio::time::{Instant, sleep_until};

use crate::board::{Board, Kind};
use crate::desk::{Desk, done, invalid};

/// How long the live view goes on after a page last asked for it. Each exposure may cost the sample
/// a dose, so none is made for nobody.
const LEASE: Duration = Duration::from_secs(3);
/// The least time from one live frame to the next: more than the eye needs for jogging.
const FASTEST: Duration = Duration::from_millis(100);
/// Pause after a failed exposure.
const RETRY: Duration = Duration::from_secs(1);

pub(crate) struct Shot {
    number: u64,
    frame: Frame,
    /// A scanned image is a picture of the sample, in which a spot means nothing.
    has_spot: bool,
    encoded: OnceLock<Bytes>,
}

impl Shot {
    /// The length of a JSON header as a little-endian `u32`, the header, and the pixels by rows as
    /// little-endian `f32`. The first call takes milliseconds, so keep it off the runtime.
    pub(crate) fn encode(&self) -> Bytes {
        self.encoded.get_or_init(|| self.encode_anew()).clone()
    }

    fn encode_anew(&self) -> Bytes {
        let frame = &self.frame;
        let signal = self.has_spot.then(|| Signal::of(frame));
        let spot = signal.as_ref().and_then(Signal::spot).map(|spot| {
            json!({
                "centroid": spot.centroid, "covariance": spot.covariance, "peak": spot.peak,
                "major_axis": spot.major_axis, "touches_edge": spot.touches_edge,
            })
        });
        // A hot pixel at full scale is no reason to shorten the exposure.
        let is_full =
            || frame.full_scale().is_some_and(|full| frame.pixels.iter().any(|v| *v >= full));
        let mut header = json!({
            "frame": self.number, "width": frame.width(), "height": frame.height(),
            "exposure": frame.exposure.as_secs_f64(), "binning": frame.binning,
            "pixel_size": frame.pixel_size, "full_scale": frame.full_scale(),
            "saturated": signal.as_ref().map_or_else(is_full, Signal::saturated),
            "background": signal.as_ref().map(Signal::background),
            "noise": signal.as_ref().map(Signal::noise), "spot": spot,
        })
        .to_string();
        // The page views the pixels in place, which needs them on a multiple of four bytes.
        header += &" ".repeat(header.len().next_multiple_of(4) - header.len());
        let mut bytes = Vec::with_capacity(4 + header.len() + 4 * frame.pixels.len());
        bytes.extend((header.len() as u32).to_le_bytes());
        bytes.extend(header.bytes());
        frame.pixels.iter().for_each(|value| bytes.extend_from_slice(&value.to_le_bytes()));
        bytes.into()
    }
}

/// Makes `frame` the one that every tab shows next.
pub(crate) fn show(desk: &Desk, frame: Frame) {
    let is_scanned = || desk.instrument.microscope().is_ok_and(|all| all.imager().is_ok());
    let has_spot = !desk.instrument.file().mirror_axes().is_empty() || !is_scanned();
    desk.update(|Board { camera, .. }| {
        (camera.frame, camera.error) = (camera.frame + 1, None);
        let number = camera.frame;
        camera.latest = Some(Arc::new(Shot { number, frame, has_spot, encoded: OnceLock::new() }));
    });
}

/// Keeps the live view going a little longer.
pub(crate) fn watch(desk: &Desk) {
    desk.update(|board| board.camera.watched_until = Some(Instant::now() + LEASE));
}

/// Takes frames for ever, while a page is watching and no operation needs the camera.
pub(crate) async fn run(desk: &Desk) {
    let imager = match desk.instrument.main_imager() {
        Ok(imager) => imager,
        Err(error) => return desk.update(|board| board.camera.error = Some(error.to_string())),
    };
    loop {
        desk.until(|board| {
            board.is_camera_free() && board.camera.watched_until > Some(Instant::now())
        })
        .await;
        let began = Instant::now();
        let taken = tokio::select! {
            biased;
            () = desk.until(|board| !board.is_camera_free()) => continue,
            taken = imager.acquire() => taken,
        };
        let next = match taken {
            Ok(frame) => {
                show(desk, frame);
                began + FASTEST
            }
            Err(error) => {
                desk.update(|board| board.camera.error = Some(error.to_string()));
                Instant::now() + RETRY
            }
        };
        sleep_until(next).await;
    }
}

pub(crate) async fn read_settings(desk: &Desk) {
    if let Ok(settings) = async { desk.instrument.main_imager()?.settings().await }.await {
        desk.update(|Board { camera, .. }| {
            camera.exposure = Some(settings.exposure.as_secs_f64());
            camera.binning = Some(settings.binning);
        });
    }
}

/// What is left out stays as it is.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Change {
    /// Seconds.
    exposure: Option<f64>,
    binning: Option<u32>,
}

pub(crate) fn configure(desk: &Arc<Desk>, change: Change) -> Result<u64> {
    let imager = desk.instrument.main_imager()?;
    let exposure = change.exposure.map(Duration::try_from_secs_f64).transpose();
    let exposure = exposure.map_err(|_| invalid("the exposure must be a time above zero"))?;
    desk.start(Kind::Camera, |_, _| async move {
        let mut settings = imager.settings().await?;
        settings.exposure = exposure.unwrap_or(settings.exposure);
        settings.binning = change.binning.unwrap_or(settings.binning);
        let set = imager.configure(&settings).await?;
        let exposure = Time(set.exposure.as_secs_f64());
        done(format!("the exposure is {exposure}, and the binning {}", set.binning))
    })
}
