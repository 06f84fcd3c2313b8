//! The shutter, and when it is spared from moving.

use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};

use crate::code::{call, if_supported};
use crate::model::Capabilities;
use crate::sdk::capability;
use crate::{Config, Sdk};

/// The first argument of `SetShutter`: the output goes high to open it.
const OPENS_ON_HIGH: i32 = 1;
/// The least time that a shutter is given to open or close for good. Andor's take up to 40 ms.
const LEAST_TRAVEL: Duration = Duration::from_millis(50);
/// With an exposure of this many read-outs, the light that falls during one smears nothing visibly.
const UNSMEARED: u32 = 100;

/// The values are the modes of `SetShutter`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    EachExposure = 0,
    Open = 1,
    Closed = 2,
}

/// The camera's shutter output, whether or not a shutter is fitted to it.
pub(crate) struct Shutter {
    /// Whether it is known to keep the light out.
    pub(crate) is_fitted: bool,
    has_output: bool,
    needs_ex: bool,
    /// An iXon Ultra's shutter is not made for cycling.
    never_cycles: bool,
    opening: Duration,
    closing: Duration,
    /// The least times for closing and opening, as the camera tells them.
    least: [Duration; 2],
    /// Whether it has refused shorter ones.
    needs_least: bool,
    shortest_period: Duration,
    /// `None` while it is not known.
    mode: Option<Mode>,
}

impl Shutter {
    /// Finds out what the camera has, and closes it.
    pub(crate) fn open(sdk: &dyn Sdk, can: &Capabilities, config: &Config) -> Result<Self> {
        let needs_ex = can.has(capability::SHUTTER_EX);
        // A camera that cannot tell leaves these at 0.
        let (mut closing, mut opening) = (0, 0);
        sdk.GetShutterMinTimes(&mut closing, &mut opening);
        let mut shutter = Self {
            is_fitted: false,
            has_output: needs_ex || can.has(capability::SHUTTER),
            needs_ex,
            never_cycles: can.is_ixon_ultra(),
            opening: config.shutter_opening,
            closing: config.shutter_closing,
            least: [closing, opening].map(|ms| Duration::from_millis(ms.try_into().unwrap_or(0))),
            needs_least: false,
            shortest_period: config.shutter_period,
            mode: None,
        };
        shutter.has_output &= if_supported(shutter.set(sdk, Mode::Closed))?.is_some();
        if config.has_shutter == Some(true) && !shutter.has_output {
            let message = "the camera cannot drive a shutter; remove `shutter` and its times";
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        // Only some models can tell, and the others leave it at 0.
        let mut is_built_in = 0;
        sdk.IsInternalMechanicalShutter(&mut is_built_in);
        shutter.is_fitted = shutter.has_output && config.has_shutter.unwrap_or(is_built_in != 0);
        Ok(shutter)
    }

    /// The mode for lit frames. Cycling wears a shutter out, so it is held open where frames come
    /// fast, or where the light during the read-out does no harm.
    pub(crate) fn lit_mode(&self, exposure: Duration, readout: Duration, rows: usize) -> Mode {
        let is_fast = exposure + readout < self.shortest_period;
        let is_unsmeared = rows == 1 || readout * UNSMEARED < exposure;
        if self.never_cycles || is_fast || is_unsmeared { Mode::Open } else { Mode::EachExposure }
    }

    pub(crate) fn is_held_open(&self) -> bool {
        self.mode == Some(Mode::Open)
    }

    /// Returns how long the shutter needs before an exposure may begin.
    pub(crate) fn set(&mut self, sdk: &dyn Sdk, mode: Mode) -> Result<Duration> {
        if !self.has_output || self.mode == Some(mode) {
            return Ok(Duration::ZERO);
        }
        self.mode = None;
        match self.send(sdk, mode) {
            Err(error) if error.kind() == ErrorKind::OutOfRange && !self.needs_least => {
                self.needs_least = true;
                self.least =
                    self.least.map(|time| if time.is_zero() { LEAST_TRAVEL } else { time });
                self.send(sdk, mode)?;
            }
            sent => sent?,
        }
        self.mode = Some(mode);
        let [closing, opening] = self.times();
        Ok(match mode {
            Mode::EachExposure => Duration::ZERO,
            Mode::Open => opening.max(LEAST_TRAVEL),
            Mode::Closed => closing.max(LEAST_TRAVEL),
        })
    }

    /// How long it takes to close and to open.
    fn times(&self) -> [Duration; 2] {
        [self.closing.max(self.least[0]), self.opening.max(self.least[1])]
    }

    fn send(&self, sdk: &dyn Sdk, mode: Mode) -> Result<()> {
        // The camera adds these times to every frame, so a shutter that stands still is given none
        // unless the camera insists.
        let times = match mode {
            _ if self.needs_least => self.times(),
            Mode::EachExposure if self.is_fitted => self.times(),
            Mode::EachExposure => [self.closing, self.opening],
            Mode::Open | Mode::Closed => [Duration::ZERO; 2],
        };
        let [closing, opening] = times.map(|time| time.as_millis().try_into().unwrap_or(i32::MAX));
        let number = mode as i32;
        match self.needs_ex {
            true => call!(sdk, SetShutterEx(OPENS_ON_HIGH, number, closing, opening, number)),
            false => call!(sdk, SetShutter(OPENS_ON_HIGH, number, closing, opening)),
        }
    }
}
