//! Devices whose status misleads for up to their latency.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::conformance::{Options, check_actuator};
use parfocal_hal::{
    Actuator, Axis, AxisStatus, CancellationToken, ErrorKind, Limit, Move, Position, Result, Stage,
    Status, async_trait,
};
use proptest::prelude::*;
use tokio::time::Instant;

use crate::hal::rig::{SPEED, STEP, UM, after, paused, x};

/// The ways in which a status misleads. Times are in seconds.
#[derive(Debug, Clone, Copy, Default)]
struct Flaws {
    /// It sets off this long after it is told to.
    lag: f64,
    /// It runs on for this long after a stop.
    braking: f64,
    /// After a command it reads idle at its target, on a limit switch, for this long.
    claims_arrival: f64,
    /// Its flag drops this long before it arrives.
    idle_early: f64,
    never_busy: bool,
    /// Its position is its target throughout.
    echoes: bool,
    position_age: f64,
    flag_age: f64,
}

/// One run at constant speed.
#[derive(Clone, Copy)]
struct Run {
    told: f64,
    start: f64,
    from: f64,
    to: f64,
}

impl Run {
    fn end(&self) -> f64 {
        self.start + (self.to - self.from).abs() / SPEED
    }

    fn at(&self, time: f64) -> f64 {
        let gone = (SPEED * (time - self.start).max(0.0)).copysign(self.to - self.from);
        if time >= self.end() { self.to } else { self.from + gone }
    }
}

struct Liar {
    axes: [Axis; 1],
    flaws: Flaws,
    born: Instant,
    runs: Mutex<Vec<Run>>,
}

impl Liar {
    fn new(latency: f64, flaws: Flaws) -> Arc<Self> {
        let mut axis = Axis::new("x", -1e-3..=1e-3, STEP, SPEED);
        axis.latency = Duration::from_secs_f64(latency);
        let rest = Run { told: f64::MIN, start: f64::MIN, from: 0.0, to: 0.0 };
        Arc::new(Self { axes: [axis], flaws, born: Instant::now(), runs: vec![rest].into() })
    }

    fn now(&self) -> f64 {
        self.born.elapsed().as_secs_f64()
    }

    fn run_at(&self, time: f64) -> Run {
        *self.runs.lock().unwrap().iter().rfind(|run| run.told <= time).unwrap()
    }

    /// How far it truly has to go.
    fn distance_left(&self) -> f64 {
        let run = self.run_at(self.now());
        (run.to - run.at(self.now())).abs()
    }
}

#[async_trait]
impl Actuator for Liar {
    fn name(&self) -> &str {
        "liar"
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let told = self.now();
        let from = self.run_at(told).at(told);
        let run = Run { told, start: told + self.flaws.lag, from, to: target["x"] };
        self.runs.lock().unwrap().push(run);
        Ok(())
    }

    async fn status(&self, _: &[String]) -> Result<Status> {
        let (now, flaws) = (self.now(), self.flaws);
        let (flagged, measured) = (now - flaws.flag_age, now - flaws.position_age);
        let (run, old) = (self.run_at(now), self.run_at(flagged));
        let is_busy = (old.start..old.end() - flaws.idle_early).contains(&flagged);
        let position = if flaws.echoes { run.to } else { self.run_at(measured).at(measured) };
        let mut status = AxisStatus::new(position, is_busy && !flaws.never_busy);
        if now < run.told + flaws.claims_arrival {
            status = AxisStatus::new(run.to, false);
            status.limit = Some(Limit::High);
        }
        Ok(Status::from_iter([("x", status)]))
    }

    async fn stop(&self) -> Result<()> {
        let mut runs = self.runs.lock().unwrap();
        let run = runs.last_mut().unwrap();
        run.to = run.at(self.now() + self.flaws.braking);
        Ok(())
    }
}

/// A latency, and flaws of which none lasts longer, alone or together.
fn devices() -> impl Strategy<Value = (f64, Flaws)> {
    let share = || prop_oneof![Just(0.0), 0.0..1.0f64];
    let shares = [share(), share(), share(), share(), share(), share()];
    (0.02..1.5f64, shares, 0..3).prop_map(
        |(latency, [lag, braking, claim, early, place, flag], kind)| {
            let lag = lag * latency;
            let flag_age = flag * (latency - lag);
            let flaws = Flaws {
                lag,
                braking: braking * latency,
                claims_arrival: claim * latency,
                idle_early: early * (latency - (lag + flag_age).max(claim * latency)) * 0.7,
                never_busy: kind == 1,
                echoes: kind == 2,
                position_age: place * (latency - lag),
                flag_age,
            };
            (latency, flaws)
        },
    )
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(128))]
    #[test]
    fn a_move_ends_on_arrival_and_no_sooner(
        (latency, flaws) in devices(),
        steps in prop::collection::vec(prop_oneof![-3..3, -3000..3000], 3),
    ) {
        paused(async {
            let device = Liar::new(latency, flaws);
            let stage = Stage::new(device.clone()).unwrap();
            for steps in steps {
                let (target, began) = (f64::from(steps) * STEP, device.now());
                let reached = stage.move_to([("x", target)].into()).await.unwrap()["x"];
                let run = device.run_at(device.now());
                assert!((reached - target).abs() < STEP && (run.to - target).abs() < STEP);
                assert!(device.distance_left() < STEP, "it is still on its way");
                assert!(device.now() < run.end().max(began) + 2.0 * latency + 0.02, "it is late");
            }
        });
    }

    #[test]
    fn a_cancelled_move_ends_at_rest((latency, flaws) in devices(), delay in 1..2000u64) {
        paused(async {
            let (device, cancel) = (Liar::new(latency, flaws), CancellationToken::new());
            let stage = Stage::new(device.clone()).unwrap();
            let (result, ()) = tokio::join!(stage.perform(Move::to(x(900.0)), &cancel), async {
                after(delay).await;
                cancel.cancel();
            });
            assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
            assert_eq!(device.distance_left(), 0.0);
        });
    }
}

#[tokio::test(start_paused = true)]
async fn a_stop_waits_for_a_move_that_the_status_does_not_show_yet() {
    let device = Liar::new(0.5, Flaws { claims_arrival: 0.4, braking: 0.8, ..Flaws::default() });
    device.start_move(&x(500.0)).await.unwrap();
    Stage::new(device.clone()).unwrap().stop().await.unwrap();
    assert_eq!(device.distance_left(), 0.0);
}

#[tokio::test(start_paused = true)]
async fn the_conformance_suite_excuses_a_late_start_and_catches_the_rest() {
    let sound = Flaws::default();
    for (flaws, complaint) in [
        (Flaws { lag: 0.15, claims_arrival: 0.15, ..sound }, None),
        (Flaws { flag_age: 0.15, ..sound }, None),
        (Flaws { idle_early: 0.15, ..sound }, Some("claims to rest while passing")),
        (Flaws { never_busy: true, ..sound }, Some("claims to rest while passing")),
        (Flaws { echoes: true, ..sound }, Some("gives its target as its position")),
        (Flaws { lag: 0.3, echoes: true, ..sound }, Some("state a longer latency")),
    ] {
        let options = Options::new().with_moves(400.0 * UM);
        let report = check_actuator(Liar::new(0.2, flaws), &options).await;
        assert_eq!(report.passed(), complaint.is_none(), "{flaws:?}\n{report}");
        assert!(report.to_string().contains(complaint.unwrap_or_default()), "{report}");
    }
}
