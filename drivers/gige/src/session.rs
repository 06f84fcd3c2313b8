//! One connection to a camera. Every call blocks.

use std::time::Duration;

use parfocal_hal::{CameraSettings, Error, ErrorKind, Frame, Result, Roi, Sensor, suggest};
use viva_genicam::{
    FrameStream, GenicamError, GigeRegisterIo, StandardFeature, StreamOptions, blocking,
};

use crate::Config;
use crate::codec::{self, FORMATS};

/// How long the camera gets to say that it is there.
const HELLO: Duration = Duration::from_secs(1);
/// Time for a frame's read-out and transfer, on top of its exposure.
const TRANSFER: Duration = Duration::from_millis(1500);
/// The largest sensor accepted, in pixels.
const MOST_PIXELS: i64 = 1 << 28;
/// The largest binning offered.
const MOST_BINNING: f64 = 16.0;

pub(crate) struct Session {
    camera: viva_genicam::Camera<GigeRegisterIo>,
    pub(crate) sensor: Sensor,
    pub(crate) settings: CameraSettings,
    /// Open while acquisition runs, with the id of its latest frame.
    stream: Option<(FrameStream, Option<u64>)>,
}

/// An error of the network, after which the connection is made anew, or a refusal by the camera.
fn failed(error: GenicamError) -> Error {
    let text = error.to_string().to_lowercase();
    let is_lost = matches!(error, GenicamError::Network { .. } | GenicamError::NotInControl(_))
        || ["timeout", "timed out", "refused (os"].iter().any(|words| text.contains(words));
    Error::new(if is_lost { ErrorKind::Link } else { ErrorKind::Device }, error.to_string())
}

impl Session {
    pub(crate) fn open(config: &Config) -> Result<Self> {
        let host = config.host;
        let Some(device) = blocking::discover_ip(host, HELLO).map_err(failed)? else {
            let advice =
                "check its power, cable and address, and that UDP port 3956 is not blocked";
            return Err(Error::new(
                ErrorKind::Link,
                format!("no camera answers at {host}; {advice}"),
            ));
        };
        let busy =
            |error| failed(error).with_note("close any other program that controls the camera");
        let mut camera = blocking::connect(&device).map_err(busy)?;
        // A program that was killed leaves it streaming, and the format cannot be set then.
        camera.acquisition_stop().ok();

        let offered = camera.enum_entries("PixelFormat").map_err(failed)?;
        let mut usable = FORMATS.into_iter().filter(|(name, _)| offered.iter().any(|o| o == name));
        let wanted = config.pixel_format.as_deref();
        let Some((format, bits)) =
            usable.clone().find(|(name, _)| wanted.is_none_or(|w| w.eq_ignore_ascii_case(name)))
        else {
            let hint = suggest(wanted.unwrap_or_default(), usable.by_ref().map(|(name, _)| name));
            let message =
                format!("it lacks the pixel format {}; {hint}", wanted.unwrap_or("Mono8"));
            return Err(Error::new(ErrorKind::Unsupported, message));
        };
        camera.set_enum("PixelFormat", format).map_err(failed)?;
        // Free-running, it would queue frames from before a move.
        let untriggered = |error| failed(error).with_note("the camera needs a software trigger");
        camera.enable_trigger("FrameStart", "Software").map_err(untriggered)?;

        let (sensor, settings) = (Sensor::new(0, 0), CameraSettings::new(Duration::ZERO));
        let mut session = Self { camera, sensor, settings, stream: None };
        session.describe(config, bits)?;
        session.settings = session.read_settings()?;
        Ok(session)
    }

    fn describe(&mut self, config: &Config, bits: u8) -> Result<()> {
        let side = |names: [&str; 2]| {
            self.camera.get_integer(names[0]).or_else(|_| self.camera.get_integer(names[1]))
        };
        let width = side(["SensorWidth", "WidthMax"]).map_err(failed)?;
        let height = side(["SensorHeight", "HeightMax"]).map_err(failed)?;
        if width < 1 || !(1..=MOST_PIXELS).contains(&width.saturating_mul(height)) {
            let message =
                format!("it claims {width} x {height} pixels; the limit is {MOST_PIXELS}");
            return Err(Error::new(ErrorKind::Device, message));
        }
        let mut sensor = Sensor::new(width as usize, height as usize);
        (sensor.pixel_size, sensor.bit_depth) = (config.pixel_size, Some(bits));
        let exposures = self.range(StandardFeature::ExposureTime);
        sensor.exposure = exposures.map(|[low, high]| microseconds(low)..=microseconds(high));
        let most = self.range(StandardFeature::BinningHorizontal).map_or(1.0, |range| range[1]);
        sensor.binnings = (1..=most.clamp(1.0, MOST_BINNING) as u32).collect();
        self.sensor = sensor;
        Ok(())
    }

