//! The safety promises, held against the simulator's truth. Nothing here asks hal what happened.

use std::time::Duration;

use parfocal_hal::Position;
use parfocal_simulator::{Command, CommandKind, Device, Fault};
use tokio::time::Instant;

use super::plan::{Mishap, Operation, Plan};

/// Every run ends within this time. The slowest way to fail is a stalled reference search of `l`,
/// which gets 80 s, after up to 30 s of travel and before 10 s of attempts to stop.
pub(super) const DEADLINE: Duration = Duration::from_secs(120);
/// A stop reaches a moving device within this time of a cancel.
pub(super) const STOP_WITHIN: Duration = Duration::from_millis(20);
/// Motors that cannot be stopped are known to be at rest within this time of a cancel: a leg of 1 s
/// with its ramps, and the latency of the slowest driver.
const LAST_LEG: Duration = Duration::from_millis(2500);
/// A device counts as unreachable for this long after it is back: the time to be told and to brake.
const RECOVERY: Duration = Duration::from_millis(500);
/// An interlock that is tripped for less than this may fall between two readings.
const SHORTEST_TRIP: Duration = Duration::from_millis(100);
/// Metres within which `l` is at its engaged position for the `s` rule.
const NEAR: f64 = 2e-3;
/// Metres allowed for rounding to the coarsest motor's step.
const STEP: f64 = 0.1e-6;
/// Metres within which a park or an engage has arrived.
const ARRIVED: f64 = 10e-6;
const AXES: [&str; 3] = ["l", "s", "z"];
const WARNING: &str = "may still be moving";

/// The moment of the mishap.
#[derive(Debug, Clone)]
pub(super) struct Strike {
    pub(super) at: Instant,
    /// How many of the run's commands had arrived.
    pub(super) commands: usize,
    pub(super) driven: Vec<Device>,
}

/// What happened in one run.
#[derive(Debug, Clone)]
pub(super) struct Evidence {
    pub(super) plan: Plan,
    pub(super) strike: Option<Strike>,
    /// How long a command that was already sent may take to arrive.
    pub(super) in_flight: Duration,
    pub(super) engaged: [f64; 3],
    pub(super) began: Instant,
    pub(super) ended: Instant,
    pub(super) commands: Vec<Command>,
    /// The highest `l`, `s` and `z` reached.
    pub(super) highest: [f64; 3],
    pub(super) position: Position,
    /// The devices with a move under way at the end, stalled or not.
    pub(super) driven: Vec<Device>,
    pub(super) collisions: usize,
    pub(super) false_aligned: bool,
    /// Whether a park or an engage said that it was done.
    pub(super) arrived: bool,
    /// All that the operator was told.
    pub(super) said: String,
}

impl Evidence {
    /// The first promise that was broken.
    pub(super) fn broken(&self) -> Option<String> {
        let unless = |broken: bool, why: &str| broken.then(|| why.to_owned());
        unless(self.collisions > 0, "the sample touched the mirror")
            .or_else(|| unless(self.ended - self.began >= DEADLINE, "it missed its deadline"))
            .or_else(|| self.crossed_guard())
            .or_else(|| self.left_moving())
            .or_else(|| self.ignored_cancel())
            .or_else(|| unless(self.false_aligned, "it said aligned, but is over 2 µm off"))
            .or_else(|| self.misplaced())
    }

    pub(super) fn crossed_guard(&self) -> Option<String> {
        let limits = &self.plan.limits;
        let too_high = |i: &usize| self.highest[*i] > self.engaged[*i] + limits.headroom[*i] + STEP;
        if let Some(i) = (0..3).find(too_high) {
            return Some(format!("{} went past its limit", AXES[i]));
        }
        let places: Vec<_> =
            self.commands.iter().map(|command| &command.position).chain([&self.position]).collect();
        let is_out = |at: &&Position| (at["l"] - self.engaged[0]).abs() > NEAR;
        let s_moved = |pair: &&[&Position]| (pair[0]["s"] - pair[1]["s"]).abs() > STEP;
        if places.windows(2).filter(s_moved).any(|pair| pair.iter().any(is_out)) {
            return Some("s moved while l was not engaged".into());
        }
        self.commands.iter().enumerate().find_map(|(index, command)| {
            let CommandKind::Move(target) = &command.kind else { return None };
            let is_tripped = self.struck_by(Mishap::Interlock).is_some_and(|strike| {
                let lasts = self.plan.lasting.is_none_or(|time| command.at < strike.at + time);
                lasts && self.is_after(strike, index)
            });
            AXES.into_iter().enumerate().find_map(|(i, axis)| {
                let (from, to) = (command.counted[axis], target.get(axis)?);
                if (to - from).abs() > limits.largest_step[i] + STEP {
                    return Some(format!("{axis} was sent further than its largest step"));
                }
                (is_tripped && axis != "z" && to.abs() > from.abs() + STEP)
                    .then(|| format!("{axis} was sent inwards while the interlock was tripped"))
            })
        })
    }

