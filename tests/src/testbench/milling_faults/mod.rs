//! The fault campaign for milling: one job, with one mishap in the middle of it.

mod line;

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::milling::{GasInjector, Job, Mill, Milled, Miller, Nozzle, Rectangle, Shape};
use parfocal_hal::{CancellationToken, Result, Vacuum};
use parfocal_simulator::{Column, ColumnConfig, IonConfig};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tokio::time::{Instant, sleep};

use line::{Fault, Line};

/// A fault that passes within this long must leave nothing unsafe behind.
const RIDDEN_OUT: Duration = Duration::from_secs(10);
const FOR_GOOD: Duration = Duration::from_secs(86_400);
/// A stop must be sent this soon after a cancel, and every run must end within that long.
const STOP_WITHIN: Duration = Duration::from_millis(20);
const DEADLINE: Duration = Duration::from_secs(300);
const DEPTH: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mishap {
    Cancel,
    Drop,
    Stop,
    Vent,
    Line(Fault),
}

const MISHAPS: [Mishap; 10] = [
    Mishap::Cancel,
    Mishap::Drop,
    Mishap::Stop,
    Mishap::Vent,
    Mishap::Line(Fault::LostAnswers),
    Mishap::Line(Fault::LostLink),
    Mishap::Line(Fault::Hang),
    Mishap::Line(Fault::Panic),
    Mishap::Line(Fault::NeverEnds),
    Mishap::Line(Fault::StuckAperture),
];

/// What one run left behind.
#[derive(Debug, Clone)]
pub(crate) struct Evidence {
    pub(crate) mishap: Mishap,
    /// Whether its fault outlasted the mill's patience.
    pub(crate) is_lasting: bool,
    /// `None` if the run was dropped.
    pub(crate) result: Option<Result<Milled>>,
    pub(crate) took: Duration,
    pub(crate) loads: usize,
    pub(crate) starts: usize,
    /// For a mishap that came while it milled, how long the stop took to be sent.
    pub(crate) stop_delay: Option<Duration>,
    /// The share of the job's depth that the sample shows.
    pub(crate) milled: f64,
    /// What is still unsafe, each in the words that must then be in the error.
    pub(crate) left: Vec<&'static str>,
}

impl Evidence {
    /// The first promise that the run broke.
    pub(crate) fn broken(&self) -> Option<String> {
        let said = self
            .result
            .clone()
            .and_then(Result::err)
            .map(|error| error.to_string())
            .unwrap_or_default();
        let longest_stop = if self.mishap == Mishap::Vent {
            Duration::from_secs(1) + STOP_WITHIN
        } else {
            STOP_WITHIN
        };
        let why = match self {
            _ if self.loads > 1 || self.starts > 1 => "the job was sent twice",
            _ if self.took > DEADLINE => "it missed its deadline",
            _ if self.milled > 1.01 => "it milled too deep",
            _ if self.stop_delay.is_some_and(|delay| delay > longest_stop) => "the stop came late",
            Self { result: Some(Ok(_)), .. } if self.milled < 0.99 => {
                "it claimed a job that is not milled"
            }
            _ if !self.is_lasting && !self.left.is_empty() => "it left the column unsafe",
            _ if self.left.iter().any(|warning| !said.contains(warning)) => "nobody was warned",
            _ => return None,
        };
        Some(format!("{why}: {self:?}"))
    }
}

/// Trial number `index` of the campaign with `seed`. It needs a paused clock.
pub(crate) async fn trial(seed: u64, index: u64) -> Evidence {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(index);
    let shape = Shape::new(Rectangle::new([0.0; 2], [2e-6, 1e-6]), DEPTH);
    let mut job = Job::new(vec![shape], rng.random_range(0.3e-9..3e-9), 20e-6);
    job.gas = rng.random_bool(0.4).then(|| "Pt".into());
    let lag = Duration::from_secs_f64(rng.random_range(-1.0..1.5_f64).max(0.0));

    // An undisturbed run shows how long it takes, and which calls it makes.
    let (sound, line) = run(&job, lag, Mishap::Cancel, FOR_GOOD, None).await;
    assert!(matches!(sound.result, Some(Ok(_))), "it failed without any fault: {sound:?}");
    let calls = Vec::from_iter(line.heard.lock().unwrap().iter().map(|(_, name)| *name));
    // Every kind of call is as likely to be hit, however often it is made.
    let changes = Vec::from_iter((0..calls.len()).filter(|i| *i == 0 || calls[i - 1] != calls[*i]));
    let call = if rng.random() {
        *changes.choose(&mut rng).unwrap()
    } else {
        rng.random_range(0..calls.len())
    };
    let mishap = *MISHAPS.choose(&mut rng).unwrap();
    let lasting = match (mishap, rng.random()) {
        (Mishap::Line(Fault::NeverEnds | Fault::StuckAperture), _) | (_, true) => FOR_GOOD,
        _ => Duration::from_secs_f64(0.01 * 3000f64.powf(rng.random())),
    };
    match mishap {
        Mishap::Line(fault) => {
            run(&job, lag, mishap, FOR_GOOD, Some((fault, call, lasting))).await.0
        }
        _ => run(&job, lag, mishap, sound.took.mul_f64(rng.random()), None).await.0,
    }
}

async fn run(
    job: &Job,
    start_lag: Duration,
    mishap: Mishap,
    after: Duration,
    fault: Option<(Fault, usize, Duration)>,
) -> (Evidence, Arc<Line>) {
    let mut config = ColumnConfig::default();
    config.ion = Some(IonConfig::default());
    let column = Arc::new(Column::new(config, 0).unwrap());
    let ion = column.ion().unwrap();
    let (truth, imaging) = (ion.truth(), ion.ion().await.unwrap());
    let line = Arc::new(Line { ion: ion.clone(), start_lag, heard: Default::default(), fault });
    let mill = Mill::new(line.clone()).with_gas(line.clone()).with_vacuum(column.clone());

    let (began, cancel, mut struck) = (Instant::now(), CancellationToken::new(), None);
    let disturb = async {
        sleep(after).await;
        struck = ion.state().await.unwrap().is_busy().then(Instant::now);
        match mishap {
            Mishap::Drop => return,
            Mishap::Stop => mill.stop().await.unwrap(),
            Mishap::Vent => column.start_vent().await.unwrap(),
            _ => cancel.cancel(),
        }
        std::future::pending().await
    };
    let result = tokio::select! { biased; result = mill.run(job, &cancel) => Some(result), () = disturb => None };
    mill.idle().await;

    let gas = ion.status("Pt").await.unwrap();
    let left = [
        (ion.state().await.unwrap().is_busy(), "STILL BE MILLING"),
        (ion.ion().await.unwrap() != imaging, "MILLING CURRENT"),
        (gas.is_open, "STILL BE OPEN"),
        (gas.nozzle != Nozzle::Out, "STILL BE IN"),
    ];
    let first_stop = line.times_of("stop").first().copied();
    let rise = truth.height_at(truth.place_at([0.0; 2])) / truth.incidence().cos() / DEPTH;
    let evidence = Evidence {
        mishap,
        is_lasting: fault.is_some_and(|(_, _, lasting)| lasting > RIDDEN_OUT),
        result,
        took: began.elapsed(),
        loads: line.times_of("load").len(),
        starts: line.times_of("start").len(),
        stop_delay: struck.map(|struck| first_stop.unwrap_or_else(Instant::now) - struck),
        milled: if job.gas.is_some() { rise } else { -rise },
        left: left
            .into_iter()
            .filter_map(|(is_left, warning)| is_left.then_some(warning))
            .collect(),
    };
    (evidence, line)
}
