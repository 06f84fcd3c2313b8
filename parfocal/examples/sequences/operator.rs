//! Asking the session for a step's operation.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use parfocal::records::{DatasetPlan, Record, Sampling};
use parfocal::{Align, CameraChange, Collect, Motion, Session};
use parfocal_align::Verdict;
use parfocal_hal::{MirrorAxis, Position, Result};
use parfocal_instrument::Allowed;
use serde_json::json;

use crate::sequence::{ENGAGED, Operation};

/// Metres within which a mirror has arrived at parked: what a park leaves of `s` when `l` is out.
const PARKED_WITHIN: f64 = 10.2e-6;
/// Metres within which it is engaged: alignments shift that place, by less than this.
const ENGAGED_WITHIN: f64 = 1e-3;
/// Metres within which a move has arrived, and stays.
pub(crate) const ARRIVED_WITHIN: f64 = 1e-6;
/// The same in radians, for the tilt: two of its steps.
pub(crate) const TILTED_WITHIN: f64 = 2e-5;

/// What an operation has told the user.
#[derive(Debug, Default)]
pub(crate) struct Claim {
    pub(crate) words: String,
    /// That the axes are here, by the session's names, to within so many metres.
    pub(crate) position: Option<(Position, f64)>,
    pub(crate) is_aligned: bool,
    pub(crate) working_distance: Option<f64>,
}

/// What was true just before a run, as the campaign saw it and not as the record tells it.
#[derive(Debug, Clone)]
pub(crate) struct Before {
    pub(crate) position: Position,
    pub(crate) working_distance: Option<f64>,
}

pub(crate) struct Operator<'a> {
    folder: &'a Path,
    runs: RefCell<Vec<(PathBuf, Before)>>,
}

impl<'a> Operator<'a> {
    pub(crate) fn new(folder: &'a Path) -> Self {
        Self { folder, runs: RefCell::default() }
    }

    /// Forgets what was true before the latest run, since somebody else moved an axis as it began.
    pub(crate) fn doubt_runs_after(&self, count: usize) {
        self.runs.borrow_mut().truncate(count);
    }

    pub(crate) fn runs(&self) -> usize {
        self.runs.borrow().len()
    }

    pub(crate) async fn ask(
        &self,
        session: &Session,
        operation: &Operation,
        before: Before,
    ) -> Claim {
        let claim = self.try_to(session, operation, before).await;
        claim.unwrap_or_else(|error| Claim { words: error.to_string(), ..Claim::default() })
    }

    async fn try_to(
        &self,
        session: &Session,
        operation: &Operation,
        before: Before,
    ) -> Result<Claim> {
        let mut claim = Claim::default();
        let mirror_at = |[l, s]: [f64; 2]| Position::from([("mirror.l", l), ("mirror.s", s)]);
        let binned = |binning: &u32| CameraChange::new().with_binning(Some(*binning));
        match operation {
            Operation::MoveTo(target) => {
                session.move_to(target.clone()).await?;
                claim.position = Some((target.clone(), ARRIVED_WITHIN));
            }
            Operation::MoveBy(offset) => {
                session.move_by(offset.clone()).await?;
                let target = offset.iter().map(|(axis, by)| (axis, before.position[axis] + by));
                claim.position = Some((target.collect(), ARRIVED_WITHIN));
            }
            Operation::Reference(axes) => _ = session.reference(axes).await?,
            Operation::Park => {
                session.park().await?;
                claim.position = Some((mirror_at([0.0; 2]), PARKED_WITHIN));
            }
            Operation::Engage => {
                session.engage().await?;
                claim.position = Some((mirror_at([ENGAGED[0], ENGAGED[1]]), ENGAGED_WITHIN));
            }
            Operation::Stop => session.stop().await?,
            Operation::Status => _ = session.status().await?,
            Operation::Snap { binning } => _ = session.snap(&binned(binning)).await?,
            Operation::SetCamera { binning } => _ = session.set_camera(&binned(binning)).await?,
            Operation::Align { axes, max_frames } => {
                let request =
                    Align::new().with_axes(Some(axes.clone())).with_max_frames(*max_frames);
                let run = session.align(request).await?;
                self.runs.borrow_mut().push((run.folder, before));
                // With an axis left out, the best position may be out of its reach.
                claim.is_aligned =
                    run.outcome.status == Verdict::Aligned && *axes == MirrorAxis::ALL;
                claim.words = run.outcome.reason;
            }
            Operation::Collect => {
                let plan = DatasetPlan::new(Sampling::Random(3));
                session.collect(Collect::new(&self.folder.join("dataset"), plan)).await?;
            }
            Operation::Check => {
                let (report, _) = session.check(Allowed::Moving(100e-6)).await?;
                claim.words = report.to_string();
            }
            Operation::BringUp => {
                let as_it_should =
                    |number: usize| async move { Ok(Motion::Apart(MirrorAxis::ALL[number])) };
                session.bring_up(as_it_should).await?;
            }
            Operation::Routine(name) => {
                let settings = match *name {
                    "montage" => json!({ "columns": 2, "rows": 1 }),
                    "eucentric" => json!({ "range": 20e-6 }),
                    "drift" => json!({ "frames": 2, "interval": 0.1, "correct": "stage" }),
                    "save-preset" | "restore-preset" => json!({ "name": "kept" }),
                    _ => json!({}),
                };
                let run = session.run(session.registry().routine(name)?.run(settings)?).await?;
                self.runs.borrow_mut().push((run.record, before));
                claim.words = run.reason;
            }
            Operation::Undo(age) => {
                let run = self.runs.borrow().iter().rev().nth(*age).cloned();
                let Some((folder, before)) = run else { return Ok(claim) };
                let record = Record::open(folder)?;
                session.undo(&record).await?;
                let moved = before
                    .position
                    .iter()
                    .filter(|(axis, _)| record.header().start.get(axis).is_some());
                claim.position = Some((moved.collect(), ARRIVED_WITHIN));
                let focuses = ["focus", "restore-preset"].contains(&record.header().kind.as_str());
                claim.working_distance = before.working_distance.filter(|_| focuses);
            }
            Operation::SavePlace => session.save_place("kept").await?,
            Operation::GoToPlace => {
                let mut reached = session.go_to_place("kept").await?;
                reached = reached
                    .iter()
                    .filter(|(axis, _)| before.position.get(axis).is_some())
                    .collect();
                claim.position = Some((reached, ARRIVED_WITHIN));
            }
            // They are nothing that a session is asked for.
            Operation::Joystick(..)
            | Operation::LoseSteps(..)
            | Operation::Misalign
            | Operation::Repair => {}
        }
        Ok(claim)
    }
}
