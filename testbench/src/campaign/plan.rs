//! What one trial of the fault campaign does, and what goes wrong in it.

use std::time::Duration;

use parfocal_simulator::config::Start;
use parfocal_simulator::{Device, Fault};

use crate::scenario::Dice;

/// Seconds that a passing fault lasts: from less than a poll to more than every time-out.
const PASSING: [f64; 2] = [0.01, 30.0];
/// Metres from the engaged position to a soft limit or the ceiling. The low end is well inside the
/// search range, so that the guards have moves to refuse.
const HEADROOM: [f64; 2] = [20e-6, 300e-6];
/// The largest step of `l`, `s` and `z`, in metres: short enough that real moves must be split.
const LARGEST_STEP: [[f64; 2]; 3] = [[5e-3, 30e-3], [0.2e-3, 1e-3], [10e-6, 100e-6]];
/// Metres of lost steps. They are less than what a park may leave over on an axis that it does not search.
const LOST_STEPS: [f64; 2] = [0.1e-6, 9e-6];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Operation {
    Align,
    Engage,
    ParkEngaged,
    ParkInBetween,
    ParkUnreferenced,
}

impl Operation {
    pub(super) fn name(self) -> &'static str {
        ["align", "engage", "park_engaged", "park_in_between", "park_unreferenced"][self as usize]
    }

    pub(super) fn start(self) -> Start {
        match self {
            Self::Engage => Start::Parked,
            Self::ParkUnreferenced => Start::Unreferenced,
            _ => Start::Engaged,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Mishap {
    Cancel,
    Interlock,
    Fault(Fault, Device),
}

/// What is wrong with `l` or `s` before a park begins, which only a reference search mends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Harm {
    LostSteps(&'static str, f64),
    Alarm(&'static str),
}

/// In metres, for `l`, `s` and `z`.
#[derive(Debug, Clone, Copy)]
pub(super) struct Limits {
    /// How far above its engaged position the axis may go.
    pub(super) headroom: [f64; 3],
    pub(super) largest_step: [f64; 3],
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Plan {
    pub(super) operation: Operation,
    pub(super) mishap: Mishap,
    pub(super) name: &'static str,
    /// The share of the undisturbed operation that passes before the mishap.
    pub(super) when: f64,
    /// `None` is for good.
    pub(super) lasting: Option<Duration>,
    /// The share of its way to engaged at which `l` stands when it starts in between.
    pub(super) way_in: f64,
    pub(super) limits: Limits,
    /// Whether the motors ignore every stop, and say so.
    pub(super) is_unstoppable: bool,
    pub(super) harm: Option<Harm>,
}

impl Plan {
    pub(super) fn draw(dice: Dice) -> Self {
        use Operation::{Align, Engage, ParkEngaged, ParkInBetween, ParkUnreferenced};
        let park = pick(dice, "park", &[ParkEngaged, ParkInBetween, ParkUnreferenced]);
        let operation = pick(dice, "operation", &[Align, Engage, park]);
        let devices = [Device::Mirror, Device::Stage, Device::Camera];
        let motor = pick(dice, "motor", &devices[..2]);
        let any = if operation == Align { pick(dice, "device", &devices) } else { motor };
        let mishaps = [
            ("cancel", Mishap::Cancel),
            ("interlock", Mishap::Interlock),
            ("stall", Mishap::Fault(Fault::Stall, motor)),
            ("hang", Mishap::Fault(Fault::Hang, any)),
            ("lost_link", Mishap::Fault(Fault::LostLink, any)),
            ("stale_frame", Mishap::Fault(Fault::StaleFrame, Device::Camera)),
            ("disguised_stale_frame", Mishap::Fault(Fault::DisguisedStaleFrame, Device::Camera)),
            ("dropped_frame", Mishap::Fault(Fault::DroppedFrame, Device::Camera)),
            ("beam_loss", Mishap::Fault(Fault::BeamOff, Device::Stage)),
        ];
        // Parking and engaging take no frames, so the last four would test nothing there.
        let possible = if operation == Align { &mishaps[..] } else { &mishaps[..5] };
        let (name, mishap) = pick(dice, "mishap", possible);
        let spread = |key: &str, [low, high]: [f64; 2]| low * (high / low).powf(dice.fraction(key));
        let passes = mishap != Mishap::Cancel && pick(dice, "passes", &[true, false]);
        // A reference search cannot be cut into legs, and a park makes two.
        let is_unstoppable = matches!(operation, Align | Engage)
            && matches!(mishap, Mishap::Cancel | Mishap::Interlock)
            && pick(dice, "unstoppable", &[false, false, true]);
        let harmed = pick(dice, "harmed", &["l", "s"]);
        let lost_steps = Harm::LostSteps(harmed, spread("lost steps", LOST_STEPS));
        let harm = pick(dice, "harm", &[None, None, Some(lost_steps), Some(Harm::Alarm(harmed))]);
        Self {
            harm: harm.filter(|_| !matches!(operation, Align | Engage)),
            is_unstoppable,
            operation,
            mishap,
            name,
            when: dice.fraction("when"),
            lasting: passes.then(|| Duration::from_secs_f64(spread("lasting", PASSING))),
            way_in: 0.1 + 0.8 * dice.fraction("way in"),
            limits: Limits {
                headroom: [0, 1, 2].map(|i| spread(&format!("headroom {i}"), HEADROOM)),
                largest_step: [0, 1, 2].map(|i| spread(&format!("step {i}"), LARGEST_STEP[i])),
            },
        }
    }
}

fn pick<T: Copy>(dice: Dice, key: &str, choices: &[T]) -> T {
    *dice.choose(key, choices).unwrap_or(&choices[0])
}
