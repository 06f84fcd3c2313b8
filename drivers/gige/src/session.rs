//! One connection to a camera. Every call blocks.

use std::time::{Duration, Instant};

use parfocal_hal::{CameraSettings, Error, ErrorKind, Frame, Result, Roi, Sensor, suggest};
use viva_genicam::{Access, FrameStream, GenicamError, StreamOptions, blocking};

use crate::codec::{self, FORMATS, Format, Layout};
use crate::driver::Config;
use crate::features::{Features, failed};
use crate::trigger::Trigger;
use crate::{description, region};

/// How long the camera gets to say that it is there.
const HELLO: Duration = Duration::from_secs(1);
/// A frame is lost after this long without a packet, counted from the end of its exposure.
const SILENCE: Duration = Duration::from_millis(1500);
/// The longest transfer, however steadily its packets come. Nobody waits longer for a frame.
const LONGEST_TRANSFER: Duration = Duration::from_secs(12);
/// How often a transfer is looked at.
const LOOK: Duration = Duration::from_millis(100);
/// What would change the exposure or the gain by itself, or limit the exposure to a frame rate.
const MANUAL: [(&str, &str); 6] = [
    ("ExposureAuto", "Off"),
    ("GainAuto", "Off"),
    ("ExposureMode", "Timed"),
    ("AcquisitionFrameRateAuto", "Off"),
    ("AcquisitionFrameRateEnable", "false"),
    ("AcquisitionFrameRateEnabled", "false"),
];
/// Features that say whether pixels of two bytes come with the high one first.
const BIG_ENDIAN: [&str; 2] = ["pgrPixelBigEndian", "GevSCPSBigEndian"];
/// Models that send the high byte first although the standard's feature says that they do not.
const BIG_ENDIAN_MODELS: [&str; 2] = ["BFLY-PGE-31S4M", "BFLY-PGE-14S2C"];

pub(crate) struct Session {
    features: Features,
    format: Format,
    trigger: Trigger,
    pub(crate) sensor: Sensor,
    pub(crate) settings: CameraSettings,
    /// With the id of its latest frame.
    stream: Option<(FrameStream, Option<u64>)>,
    is_acquiring: bool,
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
        let (mut camera, xml) = blocking::connect_as(&device, Access::Control).map_err(busy)?;
        if matches!(camera.exposure_time(), Err(GenicamError::GenApi(_))) {
            *camera.nodemap_mut() = description::with_converters(&xml).map_err(failed)?;
        }
        // A program that was killed leaves it streaming, and the format cannot be set then.
        camera.acquisition_stop().ok();

        let mut features = Features(camera);
        let mut format = set_format(&mut features, config.pixel_format.as_deref())?;
        if format.layout == Layout::Stream(16)
            && is_big_endian(&mut features, device.model.as_deref().unwrap_or_default())?
        {
            format.layout = Layout::BigEndian;
        }
        let mut session = Self {
            sensor: region::sensor(&mut features)?,
            features,
            format,
            trigger: Trigger::default(),
            settings: CameraSettings::new(Duration::ZERO),
            stream: None,
            is_acquiring: false,
        };
        session.take_charge(config)?;
        Ok(session)
    }

    fn take_charge(&mut self, config: &Config) -> Result<()> {
        for (name, value) in MANUAL {
            self.features.try_set(name, value)?;
        }
        self.trigger.arm(&mut self.features)?;
        if region::binning(&self.features).is_none() {
            let whole = self.whole();
            region::write(&mut self.features, 1, whole)?;
        }
        let exposures = self.features.exposures();
        self.sensor.exposure = exposures.map(|[low, high]| microseconds(low)..=microseconds(high));
        self.sensor.pixel_size = config.pixel_size;
        self.sensor.bit_depth = Some(self.format.depth);
        self.settings = self.read_settings()?;
        Ok(())
    }

    /// Ends it without a word to a camera that no longer answers.
    pub(crate) fn abandon(mut self) {
        self.trigger = Trigger::default();
        self.is_acquiring = false;
    }

    fn whole(&self) -> Roi {
        Roi { x: 0, y: 0, width: self.sensor.width, height: self.sensor.height }
    }

    fn read_settings(&self) -> Result<CameraSettings> {
        let exposure = self.features.exposure()?.map(microseconds);
        // Features that cannot be read count as missing, so a lost camera must not pass for a plain one.
        self.features.0.get_integer("Width").map_err(failed)?;
        let mut settings = CameraSettings::new(exposure.unwrap_or_default());
        settings.binning = region::binning(&self.features).unwrap_or(1);
        settings.roi = region::read(&self.features, &self.sensor, settings.binning);
        Ok(settings)
    }

    pub(crate) fn configure(&mut self, wanted: &CameraSettings) -> Result<CameraSettings> {
        let applied = self.write_settings(wanted);
        // Even after a refusal part of them may be in force.
        self.settings = self.read_settings()?;
        applied.map(|()| self.settings)
    }

    fn write_settings(&mut self, wanted: &CameraSettings) -> Result<()> {
        let is_new_region =
            (wanted.binning, wanted.roi) != (self.settings.binning, self.settings.roi);
        if is_new_region {
            self.close_stream();
            let (roi, whole) = (wanted.roi.unwrap_or(self.whole()), self.whole());
            if let Err(error) = region::write(&mut self.features, wanted.binning.max(1), roi) {
                // One side may have been binned without the other.
                let CameraSettings { binning, roi, .. } = self.settings;
                region::write(&mut self.features, binning, roi.unwrap_or(whole)).ok();
                return Err(error);
            }
        }
        // A new binning can change the exposure.
        let now = if is_new_region { self.read_settings()? } else { self.settings };
        if wanted.exposure != now.exposure {
            self.features.set_exposure(wanted.exposure.as_nanos() as f64 / 1e3)?;
        }
        Ok(())
    }

    /// Starts one frame and waits for it. A lost one is an [`ErrorKind::Timeout`].
    pub(crate) fn grab(&mut self) -> Result<Frame> {
        let raw = self.expose();
        // A frame that is late or unasked for must not be taken for the next one's.
        if raw.is_err() || self.trigger.may_run_on {
            self.close_stream();
        } else if self.trigger.starts_each_frame {
            self.stop_acquiring();
        }
        let raw = raw?;
        let size = [raw.width as usize, raw.height as usize];
        let pixels = codec::pixels(&raw.payload, size, raw.padding_x.into(), self.format);
        let short = || Error::new(ErrorKind::Device, "the frame holds fewer pixels than it says");
        let mut frame = Frame::new(pixels.ok_or_else(short)?);
        let CameraSettings { exposure, binning, roi, .. } = self.settings;
        (frame.exposure, frame.binning) = (exposure, binning);
        frame.bit_depth = self.sensor.bit_depth;
        frame.origin = roi.map_or([0, 0], |roi| [roi.x, roi.y]);
        frame.pixel_size = self.sensor.pixel_size.map(|size| size * f64::from(binning));
        Ok(frame)
    }

    fn expose(&mut self) -> Result<viva_genicam::Frame> {
        let camera = &mut self.features.0;
        let (stream, last) = match &mut self.stream {
            Some(open) => open,
            closed => {
                let mut stream = camera.open_stream(StreamOptions::new()).map_err(failed)?;
                stream.set_block_timeout(SILENCE);
                closed.insert((stream, None))
            }
        };
        if !std::mem::replace(&mut self.is_acquiring, true) {
            camera.acquisition_start().map_err(failed)?;
        }
        if self.trigger.is_software {
            camera.trigger_software().map_err(failed)?;
        }
        let raw = receive(stream, *last, self.settings.exposure)?;
        // Each acquisition may count its frames from the start.
        *last = Some(raw.block_id).filter(|_| !self.trigger.starts_each_frame);
        Ok(raw)
    }

    fn stop_acquiring(&mut self) {
        if std::mem::take(&mut self.is_acquiring) {
            self.features.0.acquisition_stop().ok();
        }
    }

    fn close_stream(&mut self) {
        self.stop_acquiring();
        self.stream = None;
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.close_stream();
        self.trigger.restore(&mut self.features).ok();
    }
}

