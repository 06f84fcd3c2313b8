//! What the user says about a board.

use std::collections::BTreeMap;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_link::AxisSpec;

use crate::parameters::Parameters;

/// A search has to start within the time that any command gets, the shutters' closing included.
const SLOWEST_SHUTTER: Duration = Duration::from_secs(8);

/// A board and its motors. Start from [`Config::new`].
#[derive(Debug, Clone)]
pub(crate) struct Config {
    /// The module address. Default: 1.
    pub(crate) address: u8,
    /// Each with its motor number, range and step. A speed is written to the board before each move.
    pub(crate) axes: Vec<AxisSpec<u8>>,
    /// The digital output that powers the reference switches, only during a search because their
    /// LEDs disturb the detectors. `None` if they are always powered. Default: output 0.
    pub(crate) switch_power: Option<u8>,
    /// By motor, what holds instead of `switch_power`.
    pub(crate) switch_power_of: BTreeMap<u8, Option<u8>>,
    /// Closed before any switch is powered, and put back afterwards.
    pub(crate) shutters: Vec<Shutter>,
    /// Written on connecting and after a loss of power. A 1211, 3214 or 6214 moves no motor that
    /// they leave out. Default: none.
    pub(crate) parameters: Parameters,
    /// Volts of motor supply below which moves are refused. Default: 10.8.
    pub(crate) min_supply: f64,
    /// How long a reply may take. Default: 200 ms.
    pub(crate) timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub(crate) fn new(axes: Vec<AxisSpec<u8>>) -> Self {
        Self {
            address: 1,
            axes,
            switch_power: Some(0),
            switch_power_of: BTreeMap::new(),
            shutters: Vec::new(),
            parameters: Parameters::default(),
            min_supply: 10.8,
            timeout: Duration::from_millis(200),
        }
    }

    /// Refuses a shutter that is too slow, or on an output that powers switches.
    pub(crate) fn validate(&self) -> Result<()> {
        let power_of = |spec: &AxisSpec<u8>| self.switch_output(spec.address);
        for Shutter { output, time, .. } in &self.shutters {
            let problem = if *time > SLOWEST_SHUTTER {
                format!("may take at most {SLOWEST_SHUTTER:?}")
            } else if self.axes.iter().any(|spec| power_of(spec) == Some(*output)) {
                "shares it with reference switches; give it its own".into()
            } else {
                continue;
            };
            let message = format!("the shutter on output {output} {problem}");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        Ok(())
    }

    /// The output that powers the switches of `motor`.
    pub(crate) fn switch_output(&self, motor: u8) -> Option<u8> {
        self.switch_power_of.get(&motor).copied().unwrap_or(self.switch_power)
    }
}

/// A detector's shutter on one of the board's digital outputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shutter {
    pub(crate) output: u8,
    pub(crate) is_closed_when_high: bool,
    pub(crate) time: Duration,
}

impl Shutter {
    /// A shutter that takes `time`, at most 8 s, to close.
    pub(crate) fn new(output: u8, is_closed_when_high: bool, time: Duration) -> Self {
        Self { output, is_closed_when_high, time }
    }
}
