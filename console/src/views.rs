//! An alignment, a routine and a target list, as the page follows them.

use std::path::PathBuf;

use parfocal_align::{Observation, Outcome};
use parfocal_hal::{MirrorAxis, Position};
use parfocal_routines::PauseButton;
use serde::{Serialize, Serializer};
use serde_json::json;

use crate::status::Status;

/// Points of a trace, all of which every tab gets with every look. A longer one is thinned.
const MOST_POINTS: usize = 400;
/// Targets that are shown before and after the present one. A list may have 100,000.
const SHOWN: usize = 3;

/// The running or latest alignment.
#[derive(Default, Serialize)]
pub(crate) struct AlignmentView {
    trace: Vec<Point>,
    pub(crate) outcome: Option<Outcome>,
    /// Where it left the axes, by the stage's names, so that a page can tell if they have moved since.
    pub(crate) ended_at: Position,
    /// The id of its report.
    pub(crate) run: Option<String>,
    /// What could not be saved.
    pub(crate) problems: Vec<String>,
    pub(crate) is_undone: bool,
    #[serde(skip)]
    pub(crate) folder: Option<PathBuf>,
    #[serde(skip)]
    axes: Vec<MirrorAxis>,
}

#[derive(Serialize)]
struct Point {
    frame: usize,
    /// Metres from the start, by `l`, `s` and `z`.
    offset: Position,
    /// The spot's major axis in pixels, if there was light.
    size: Option<f64>,
}

impl AlignmentView {
    pub(crate) fn new(axes: &[MirrorAxis]) -> Self {
        Self { axes: axes.into(), ..Self::default() }
    }

    pub(crate) fn add(&mut self, seen: &Observation, size: Option<f64>) {
        if self.trace.len() == MOST_POINTS {
            let mut is_kept = false;
            self.trace.retain(|_| {
                is_kept = !is_kept;
                is_kept
            });
        }
        let offset = self.axes.iter().map(|axis| axis.name()).zip(seen.offset.iter().copied());
        self.trace.push(Point { frame: seen.index + 1, offset: offset.collect(), size });
    }
}

/// How the latest routine ended.
#[derive(Serialize)]
pub(crate) struct RoutineView {
    pub(crate) name: &'static str,
    pub(crate) status: Status,
    pub(crate) message: String,
    /// The id of its report.
    pub(crate) run: String,
    pub(crate) is_undone: bool,
    #[serde(skip)]
    pub(crate) folder: PathBuf,
}

/// The running or latest list.
#[derive(Serialize)]
pub(crate) struct ListView {
    pub(crate) folder: String,
    pub(crate) rounds: usize,
    #[serde(flatten, serialize_with = "standing")]
    pub(crate) pause_button: PauseButton,
}

fn standing<S: Serializer>(pause_button: &PauseButton, serializer: S) -> Result<S::Ok, S::Error> {
    let agenda = pause_button.agenda();
    let first = agenda.target.saturating_sub(SHOWN);
    let names: Vec<_> = agenda.targets.iter().skip(first).take(2 * SHOWN + 1).collect();
    let standing = json!({
        "count": agenda.targets.len(), "round": agenda.round, "target": agenda.target,
        "first": first, "names": names,
        "is_paused": pause_button.is_paused(), "is_waiting": agenda.is_waiting,
    });
    standing.serialize(serializer)
}
