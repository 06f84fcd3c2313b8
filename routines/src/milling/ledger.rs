//! The account of what has been milled, from which a run is resumed.

use parfocal_hal::{Error, ErrorKind, Frame, Position, Result, Roi, invalid};
use serde::{Deserialize, Serialize};

use super::depth::Depth;
use super::{Interrupted, MillingStage};

/// The share of a shape's depth that may be in doubt without the user being asked.
const HARMLESS_DOUBT: f64 = 0.05;

/// Where a run keeps its files.
pub trait Logbook: Send + Sync + std::fmt::Debug {
    /// Keeps `bytes` under the name `file`, in place of any before. When it returns they must
    /// survive a crash. An error ends the run before anything more is milled.
    fn keep(&self, file: &str, bytes: &[u8]) -> Result<()>;

    /// What earlier runs on this instrument have left, the latest first, of those whose stage
    /// position `is_here`. The default knows of none.
    fn earlier_runs(&self, _is_here: &dyn Fn(&Position) -> bool) -> Result<Vec<Resume>> {
        Ok(Vec::new())
    }

    /// Told before anything is kept: this run takes up the `earlier` one.
    fn continues(&self, _earlier: &Resume) {}
}

/// What a run has milled. It is kept before, during and after every job.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ledger {
    /// The version of this layout.
    pub format: u32,
    /// Where the stage stood.
    pub position: Position,
    /// Every stage of the protocol.
    pub stages: Vec<StageEntry>,
    /// The part of the image [`REFERENCE`](Self::REFERENCE) on which drift is measured.
    pub(super) area: Option<Roi>,
    /// Whether that part shows a fiducial, to which a later visit can align.
    #[serde(default)]
    pub(super) has_fiducial: bool,
}

impl Ledger {
    /// The version that is written.
    pub const FORMAT: u32 = 2;
    /// The name under which it is kept, as JSON.
    pub const FILE: &str = "milling.json";
    /// The name of the ion image that drift is corrected to.
    pub const REFERENCE: &str = "reference.ome.tif";
}

/// One stage in a [`Ledger`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StageEntry {
    /// Its name.
    pub name: String,
    /// Its task's.
    pub task: String,
    /// The current that it asks for, in amperes.
    pub current: f64,
    /// Metres across its field.
    pub field_of_view: f64,
    /// Its shapes.
    pub shapes: serde_json::Value,
    /// About how long all of it takes.
    pub expected_seconds: f64,
    /// The share of its depth that was seen to be milled: 1 once it is done.
    pub milled: f64,
    /// The further share that jobs which were cut short may have milled of any one shape.
    pub interrupted: f64,
    /// How many jobs have finished.
    pub jobs: usize,
    /// How long they took.
    pub seconds: f64,
    /// Metres of drift that were corrected for it.
    pub drift: f64,
    /// One for each of its shapes. Version 1 has none.
    #[serde(default)]
    pub(super) depths: Vec<Depth>,
}

impl StageEntry {
    pub(super) fn of(stage: &MillingStage, expected_seconds: f64) -> Self {
        Self {
            name: stage.name.clone(),
            task: stage.task.clone(),
            current: stage.job.current,
            field_of_view: stage.job.field_of_view,
            shapes: serde_json::json!(stage.job.shapes),
            expected_seconds,
            milled: 0.0,
            interrupted: 0.0,
            jobs: 0,
            seconds: 0.0,
            drift: 0.0,
            depths: vec![Depth::default(); stage.job.shapes.len()],
        }
    }

    /// Whether all of it is milled.
    pub fn is_finished(&self) -> bool {
        self.milled >= 1.0
    }

    /// Whether the beam has, or may have, touched it.
    pub(super) fn has_begun(&self) -> bool {
        self.milled > 0.0 || self.interrupted > 0.0
    }

    /// The most that is in doubt of any shape.
    pub(super) fn doubt(&self) -> f64 {
        self.depths.iter().map(|depth| depth.in_doubt).fold(0.0, f64::max)
    }

