//! One open camera, which Andor calls a head: its settings, and the steps of an exposure.

use std::time::Duration;

use ndarray::Array2;
use parfocal_hal::{CameraSettings, Control, Cooling, Error, ErrorKind, Frame, Result, Sensor};

use crate::code::{self, call, failure, if_supported};
use crate::cooler::{Cooler, RequestedSettings, is_gone};
use crate::installation::Claim;
use crate::model::{Capabilities, duration, read_sensor};
use crate::region::Region;
use crate::sdk::{INTERNAL_TRIGGER, READ_IMAGE, SINGLE_FRAME, capability};
use crate::shutter::{Mode, Shutter};
use crate::{Config, readout};

/// Reports of old frames to clear before an exposure. More than one has not been seen.
const MOST_OLD_REPORTS: usize = 8;

/// What the camera makes of the settings.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Timing {
    pub(crate) exposure: Duration,
    /// From the start of the exposure until the frame can be read.
    pub(crate) frame: Duration,
}

/// What settings are applied for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    /// To see what the camera makes of them, for which no shutter is opened.
    Trial,
    Lit,
    Dark,
}

/// What the camera has been told.
#[derive(Clone, Copy)]
struct Applied {
    settings: CameraSettings,
    is_dark: bool,
    timing: Timing,
}

/// Dropping it closes the shutter, ends the cooling as configured, and shuts the camera down.
pub(crate) struct Head {
    pub(crate) sensor: Sensor,
    cooler: Cooler,
    shutter: Shutter,
    reads_regions: bool,
    fewest_pixels: usize,
    /// `None` while it is not known, as after a setting that was refused half way, and while the
    /// shutter has yet to open.
    applied: Option<Applied>,
    /// How long the shutter may still be on its way.
    travel: Duration,
    /// Whether the wait has reported a frame since the exposure began.
    is_reported: bool,
    /// How long to let the sensor warm up before closing; `None` to keep it cold.
    warm_up: Option<Duration>,
    claim: Claim,
}

impl Head {
    pub(crate) fn open(claim: Claim, config: &Config, wishes: RequestedSettings) -> Result<Self> {
        let sdk = claim.select()?;
        let can = Capabilities::read(sdk)?;
        call!(sdk, SetReadMode(READ_IMAGE))?;
        call!(sdk, SetAcquisitionMode(SINGLE_FRAME))?;
        call!(sdk, SetTriggerMode(INTERNAL_TRIGGER))?;
        let channel = readout::set_up(sdk, &can, config)?;
        let (mut fewest_pixels, mut longest) = (1, 0.0);
        if_supported(call!(sdk, GetMinimumImageLength(&mut fewest_pixels)))?;
        call!(sdk, GetMaximumExposure(&mut longest))?;
        let mut head = Self {
            sensor: read_sensor(sdk, channel)?,
            shutter: Shutter::open(sdk, &can, config)?,
            cooler: Cooler::open(sdk, &can, wishes, config.keep_cooling)?,
            reads_regions: can.has(capability::REGION),
            fewest_pixels: fewest_pixels.try_into().unwrap_or(1),
            applied: None,
            travel: Duration::ZERO,
            is_reported: false,
            warm_up: (!config.keep_cooling).then_some(config.warm_up),
            claim,
        };
        head.sensor.has_shutter = head.shutter.is_fitted;
        head.sensor.has_cooler = head.cooler.is_fitted();
        // The camera rounds an exposure up to the shortest that it can make.
        let shortest = head.apply(&CameraSettings::new(Duration::ZERO), Purpose::Dark)?.exposure;
        head.sensor.exposure = Some(shortest.max(Duration::from_micros(1))..=duration(longest)?);
        Ok(head)
    }

    pub(crate) fn serial(&self) -> i32 {
        self.claim.serial
    }

    pub(crate) fn is_gone(&self) -> bool {
        self.claim.select().map_or(true, is_gone)
    }

    /// Applies `wanted`, and returns it as the camera rounded it.
    pub(crate) fn configure(&mut self, wanted: &CameraSettings) -> Result<CameraSettings> {
        self.sensor.check(wanted)?;
        let (region, mut rounded) = (Region::of(wanted, &self.sensor), *wanted);
        let ((rows, columns), fewest) = (region.shape(), self.fewest_pixels);
        if rows * columns < fewest {
            let message = format!(
                "cannot read {columns} x {rows} binned pixels; choose a region of at least {fewest}"
            );
            return Err(Error::new(ErrorKind::OutOfRange, message));
        }
        if wanted.roi.is_some() && !self.reads_regions {
            return Err(Error::new(
                ErrorKind::Unsupported,
                "this model reads only its whole sensor",
            ));
        }
        rounded.roi = wanted.roi.map(|_| region.roi);
        rounded.exposure = self.apply(wanted, Purpose::Trial)?.exposure;
        Ok(rounded)
    }

    /// Gets ready for an exposure, and says how long the shutter needs before it may start.
    pub(crate) fn prepare(&mut self, settings: &CameraSettings, is_dark: bool) -> Result<Duration> {
        self.apply(settings, if is_dark { Purpose::Dark } else { Purpose::Lit })?;
        Ok(self.travel)
    }

    /// Starts the exposure that was prepared.
    pub(crate) fn start(&mut self, is_dark: bool) -> Result<Timing> {
        // A camera that was lost and opened again since may not be ready for this frame.
        let prepared = self.applied.filter(|applied| applied.is_dark == is_dark);
        let (sdk, timing) = (self.claim.select()?, prepared.ok_or_else(unprepared)?.timing);
        // The wait can still report a frame that was read, or one that was abandoned.
        (0..MOST_OLD_REPORTS).find(|_| sdk.WaitForAcquisitionTimeOut(0) != code::SUCCESS);
        (self.is_reported, self.travel) = (false, Duration::ZERO);
        call!(sdk, StartAcquisition())?;
        Ok(timing)
    }