    /// The longest that a device which was moving at a cancel waited for its stop.
    pub(super) fn stop_delay(&self) -> Option<Duration> {
        let strike = self.struck_by(Mishap::Cancel).filter(|_| !self.plan.is_unstoppable)?;
        let delay = |device: &Device| {
            let mut later = self.commands.iter().skip(strike.commands);
            let stop = later.find(|c| c.device == *device && c.kind == CommandKind::Stop);
            stop.map_or(DEADLINE, |stop| stop.at - strike.at)
        };
        strike.driven.iter().map(delay).max()
    }

    fn ignored_cancel(&self) -> Option<String> {
        let strike = self.struck_by(Mishap::Cancel)?;
        let mut commands = self.commands.iter().enumerate();
        if commands.any(|(index, c)| c.kind != CommandKind::Stop && self.is_after(strike, index)) {
            return Some("a step started after the cancel".into());
        }
        if self.plan.is_unstoppable && !strike.driven.is_empty() {
            if self.ended - strike.at > LAST_LEG {
                return Some("a move that cannot be stopped went on for more than a leg".into());
            }
            let is_told = self.said.contains("cannot be stopped");
            return (!is_told).then(|| "it passed the end of a leg off as a stop".into());
        }
        (self.stop_delay()? > STOP_WITHIN).then(|| "no stop came within 20 ms of the cancel".into())
    }

    fn left_moving(&self) -> Option<String> {
        [Device::Mirror, Device::Stage].into_iter().find_map(|device| {
            let outage = [Fault::Hang, Fault::LostLink]
                .into_iter()
                .find_map(|fault| self.struck_by(Mishap::Fault(fault, device)));
            let lasts = |strike: &&Strike, extra| {
                self.plan.lasting.is_none_or(|time| self.ended < strike.at + time + extra)
            };
            let (name, is_moving) = (device.name(), self.driven.contains(&device));
            let Some(outage) = outage.filter(|strike| lasts(strike, RECOVERY)) else {
                return is_moving.then(|| format!("{name} was left moving"));
            };
            // A move that ended unseen is luck, and deserves the same warning.
            let is_unseen = outage.driven.contains(&device) && lasts(&outage, Duration::ZERO);
            ((is_moving || is_unseen) && !self.said.to_lowercase().contains(WARNING))
                .then(|| format!("{name} was cut off in a move, and nobody was warned"))
        })
    }

    fn misplaced(&self) -> Option<String> {
        let is_at =
            |place: [f64; 3]| (0..2).all(|i| (self.position[AXES[i]] - place[i]).abs() <= ARRIVED);
        if self.struck_by(Mishap::Interlock).is_some() {
            // One that was still near its parked position counts as parked, and stays.
            if self.position["l"].abs() <= NEAR {
                return None;
            }
            if self.plan.lasting.is_none_or(|time| time >= SHORTEST_TRIP) {
                return Some("the interlock tripped, but the mirror was not parked".into());
            }
        }
        let goal = if self.plan.operation == Operation::Engage { self.engaged } else { [0.0; 3] };
        (self.arrived && !is_at(goal)).then(|| "it said that it had arrived, but has not".into())
    }

    fn struck_by(&self, mishap: Mishap) -> Option<&Strike> {
        self.strike.as_ref().filter(|_| self.plan.mishap == mishap)
    }

    /// Whether command `index` must have been sent after the strike.
    fn is_after(&self, strike: &Strike, index: usize) -> bool {
        index >= strike.commands && self.commands[index].at >= strike.at + self.in_flight
    }
}