/// Sets the format called `wanted`, or else the deepest that the camera takes.
fn set_format(features: &mut Features, wanted: Option<&str>) -> Result<Format> {
    let offered = features.choices("PixelFormat");
    let usable = || FORMATS.into_iter().filter(|format| offered.iter().any(|o| o == format.name));
    for format in usable().filter(|f| wanted.is_none_or(|w| w.eq_ignore_ascii_case(f.name))) {
        if features.try_set("PixelFormat", format.name)? {
            return Ok(format);
        }
    }
    let hint = suggest(wanted.unwrap_or_default(), usable().map(|format| format.name));
    let message = format!("it lacks the pixel format {}; {hint}", wanted.unwrap_or("Mono8"));
    Err(Error::new(ErrorKind::Unsupported, message))
}

/// Asks for the standard's byte order where that can be trusted, and says whether the other holds.
fn is_big_endian(features: &mut Features, model: &str) -> Result<bool> {
    if BIG_ENDIAN_MODELS.iter().any(|name| model.contains(name)) {
        return features.try_set(BIG_ENDIAN[0], "true").map(|_| true);
    }
    let mut stays_big = false;
    for name in BIG_ENDIAN {
        stays_big |= !features.try_set(name, "false")? && features.get(name).is_some();
    }
    Ok(stays_big)
}

/// Waits for a whole frame after frame `last`, for as long as packets keep coming.
fn receive(
    stream: &mut FrameStream,
    last: Option<u64>,
    exposure: Duration,
) -> Result<viva_genicam::Frame> {
    let exposed = Instant::now() + exposure;
    let (mut heard, mut packets) = (exposed, stream.stats().packets_received);
    while Instant::now() < (heard + SILENCE).min(exposed + LONGEST_TRANSFER) {
        match stream.next_frame_blocking(LOOK) {
            Ok(Some(raw)) if last.is_some_and(|last| !codec::is_after(raw.block_id, last)) => {}
            Ok(Some(raw)) if raw.is_complete() => return Ok(raw),
            Ok(_) => break,
            Err(GenicamError::Timeout(_)) => {}
            Err(error) => return Err(failed(error)),
        }
        let received = stream.stats().packets_received;
        if std::mem::replace(&mut packets, received) != received {
            heard = heard.max(Instant::now());
        }
    }
    let advice = "give the camera a network port of its own, and let its UDP through the firewall";
    Err(Error::new(ErrorKind::Timeout, format!("the frame was lost; {advice}")))
}

/// At most a day: cameras state huge numbers for "no limit".
fn microseconds(value: f64) -> Duration {
    Duration::from_nanos((value * 1e3).round().clamp(0.0, 86_400e9) as u64)
}
