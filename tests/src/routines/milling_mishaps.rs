//! Seeded trials in which a run is killed, suspended, cancelled or stopped from elsewhere, or is
//! finished on a second visit. Each is judged in the simulator's height map.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::milling::{Cut, Job, Miller, Outline, Rectangle, Shape};
use parfocal_hal::units::{Length, Speed};
use parfocal_hal::{CancellationToken, Position, Result};
use parfocal_imaging::decode_image;
use parfocal_routines::{
    Fiducial, Interrupted, Ledger, Logbook, MillProtocol, MilledProtocol, MillingStage, Protocol,
    Resume, RoutineReport, Scope, Status,
};
use parfocal_simulator::{Column, ColumnConfig, Ion, IonConfig};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tokio::time::{advance, sleep};

const SIZE: [usize; 2] = [256, 192];
const FIELD: f64 = 40e-6;
const PIXEL: f64 = FIELD / SIZE[0] as f64;
/// The share by which a depth may be wrong, and the pixels by which an edge may.
const DEPTH_LIMIT: f64 = 0.1;
const EDGE_LIMIT: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mishap {
    Cancel,
    StopFromElsewhere,
    /// The process stands still for a minute, and the job goes on.
    Suspension,
    /// As that, but somebody stops the job meanwhile.
    StopInSuspension,
    /// Nothing more reaches the disk, and the job goes on to its end.
    Kill,
    SecondVisit,
}

pub(crate) const MISHAPS: [Mishap; 6] = [
    Mishap::Cancel,
    Mishap::StopFromElsewhere,
    Mishap::Suspension,
    Mishap::StopInSuspension,
    Mishap::Kill,
    Mishap::SecondVisit,
];

/// The files of the latest run, in memory.
#[derive(Debug, Default)]
pub(crate) struct Disk(Mutex<BTreeMap<String, Vec<u8>>>);

impl Disk {
    pub(crate) fn left(&self) -> Option<Resume> {
        let files = self.0.lock().unwrap();
        let ledger: Ledger = serde_json::from_slice(files.get(Ledger::FILE)?).unwrap();
        let reference = files.get(Ledger::REFERENCE).map(|bytes| decode_image(bytes).unwrap());
        Some(Resume::new(ledger, reference))
    }
}

impl Logbook for Disk {
    fn keep(&self, file: &str, bytes: &[u8]) -> Result<()> {
        self.0.lock().unwrap().insert(file.into(), bytes.into());
        Ok(())
    }

    fn earlier_runs(&self, _is_here: &dyn Fn(&Position) -> bool) -> Result<Vec<Resume>> {
        Ok(Vec::from_iter(self.left()))
    }
}

/// A small two-beam instrument, with a cross and then two pits to mill.
pub(crate) struct Lab {
    pub(crate) column: Column,
    pub(crate) ion: Ion,
    pub(crate) disk: Arc<Disk>,
    pub(crate) routine: MillProtocol,
    /// The places on the sample of the field's centre, and of a metre to the right and upwards.
    frame: [[f64; 2]; 3],
}

impl Lab {
    pub(crate) fn new(seed: u64, cut: Cut) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (mut config, mut ion) = (ColumnConfig::default(), IonConfig::default());
        [config.width, config.height] = SIZE;
        config.field_of_view = Length(FIELD);
        config.drift = Speed(rng.random_range(0.0..1e-9));
        ion.current_shift = Length(rng.random_range(-0.5e-6..0.5e-6));
        config.ion = Some(ion);
        let column = Column::new(config, seed).unwrap();
        let ion = column.ion().unwrap();

