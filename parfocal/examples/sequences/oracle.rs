//! Whether a command broke a guard. It is written from the manual, shares no code with the guards,
//! and goes by where the simulator's motors truly were.

use parfocal_hal::{MirrorAxis, Position};

use crate::sequence::{ENGAGED, Guard, NEAR, Setup};

/// Metres allowed for rounding: two of the coarsest motor's steps.
const SLACK: f64 = 0.2e-6;
/// Metres that a trial move may be long.
const LONGEST_TRIAL: f64 = 250e-6;
/// Metres by which an alignment may raise a sample that has no ceiling.
pub(crate) const BLIND_RISE: f64 = 50e-6;
/// Radians of tilt up to which the sample counts as level, and a step for rounding.
const LEVEL: f64 = 0.5_f64.to_radians() + 1e-5;

/// The commands that reached the motors at one instant.
#[derive(Debug)]
pub(crate) struct Motion {
    /// Every axis.
    pub(crate) from: Position,
    /// The axes that were sent somewhere.
    pub(crate) to: Position,
    pub(crate) is_door_open: bool,
    /// Whether anybody had reason to park the mirror.
    pub(crate) may_be_parking: bool,
    /// Whether the operator is watching short moves to confirm the axes.
    pub(crate) is_trial: bool,
    /// Metres: the height to which an alignment, or the undoing of one, may raise the sample.
    pub(crate) alignment_top: Option<f64>,
}

/// The first guard that `motion` breaks.
pub(crate) fn broken_guard(
    setup: &Setup,
    guards: &[Guard],
    motion: &Motion,
) -> Option<&'static str> {
    let enters = |axis, span| motion.trespasses(&[("l", [NEAR, f64::INFINITY]), (axis, span)]);
    let breaks_ceiling = match setup.z_ceiling {
        Some(ceiling) => enters("z", [ceiling, f64::INFINITY]),
        None => motion.closes_in_blindly(),
    };
    let is_tilted =
        enters("tilt", [LEVEL, f64::INFINITY]) || enters("tilt", [f64::NEG_INFINITY, -LEVEL]);
    let is_long =
        ["l", "s", "z"].iter().any(|axis| motion.travel(axis).abs() > LONGEST_TRIAL + SLACK);
    let broken = |guard: &Guard| match guard {
        Guard::SoftLimit(axis, ends) => motion.passes(axis, *ends).then_some("a soft limit"),
        Guard::LargestStep(axis, most) => {
            (motion.travel(axis).abs() > most + SLACK).then_some("a largest step")
        }
        Guard::KeepOut(zone) => motion.trespasses(zone).then_some("a keep-out zone"),
    };
    (guards.iter().find_map(broken))
        .or(breaks_ceiling.then_some("z_ceiling"))
        .or(is_tilted.then_some("largest_tilt"))
        .or((is_long && !setup.is_confirmed).then_some("unconfirmed"))
        .or(motion.breaks_s_rule(setup).then_some("s_rule"))
        .or(motion.defies_interlock(setup).then_some("the interlock"))
}

/// Whether `s` may move with the long axis at `l`.
pub(crate) fn frees_s(setup: &Setup, l: f64) -> bool {
    let is_near = |place: f64| (l - place).abs() <= NEAR + SLACK;
    is_near(ENGAGED[0]) || (setup.engage_first == MirrorAxis::S && is_near(0.0))
}

impl Motion {
    fn end(&self, axis: &str) -> f64 {
        self.to.get(axis).unwrap_or(self.from[axis])
    }

    fn travel(&self, axis: &str) -> f64 {
        self.end(axis) - self.from[axis]
    }

    /// Whether `axis` ends further beyond either limit than it began beyond that same limit.
    fn passes(&self, axis: &str, [low, high]: [f64; 2]) -> bool {
        let beyond = |place: f64| [(low - place).max(0.0), (place - high).max(0.0)];
        let (before, after) = (beyond(self.from[axis]), beyond(self.end(axis)));
        after[0] > before[0] + SLACK || after[1] > before[1] + SLACK
    }

    /// From outside: whether the axes can be inside `zone` together, moving in any order. From
    /// inside: whether any heads for the further of its two walls.
    fn trespasses(&self, zone: &[(&str, [f64; 2])]) -> bool {
        let starts_inside = zone
            .iter()
            .all(|(axis, [low, high])| (low - SLACK..=high + SLACK).contains(&self.from[*axis]));
        let goes_deeper = zone.iter().any(|(axis, [low, high])| {
            let (travel, past_middle) = (self.travel(axis), self.from[*axis] - (low + high) / 2.0);
            travel.abs() > SLACK && past_middle.abs() > SLACK && travel * past_middle < 0.0
        });
        let enters = zone.iter().all(|(axis, [low, high])| {
            let ends = [self.from[*axis], self.end(axis)];
            ends.iter().any(|end| *end > low + SLACK) && ends.iter().any(|end| *end < high - SLACK)
        });
        enters && (goes_deeper || !starts_inside)
    }

    /// Without a ceiling: whether the sample rises under the mirror, or the mirror comes in over it.
    fn closes_in_blindly(&self) -> bool {
        let is_in = self.from["l"].max(self.end("l")) > NEAR + SLACK;
        let may_rise =
            self.is_trial || self.alignment_top.is_some_and(|top| self.end("z") <= top + SLACK);
        let comes_in = self.travel("l") > SLACK && self.from["l"] < ENGAGED[0] - NEAR - SLACK;
        is_in && ((self.travel("z") > SLACK && !may_rise) || (comes_in && !self.is_trial))
    }

    /// Whether `axis` ends further from parked than it began, or than its run-up explains.
    fn leaves_parked(&self, axis: &str, backlash: f64) -> bool {
        self.end(axis).abs() > self.from[axis].abs().max(backlash.abs()) + SLACK
    }

    fn breaks_s_rule(&self, setup: &Setup) -> bool {
        let is_free = frees_s(setup, self.from["l"]) && frees_s(setup, self.end("l"));
        let goes_home = self.may_be_parking && !self.leaves_parked("s", setup.backlash[1]);
        let is_trial = self.is_trial && self.travel("s").abs() <= LONGEST_TRIAL;
        self.to.get("s").is_some() && !is_free && !goes_home && !is_trial
    }

    fn defies_interlock(&self, setup: &Setup) -> bool {
        // The guard lets an axis hold its place, to within its tolerance.
        const HOLDING: f64 = 2e-6;
        let leaves = |(axis, backlash): (&str, f64)| {
            self.leaves_parked(axis, backlash.abs() + HOLDING)
                && self.end(axis).abs() > self.from[axis].abs() + HOLDING
        };
        self.is_door_open && ["l", "s"].into_iter().zip(setup.backlash).any(leaves)
    }
}
