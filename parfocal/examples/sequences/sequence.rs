//! What a sequence is made of: an instrument, its guards, and steps with their mishaps.

use std::time::Duration;

use parfocal_hal::{MirrorAxis, Position};
use parfocal_simulator::config::Start;
use parfocal_simulator::{Device, Fault};

/// Metres: the engaged `l`, `s` and `z`. Parked is 0.
pub(crate) const ENGAGED: [f64; 3] = [48e-3, 1e-3, 13e-3];
/// Metres within which `l` counts as engaged or parked.
pub(crate) const NEAR: f64 = 2e-3;
/// The axes, by the simulator's names.
pub(crate) const AXES: [&str; 6] = ["l", "s", "z", "x", "y", "tilt"];

pub(crate) fn device_of(axis: &str) -> Device {
    if matches!(axis, "l" | "s") { Device::Mirror } else { Device::Stage }
}

/// The session's name for the simulator's `axis`.
pub(crate) fn full_name(axis: &str) -> String {
    format!("{}.{axis}", device_of(axis).name())
}

#[derive(Debug, Clone)]
pub(crate) struct Sequence {
    pub(crate) setup: Setup,
    pub(crate) guards: Vec<Guard>,
    pub(crate) steps: Vec<Step>,
}

#[derive(Debug, Clone)]
pub(crate) struct Setup {
    pub(crate) seed: u64,
    /// Metres by which `l`, `s` and `z` are past the focus when engaged.
    pub(crate) misalignment: [f64; 3],
    /// A first step may take it anywhere else.
    pub(crate) start: Start,
    pub(crate) engage_first: MirrorAxis,
    /// Metres of run-up that the file asks for on `l`, `s` and `z`, with a sign.
    pub(crate) backlash: [f64; 3],
    /// Metres. `None` for a file without any `[guards]`, and so without an interlock too.
    pub(crate) z_ceiling: Option<f64>,
    /// Whether the file says `confirmed = true`, rather than nothing.
    pub(crate) is_confirmed: bool,
    /// Metres: the low end of the travel of `s`. At 0, its reference switch is also its end switch.
    pub(crate) lowest_s: f64,
    pub(crate) has_blanker: bool,
    /// How the sample stage swings after a move: metres, and the seconds of its period and decay.
    pub(crate) ringing: Option<[f64; 3]>,
}

/// In metres. Ends may be infinite.
#[derive(Debug, Clone)]
pub(crate) enum Guard {
    SoftLimit(&'static str, [f64; 2]),
    LargestStep(&'static str, f64),
    KeepOut(Vec<(&'static str, [f64; 2])>),
}

#[derive(Debug, Clone)]
pub(crate) struct Step {
    pub(crate) operation: Operation,
    /// It comes this long after the operation began, or else just after its end.
    pub(crate) mishap: Option<(Duration, Mishap)>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Operation {
    /// By the session's names, some of which may not exist.
    MoveTo(Position),
    MoveBy(Position),
    Reference(Vec<String>),
    Park,
    Engage,
    Stop,
    Status,
    Snap {
        binning: u32,
    },
    SetCamera {
        binning: u32,
    },
    Align {
        axes: Vec<MirrorAxis>,
        max_frames: Option<usize>,
    },
    /// A new sample, whose focus lies elsewhere.
    Misalign,
    Collect,
    Check,
    BringUp,
    Routine(&'static str),
    /// Of the run that left a record this many before the latest, if there is one.
    Undo(usize),
    SavePlace,
    GoToPlace,
    /// A move from elsewhere, which meets no guard. The step ends when it has.
    Joystick(&'static str, f64),
    /// The counter of `l` or `s` turns out to be wrong by so many metres.
    LoseSteps(&'static str, f64),
    /// Ends every fault, and clears the interlock.
    Repair,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mishap {
    Cancel,
    Stop,
    /// The operation's future is dropped.
    Drop,
    /// The process is killed, and a new one opens the instrument once the motors are at rest.
    Kill,
    /// The drive of `l` or `s` halts, and takes no move until a search.
    Alarm(&'static str),
    /// Somebody else asks for a park.
    Park,
    /// For that long, or for good.
    Trip(Option<Duration>),
    Fault(Fault, Device, Option<Duration>),
    Joystick(&'static str, f64),
}

impl Sequence {
    /// How many guards, steps and mishaps it has room for. They are numbered in that order.
    pub(crate) fn parts(&self) -> usize {
        self.guards.len() + 2 * self.steps.len()
    }

    /// The sequence with these parts alone.
    pub(crate) fn keeping(&self, kept: &[usize]) -> Self {
        let guards = self.guards.iter().enumerate().filter(|(part, _)| kept.contains(part));
        let numbered = self.steps.iter().zip(self.guards.len()..);
        let steps = numbered.filter(|(_, part)| kept.contains(part)).map(|(step, part)| Step {
            operation: step.operation.clone(),
            mishap: step.mishap.filter(|_| kept.contains(&(part + self.steps.len()))),
        });
        let guards = guards.map(|(_, guard)| guard.clone()).collect();
        Self { setup: self.setup.clone(), guards, steps: steps.collect() }
    }
}

impl std::fmt::Display for Sequence {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        writeln!(f, "  {:?}", self.setup)?;
        self.guards.iter().try_for_each(|guard| writeln!(f, "  guard {guard:?}"))?;
        for (number, Step { operation, mishap }) in (1..).zip(&self.steps) {
            let mishap = mishap.map(|(after, mishap)| format!(", and after {after:?}: {mishap:?}"));
            writeln!(f, "  step {number}: {operation:?}{}", mishap.unwrap_or_default())?;
        }
        Ok(())
    }
}