    fn range(&self, feature: StandardFeature) -> Option<[f64; 2]> {
        let range =
            self.camera.feature_state(self.camera.resolve(feature).ok()?.name).ok()?.range?;
        Some([range.min, range.max])
    }

    fn read_settings(&self) -> Result<CameraSettings> {
        let mut settings =
            CameraSettings::new(microseconds(self.camera.exposure_time().map_err(failed)?));
        settings.binning =
            self.camera.binning().map_or(1, |(across, _)| across.clamp(1, 1 << 10) as u32);
        // The camera counts its region in binned pixels.
        let binned = self.camera.roi().map_err(failed)?;
        let [x, y, width, height] = [binned.x, binned.y, binned.width, binned.height]
            .map(|value| value.clamp(0, MOST_PIXELS) as usize * settings.binning as usize);
        let is_all = |length, side| length + settings.binning as usize > side;
        let is_whole = is_all(width, self.sensor.width) && is_all(height, self.sensor.height);
        settings.roi = (!is_whole).then_some(Roi { x, y, width, height });
        Ok(settings)
    }

    pub(crate) fn configure(&mut self, wanted: &CameraSettings) -> Result<CameraSettings> {
        let applied = self.write_settings(wanted);
        // Even after a refusal part of them may be in force.
        self.settings = self.read_settings()?;
        applied.map(|()| self.settings)
    }

    fn write_settings(&mut self, wanted: &CameraSettings) -> Result<()> {
        if (wanted.binning, wanted.roi) != (self.settings.binning, self.settings.roi) {
            self.close_stream();
            let binning = i64::from(wanted.binning.max(1));
            if wanted.binning != self.settings.binning {
                self.camera.set_binning(binning, binning).map_err(failed)?;
            }
            let whole = Roi { x: 0, y: 0, width: self.sensor.width, height: self.sensor.height };
            let roi = wanted.roi.unwrap_or(whole);
            let [x, y, width, height] =
                [roi.x, roi.y, roi.width, roi.height].map(|v| v as i64 / binning);
            self.camera.set_roi(viva_genicam::Roi { x, y, width, height }).map_err(failed)?;
        }
        if wanted.exposure != self.settings.exposure {
            self.camera
                .set_exposure_time(wanted.exposure.as_nanos() as f64 / 1e3)
                .map_err(failed)?;
        }
        Ok(())
    }

    /// Triggers one frame and waits for it. A lost one is an [`ErrorKind::Timeout`].
    pub(crate) fn grab(&mut self) -> Result<Frame> {
        // A frame that is late rather than lost must not be taken for the next one's.
        self.trigger().inspect_err(|_| self.close_stream())
    }

    fn trigger(&mut self) -> Result<Frame> {
        let (stream, last) = match &mut self.stream {
            Some(open) => open,
            closed => {
                let open = closed
                    .insert((self.camera.open_stream(StreamOptions::new()).map_err(failed)?, None));
                self.camera.acquisition_start().map_err(failed)?;
                open
            }
        };
        self.camera.trigger_software().map_err(failed)?;
        let deadline = std::time::Instant::now() + self.settings.exposure + TRANSFER;
        let raw = loop {
            match stream
                .next_frame_blocking(deadline.saturating_duration_since(std::time::Instant::now()))
            {
                Ok(Some(raw)) if last.is_some_and(|last| !codec::is_after(raw.block_id, last)) => {}
                Ok(Some(raw)) if raw.is_complete() => break raw,
                Ok(_) | Err(GenicamError::Timeout(_)) => {
                    let advice = "give the camera a network port of its own, and let its UDP through the firewall";
                    return Err(Error::new(
                        ErrorKind::Timeout,
                        format!("the frame was lost; {advice}"),
                    ));
                }
                Err(error) => return Err(failed(error)),
            }
        };
        *last = Some(raw.block_id);

        let (size, bits) =
            ([raw.width as usize, raw.height as usize], self.sensor.bit_depth.unwrap_or(16));
        let pixels = codec::pixels(&raw.payload, size, raw.padding_x.into(), bits);
        let short = || Error::new(ErrorKind::Device, "the frame holds fewer pixels than it says");
        let mut frame = Frame::new(pixels.ok_or_else(short)?);
        let CameraSettings { exposure, binning, roi, .. } = self.settings;
        (frame.exposure, frame.binning, frame.bit_depth) = (exposure, binning, Some(bits));
        frame.origin = roi.map_or([0, 0], |roi| [roi.x, roi.y]);
        frame.pixel_size = self.sensor.pixel_size.map(|size| size * f64::from(binning));
        Ok(frame)
    }

    fn close_stream(&mut self) {
        if self.stream.take().is_some() {
            self.camera.acquisition_stop().ok();
        }
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.close_stream();
    }
}

/// At most a day: cameras state huge numbers for "no limit".
fn microseconds(value: f64) -> Duration {
    Duration::from_nanos((value * 1e3).round().clamp(0.0, 86_400e9) as u64)
}
