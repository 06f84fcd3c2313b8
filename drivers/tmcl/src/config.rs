//! What the user says about a board.

use std::time::Duration;

use parfocal_link::AxisSpec;

/// A board and its motors. Start from [`Config::new`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// The module address. Default: 1.
    pub address: u8,
    /// Each with its motor number, range and step. A speed is written to the board before each move.
    pub axes: Vec<AxisSpec<u8>>,
    /// The digital output that powers the reference switches, only during a search because their
    /// LEDs disturb the detectors. `None` if they are always powered. Default: output 0.
    pub switch_power: Option<u8>,
    /// Volts of motor supply below which moves are refused. Default: 10.8.
    pub min_supply: f64,
    /// How long a reply may take. Default: 200 ms.
    pub timeout: Duration,
}

impl Config {
    /// The defaults, with these axes.
    pub fn new(axes: Vec<AxisSpec<u8>>) -> Self {
        let timeout = Duration::from_millis(200);
        Self { address: 1, axes, switch_power: Some(0), min_supply: 10.8, timeout }
    }
}
