//! The emulated camera.

use std::sync::Arc;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use parfocal_hal::{Camera, Result, Roi};
use parfocal_link::emulator::Faults;
use serde_json::{Value, json};

use super::{failure, number};

/// The counts taken off as a dark frame, which leaves some pixels negative, and what the rest is
/// divided by to fit 16 signed bits.
const DARK: f32 = 2000.0;
const DIVISOR: f32 = 2.0;
/// Each region is half as wide as the one before.
const SIZES: [&str; 3] = ["FULL", "HALF", "QUARTER"];

pub(super) struct EmulatedCamera {
    camera: Arc<dyn Camera>,
    /// Its place in [`SIZES`].
    size: usize,
    /// The exposure before a change that no frame has followed yet.
    old_exposure: Option<Duration>,
}

fn own_name(faults: &Faults) -> &'static str {
    if faults.is_set("spaced-name") { "BM Ceta" } else { "CCD" }
}

fn check_name(name: &str, faults: &Faults) -> Result<()> {
    (name == own_name(faults)).then_some(()).ok_or_else(|| failure("Unknown detector"))
}

impl EmulatedCamera {
    pub(super) fn new(camera: Arc<dyn Camera>) -> Self {
        Self { camera, size: 0, old_exposure: None }
    }

    pub(super) fn describe(&self, metres_wide: f64, faults: &Faults) -> Value {
        let sensor = self.camera.sensor();
        let microns = metres_wide * 1e6 / sensor.width as f64;
        json!({ own_name(faults): {
            "type": "CAMERA",
            "width": sensor.width,
            "height": sensor.height,
            "pixel_size(um)": [microns, microns],
            "binnings": sensor.binnings,
        }})
    }

    pub(super) async fn parameters(&self, name: &str, faults: &Faults) -> Result<Value> {
        check_name(name, faults)?;
        let now = self.camera.settings().await?;
        let (exposure, size) = (now.exposure.as_secs_f64(), SIZES[self.size]);
        Ok(json!({ "image_size": size, "exposure(s)": exposure, "binning": now.binning }))
    }

    pub(super) async fn configure(
        &mut self,
        name: &str,
        given: &Value,
        faults: &Faults,
    ) -> Result<()> {
        check_name(name, faults)?;
        let (before, mut size) = (self.camera.settings().await?, self.size);
        let mut settings = before;
        if let Some(name) = given.get("image_size") {
            let known = SIZES.iter().position(|size| name == *size);
            size = known.ok_or_else(|| failure(format!("{name} is not a valid AcqImageSize")))?;
            let sensor = self.camera.sensor();
            let (width, height) = (sensor.width >> size, sensor.height >> size);
            let (x, y) = ((sensor.width - width) / 2, (sensor.height - height) / 2);
            settings.roi = Some(Roi { x, y, width, height });
        }
        if let Some(seconds) = given.get("exposure(s)") {
            let time = Duration::try_from_secs_f64(number(seconds)?);
            settings.exposure = time.map_err(|why| failure(why.to_string()))?;
        }
        if let Some(binning) = given.get("binning") {
            settings.binning = number(binning)? as u32;
            if settings.binning != before.binning && faults.is_set("titan-1.1") {
                settings.exposure /= 2;
            }
        }
        self.camera.configure(&settings).await?;
        self.size = size;
        self.old_exposure.get_or_insert(before.exposure);
        Ok(())
    }

    /// An unknown camera gives no frame, and no error either.
    pub(super) async fn acquire(&mut self, name: Option<&str>, faults: &Faults) -> Result<Value> {
        if name != Some(own_name(faults)) || faults.is_set("lost-camera") {
            return Ok(json!({}));
        }
        let settings = self.camera.settings().await?;
        let mut used = settings;
        let stale = self.old_exposure.take().filter(|_| faults.is_set("titan-1.1"));
        used.exposure = stale.unwrap_or(settings.exposure);
        self.camera.configure(&used).await?;
        let frame = self.camera.acquire().await?;
        self.camera.configure(&settings).await?;
        let counts = frame.pixels.iter().map(|value| ((value - DARK) / DIVISOR) as i16);
        let bytes: Vec<u8> = counts.flat_map(i16::to_le_bytes).collect();
        Ok(json!({ own_name(faults): {
            "width": frame.width(),
            "height": frame.height(),
            "type": "INT16",
            "endianness": "LITTLE",
            "encoding": "BASE64",
            "data": BASE64_STANDARD.encode(bytes),
        }}))
    }
}