        let mut cross = Fiducial::default();
        (cross.centre, cross.size) = ([11e-6, 0.0], [0.8e-6, 6e-6]);
        let mut fiducial = MillingStage::new("Cross", Job::new(cross.shapes(), 5e-9, FIELD));
        fiducial.is_fiducial = true;
        let pits = [3e-6, -3e-6].map(|y| {
            let mut pit = Rectangle::new([-8e-6, y], [4e-6, rng.random_range(2e-6..3e-6)]);
            pit.cut = cut;
            Shape::new(pit, 1e-6)
        });
        let mut job = Job::new(pits.into(), rng.random_range(1e-9..3e-9), FIELD);
        job.is_parallel = rng.random();
        let mut pits = MillingStage::new("Pits", job);
        pits.is_aligned = true;
        let mut protocol = Protocol::default();
        protocol.stages = vec![fiducial, pits];
        let (routine, disk) = (MillProtocol::new(protocol), Arc::new(Disk::default()));
        let frame = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]].map(|point| ion.truth().place_at(point));
        Self { column, ion, disk, routine, frame }
    }

    pub(crate) async fn run(&self) -> RoutineReport<MilledProtocol> {
        self.scope(CancellationToken::new()).run(&self.routine).await
    }

    fn scope(&self, cancel: CancellationToken) -> Scope {
        Scope::new(self.column.microscope().unwrap(), cancel).with_logbook(Some(self.disk.clone()))
    }

    /// Runs it with `mishap` once the pits have been milled for `share` of their time. It returns the
    /// status, unless the run was killed.
    pub(crate) async fn disturb(&self, mishap: Mishap, share: f64) -> Option<Status> {
        let (cancel, tick) = (CancellationToken::new(), Duration::from_millis(100));
        let mut scope = self.scope(cancel.clone());
        let mut left = self.ion.expected_time(&self.routine.protocol.stages[1].job).mul_f64(share);
        let mut at_the_kill = None;
        let strike = async {
            while !left.is_zero() {
                sleep(tick).await;
                if self.ion.truth().jobs_started() > 1 && self.is_milling().await {
                    left = left.saturating_sub(tick);
                }
            }
            if matches!(mishap, Mishap::StopFromElsewhere | Mishap::StopInSuspension) {
                self.ion.stop().await.unwrap();
            }
            match mishap {
                Mishap::Cancel => cancel.cancel(),
                Mishap::Suspension | Mishap::StopInSuspension => advance(600 * tick).await,
                Mishap::Kill => {
                    at_the_kill = Some(self.disk.0.lock().unwrap().clone());
                    while self.is_milling().await {
                        sleep(tick).await;
                    }
                    cancel.cancel();
                }
                Mishap::StopFromElsewhere | Mishap::SecondVisit => {}
            }
            std::future::pending().await
        };
        let report = tokio::select! { report = scope.run(&self.routine) => report, () = strike => unreachable!() };
        let Some(files) = at_the_kill else { return Some(report.status) };
        *self.disk.0.lock().unwrap() = files;
        None
    }

    async fn is_milling(&self) -> bool {
        self.ion.state().await.unwrap().is_busy()
    }

    /// The share of the pits' depth that the sample has at that point of the first image.
    fn depth_at(&self, [x, y]: [f64; 2]) -> f64 {
        let ([origin, right, up], truth) = (self.frame, self.ion.truth());
        let place =
            [0, 1].map(|i| origin[i] + x * (right[i] - origin[i]) + y * (up[i] - origin[i]));
        -truth.height_at(place) / truth.incidence().cos() / 1e-6
    }

    fn pits(&self) -> impl Iterator<Item = Rectangle> {
        let shapes = &self.routine.protocol.stages.last().unwrap().job.shapes;
        shapes.iter().filter_map(|shape| match shape.outline {
            Outline::Rectangle(pit) => Some(pit),
            _ => None,
        })
    }

    /// How the pits fall short of what was drawn, if they do. They may be too shallow unless they
    /// `are_done`.
    pub(crate) fn judge(&self, are_done: bool) -> Result<(), String> {
        for pit in self.pits() {
            let depth = self.depth_at(pit.centre);
            if depth > 1.0 + DEPTH_LIMIT || (are_done && depth < 1.0 - DEPTH_LIMIT) {
                return Err(format!("a pit has {depth:.2} of its depth"));
            }
            for (axis, side) in [(0, 1.0), (0, -1.0), (1, 1.0), (1, -1.0)] {
                let at = |pixels: f64| {
                    let mut point = pit.centre;
                    point[axis] += side * (pit.size[axis] / 2.0 + pixels * PIXEL);
                    self.depth_at(point)
                };
                if at(EDGE_LIMIT) > DEPTH_LIMIT || at(-EDGE_LIMIT) < depth - DEPTH_LIMIT {
                    return Err(format!("an edge is over {EDGE_LIMIT} px off along axis {axis}"));
                }
            }
        }
        Ok(())
    }

    /// Mills the cross alone, moves the stage by `offset`, and leaves the pits for the next run.
    pub(crate) async fn leave_and_come_back(&mut self, offset: [f64; 2]) {
        let pits = self.routine.protocol.stages.split_off(1);
        assert_eq!(self.run().await.status, Status::Done);
        let place = Position::from([("x", offset[0]), ("y", offset[1])]);
        self.column.microscope().unwrap().stage().move_to(place).await.unwrap();
        self.routine.protocol.stages = pits;
        self.routine.protocol.has_earlier_fiducial = true;
    }
}

/// One trial, or the promise that it broke. It returns whether the user had to choose.
pub(crate) async fn trial(mishap: Mishap, seed: u64) -> Result<bool, String> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    rng.set_stream(1);
    let mut lab = Lab::new(seed, if rng.random_bool(0.25) { Cut::Cleaning } else { Cut::Even });
    if mishap == Mishap::SecondVisit {
        lab.leave_and_come_back([(); 2].map(|()| rng.random_range(-2e-6..2e-6))).await;
    } else {
        let is_done = lab.disturb(mishap, rng.random_range(0.02..0.98)).await == Some(Status::Done);
        lab.judge(is_done)?;
        if is_done {
            return Ok(false);
        }
        let again = lab.run().await.reason;
        if !again.contains("unfinished") {
            return Err(format!("it was run again without a resume: {again}"));
        }
        lab.routine.resume = lab.disk.left();
    }
    let mut report = lab.run().await;
    let must_choose = report.reason.contains("--interrupted");
    if must_choose {
        // Of the two choices, this is the one that must never cut too deep.
        lab.routine.interrupted = Some(Interrupted::Skip);
        report = lab.run().await;
    }
    if report.status != Status::Done {
        return Err(report.reason);
    }
    lab.judge(!must_choose).map(|()| must_choose)
}