    /// The frame, if it has come. It never waits, so that the thread stays free for a cancel.
    pub(crate) fn poll(&mut self) -> Result<Option<Frame>> {
        let sdk = self.claim.select()?;
        match sdk.WaitForAcquisitionTimeOut(0) {
            code::SUCCESS => self.is_reported = true,
            code::NO_NEW_DATA => {}
            code => return Err(failure("WaitForAcquisitionTimeOut", code)),
        }
        // A report alone may be of an old frame. Only a camera that is idle again has the new one.
        let mut status = 0;
        call!(sdk, GetStatus(&mut status))?;
        match status as u32 {
            code::IDLE if self.is_reported => self.read_frame().map(Some),
            code::IDLE | code::ACQUIRING => Ok(None),
            code => Err(failure("the exposure", code)),
        }
    }

    /// Ends the exposure, if there is one.
    pub(crate) fn abort(&mut self) -> Result<()> {
        match self.claim.select()?.AbortAcquisition() {
            code::IDLE => Ok(()),
            code => code::check("AbortAcquisition", code),
        }
    }

    /// Closes a shutter that is being held open. The next lit frame opens it again.
    pub(crate) fn rest(&mut self) -> Result<()> {
        if self.shutter.is_held_open() {
            self.applied = None;
            self.travel = self.shutter.set(self.claim.select()?, Mode::Closed)?;
        }
        Ok(())
    }

    pub(crate) fn wishes(&self) -> RequestedSettings {
        self.cooler.wishes
    }

    pub(crate) fn controls(&self) -> Vec<Control> {
        self.cooler.controls()
    }

    pub(crate) fn get(&mut self, name: &str) -> Result<f64> {
        self.cooler.get(self.claim.select()?, name)
    }

    pub(crate) fn set(&mut self, name: &str, value: f64) -> Result<()> {
        self.cooler.set(self.claim.select()?, name, value)
    }

    pub(crate) fn cooling(&mut self) -> Result<Cooling> {
        self.cooler.read(self.claim.select()?)
    }

    fn apply(&mut self, settings: &CameraSettings, purpose: Purpose) -> Result<Timing> {
        let is_dark = purpose == Purpose::Dark;
        let is_same = |old: &Applied| old.settings == *settings && old.is_dark == is_dark;
        if let Some(applied) = self.applied.filter(is_same) {
            return Ok(applied.timing);
        }
        self.applied = None;
        let (sdk, region) = (self.claim.select()?, Region::of(settings, &self.sensor));
        let (binning, [left, right, top, bottom]) = (settings.binning as i32, region.edges());
        call!(sdk, SetImage(binning, binning, left, right, top, bottom))?;

        // A camera that cannot tell its read-out is taken to smear, and so keeps using its shutter.
        let mut readout = settings.exposure.as_secs_f32();
        sdk.GetReadOutTime(&mut readout);
        let mode = match is_dark {
            true => Mode::Closed,
            false => self.shutter.lit_mode(settings.exposure, duration(readout)?, region.shape().0),
        };
        // A closed shutter gives the same timing as one that is held open.
        let is_put_off =
            purpose == Purpose::Trial && mode == Mode::Open && !self.shutter.is_held_open();
        let mode = if is_put_off { Mode::Closed } else { mode };
        self.travel = self.travel.max(self.shutter.set(sdk, mode)?);

        // Last, since the calls above reset it.
        call!(sdk, SetExposureTime(settings.exposure.as_secs_f32()))?;
        let (mut exposure, mut frame, mut cycle) = (0.0, 0.0, 0.0);
        call!(sdk, GetAcquisitionTimings(&mut exposure, &mut frame, &mut cycle))?;
        let exposure = duration(exposure)?;
        let timing =
            Timing { exposure, frame: duration(frame)?.max(exposure + duration(readout)?) };
        self.applied = (!is_put_off).then_some(Applied { settings: *settings, is_dark, timing });
        Ok(timing)
    }

    fn read_frame(&self) -> Result<Frame> {
        let Applied { settings, timing, .. } = self.applied.ok_or_else(unprepared)?;
        let region = Region::of(&settings, &self.sensor);
        let mut counts = Array2::zeros(region.shape());
        call!(self.claim.select()?, GetAcquiredData16(counts.as_slice_mut().unwrap_or_default()))?;
        let mut frame = Frame::new(counts.mapv(f32::from));
        frame.exposure = timing.exposure;
        frame.binning = settings.binning;
        frame.pixel_size = self.sensor.pixel_size.map(|size| size * f64::from(settings.binning));
        frame.bit_depth = self.sensor.bit_depth;
        frame.origin = [region.roi.x, region.roi.y];
        Ok(frame)
    }
}

impl Drop for Head {
    /// Each step is tried whatever became of the one before, and the claim then calls `ShutDown`.
    fn drop(&mut self) {
        self.abort().ok();
        let Ok(sdk) = self.claim.select() else { return };
        // `ShutDown` leaves a shutter that was held open as it is.
        self.shutter.set(sdk, Mode::Closed).ok();
        self.warm_up.map(|patience| self.cooler.warm_up(sdk, patience));
    }
}

fn unprepared() -> Error {
    Error::new(ErrorKind::Link, "the camera was lost during the exposure; try again")
}
