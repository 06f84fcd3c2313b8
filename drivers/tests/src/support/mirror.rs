//! The simulated mirror that the stage drivers' tests drive.

use parfocal_hal::{CancellationToken, Position, Result, Stage};
use parfocal_link::emulator::Motor;
use parfocal_simulator::config::Start;
use parfocal_simulator::{Config, Sparc};

/// Metres in one step of the mirror's motors.
pub(crate) const STEP: f64 = 5.9e-9;

/// `s` and `l`, counting in `unit`.
pub(crate) fn motors(start: Start, unit: f64) -> [Motor; 2] {
    let mut config = Config::default();
    config.mechanics.start = start;
    // A short way home keeps the tests quick.
    config.mechanics.l.engaged.0 = 1e-3;
    let mirror = Sparc::new(config, 1, [0.0; 3]).unwrap().mirror();
    ["s", "l"].map(|axis| Motor::new(mirror.clone(), axis, unit).unwrap())
}

pub(crate) fn s(value: f64) -> Position {
    Position::from([("s", value)])
}

pub(crate) async fn reference(stage: &Stage) -> Result<Position> {
    stage.reference(&["s".into()], &CancellationToken::new()).await
}
