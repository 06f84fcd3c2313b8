//! Stages whose reading never quite stands still: they creep, swing or flicker.

use std::f64::consts::TAU;
use std::sync::{Arc, Mutex};

use parfocal_hal::{
    Actuator, Axis, AxisStatus, ErrorKind, Position, Result, Stage, Status, async_trait,
};
use proptest::prelude::*;
use tokio::time::Instant;

use crate::hal::rig::{UM, paused, x};

const SPEED: f64 = 1e-3;
const STEP: f64 = 1e-9;
const TOLERANCE: f64 = 0.5 * UM;

/// An axis with a fine encoder. Once its flag has dropped, `error` of the seconds since then is how
/// far it is off its target.
struct Restless {
    axes: [Axis; 1],
    error: Box<dyn Fn(f64) -> f64 + Send + Sync>,
    sent: Mutex<Option<(Instant, f64)>>,
}

impl Restless {
    fn new(error: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Arc<Self> {
        let mut axis = Axis::new("x", -1e-2..=1e-2, STEP, SPEED);
        axis.tolerance = TOLERANCE;
        Arc::new(Self { axes: [axis], error: Box::new(error), sent: Mutex::default() })
    }

    /// Its target, and the seconds since it got there, which are negative on the way.
    fn since_arrival(&self) -> (f64, f64) {
        let sent = *self.sent.lock().unwrap();
        sent.map_or((0.0, 0.0), |(at, to)| (to, at.elapsed().as_secs_f64() - to / SPEED))
    }
}

#[async_trait]
impl Actuator for Restless {
    fn name(&self) -> &str {
        "restless"
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        *self.sent.lock().unwrap() = Some((Instant::now(), target["x"]));
        Ok(())
    }

    async fn status(&self, _: &[String]) -> Result<Status> {
        let (target, since) = self.since_arrival();
        let off = if since < 0.0 { since * SPEED } else { (self.error)(since) };
        let position = ((target + off) / STEP).round() * STEP;
        Ok(Status::from_iter([("x", AxisStatus::new(position, since < 0.0))]))
    }

    async fn stop(&self) -> Result<()> {
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn creep_far_inside_the_tolerance_is_rest() {
    let device = Restless::new(|seconds| 20e-9 + 10e-9 * seconds);
    let stage = Stage::new(device.clone()).unwrap();
    assert!((stage.move_to(x(10.0)).await.unwrap()["x"] - 10.0 * UM).abs() < 30e-9);
    stage.stop().await.unwrap();
    assert!(device.since_arrival().1 < 1.0);
}

#[tokio::test(start_paused = true)]
async fn a_swing_that_never_dies_is_named() {
    let device = Restless::new(|seconds| 10.0 * TOLERANCE * (TAU * 3.0 * seconds).sin());
    let error = Stage::new(device).unwrap().move_to(x(500.0)).await.unwrap_err();
    assert!(error.kind() == ErrorKind::Timeout && error.message().contains("swings"), "{error}");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(256))]
    /// Whole milliseconds of period put many polls exactly on a crossing of the target.
    #[test]
    fn a_move_ends_only_once_its_swing_is_within_the_tolerance(
        tolerances in 2.0..40.0f64,
        milliseconds in prop_oneof![Just(20), Just(100), Just(200), 15..700],
        decay in 0.05..0.4f64,
        distance in prop_oneof![Just(1.0), Just(500.0), 1.0..500.0f64],
    ) {
        let period = f64::from(milliseconds) / 1e3;
        let error = move |seconds: f64| {
            tolerances * TOLERANCE * (-seconds / decay).exp() * (TAU * seconds / period).sin()
        };
        paused(async {
            let device = Restless::new(error);
            Stage::new(device.clone()).unwrap().move_to(x(distance)).await.unwrap();
            let (_, ended) = device.since_arrival();
            let later = (0..2000).map(|tick| error(ended + f64::from(tick) / 1e3).abs());
            let widest = later.fold(0.0, f64::max);
            assert!(widest <= 1.05 * TOLERANCE, "it still swings by {widest} m after {ended} s");
        });
    }
}