    /// Decides what becomes of the depth that is in doubt, and says what the user must then know. It
    /// refuses to if that is more than a little, and the user has made no `choice`.
    pub(super) fn settle(&mut self, choice: Option<Interrupted>) -> Result<Option<String>> {
        if self.is_finished() || self.doubt() == 0.0 {
            return Ok(None);
        }
        let (name, percent) = (&self.name, (100.0 * self.doubt().min(1.0)).ceil());
        let fault = match choice {
            _ if self.doubt() <= HARMLESS_DOUBT => "deep",
            Some(Interrupted::Mill) => {
                self.depths.iter_mut().for_each(|depth| depth.in_doubt = 0.0);
                "deep"
            }
            Some(Interrupted::Skip) => {
                for depth in &mut self.depths {
                    *depth =
                        Depth { milled: (depth.milled + depth.in_doubt).min(1.0), in_doubt: 0.0 };
                }
                self.interrupted = 0.0;
                "shallow"
            }
            None => {
                let message = format!(
                    "`{name}` was interrupted, and {percent}% of a shape's depth may or may not be \
                     milled; look at it, and choose `--interrupted mill` to mill that part or \
                     `--interrupted skip` to leave it out"
                );
                return Err(Error::new(ErrorKind::Refused, message));
            }
        };
        Ok(Some(format!("`{name}` had been interrupted, and may be up to {percent}% too {fault}")))
    }

    /// Takes over what an earlier run has milled of the same stage.
    fn continue_from(&mut self, old: &Self) -> Result<()> {
        self.milled = old.milled.clamp(0.0, 1.0);
        self.interrupted = old.interrupted;
        self.jobs = old.jobs;
        self.seconds = old.seconds;
        self.drift = old.drift;
        if old.depths.is_empty() || old.is_finished() || !old.has_begun() {
            self.depths.fill(Depth { milled: self.milled, in_doubt: old.interrupted });
        } else if old.depths.len() == self.depths.len() {
            self.depths.clone_from(&old.depths);
        } else {
            return Err(invalid(format!(
                "the earlier run began `{}` with other shapes; resume with the same protocol",
                old.name
            )));
        }
        let is_share = |value: f64| (0.0..=1.0 + 1e-9).contains(&value);
        if !self.depths.iter().all(|depth| is_share(depth.milled) && depth.in_doubt >= 0.0) {
            return Err(invalid(format!("the ledger's depths of `{}` are damaged", old.name)));
        }
        Ok(())
    }
}

/// What an earlier run has left.
#[derive(Debug, Clone)]
pub struct Resume {
    pub(super) ledger: Ledger,
    pub(super) reference: Option<Frame>,
    record: Option<String>,
}

impl Resume {
    /// From that run's ledger, and the image that it corrected drift to if it kept one.
    pub fn new(ledger: Ledger, reference: Option<Frame>) -> Self {
        Self { ledger, reference, record: None }
    }

    /// Says where that run's record is.
    #[must_use]
    pub fn with_record(self, record: String) -> Self {
        Self { record: Some(record), ..self }
    }

    /// Where that run's record is, if that was said.
    pub fn record(&self) -> Option<&str> {
        self.record.as_deref()
    }

    /// Enters what was milled into `stages`. Each is known by its task and name, so the stages that
    /// are still to come may have been edited.
    pub(super) fn carry_over(&self, stages: &mut [StageEntry]) -> Result<()> {
        let mut is_taken = vec![false; stages.len()];
        for old in &self.ledger.stages {
            let is_same = |index: &usize| {
                !is_taken[*index]
                    && (&stages[*index].task, &stages[*index].name) == (&old.task, &old.name)
            };
            match (0..stages.len()).find(is_same) {
                Some(index) => {
                    is_taken[index] = true;
                    stages[index].continue_from(old)?;
                }
                None if !old.has_begun() => {}
                None => {
                    return Err(invalid(format!(
                        "the earlier run milled `{}`, which is not among these stages; resume with the same protocol and tasks",
                        old.name
                    )));
                }
            }
        }
        Ok(())
    }
}
