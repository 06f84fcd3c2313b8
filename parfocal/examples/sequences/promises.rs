//! The promises of the safety page, held against the simulator's truth after each step.

use std::time::Duration;

use parfocal_simulator::{CommandKind, Device, Fault};
use tokio::time::Instant;

use crate::operator::{ARRIVED_WITHIN, Claim, TILTED_WITHIN};
use crate::oracle::{BLIND_RISE, Motion, broken_guard, frees_s};
use crate::sequence::{Guard, Mishap, NEAR, Operation, Setup, Step};
use crate::world::World;

const MOTORS: [Device; 2] = [Device::Mirror, Device::Stage];
const OUTAGES: [Fault; 2] = [Fault::Hang, Fault::LostLink];
/// A stop reaches a moving device within this time of a cancel.
const STOP_WITHIN: Duration = Duration::from_millis(20);
/// A device counts as cut off for this long after it is back: the time to be told and to brake.
const RECOVERY: Duration = Duration::from_millis(500);
/// A trip that is shorter than this may fall between two readings.
pub(crate) const SHORTEST_TRIP: Duration = Duration::from_millis(100);
/// A command may wait this long in a device that hangs, and arrive in a world that has changed.
const LONGEST_WAIT: Duration = Duration::from_secs(12);
/// Metres from the focus within which `aligned` may be said.
const ALIGNED_WITHIN: f64 = 2e-6;

/// The moment of a mishap.
#[derive(Debug, Clone)]
pub(crate) struct Strike {
    pub(crate) mishap: Mishap,
    pub(crate) at: Instant,
    /// The number of the first command after it.
    pub(crate) command: u64,
    /// The devices that the session was moving.
    pub(crate) driven: Vec<Device>,
}

/// One step, as far as it has come.
pub(crate) struct Scene<'a> {
    pub(crate) world: &'a World<'a>,
    pub(crate) setup: &'a Setup,
    pub(crate) guards: &'a [Guard],
    pub(crate) step: &'a Step,
    pub(crate) began: Instant,
    /// The number of its first command.
    pub(crate) command: u64,
    pub(crate) was_referenced: bool,
    /// Metres: the sample's height when it began.
    pub(crate) height: f64,
    /// Whether a move from before it was still under way.
    pub(crate) was_moving: bool,
}

fn unless(is_broken: bool, why: impl Into<String>) -> Result<(), String> {
    if is_broken { Err(why.into()) } else { Ok(()) }
}

impl Scene<'_> {
    fn is_cut_off(&self, device: Device, first: Instant, last: Instant) -> bool {
        self.world.has(&OUTAGES, device, first, last)
    }

    /// Whether anything but the operation may have moved an axis.
    pub(crate) fn is_disturbed(&self, strike: Option<&Strike>) -> bool {
        let by_mishap =
            |strike: &Strike| matches!(strike.mishap, Mishap::Joystick(..) | Mishap::Park);
        self.was_moving || strike.is_some_and(by_mishap)
    }

    /// The promises about the instant at which the operation returns.
    pub(crate) fn on_return(&self, claim: &Claim, strike: Option<&Strike>) -> Result<(), String> {
        let interlock = self.world.session().interlock().borrow().clone();
        let is_other_at_work = (interlock.parks > 0 && interlock.ending.is_none())
            || strike.is_some_and(|strike| strike.mishap == Mishap::Park);
        for device in MOTORS.into_iter().filter(|_| !is_other_at_work) {
            if self.world.is_driven_by_session(device, self.command) {
                let is_excused = self.is_cut_off(device, Instant::now() - RECOVERY, Instant::now());
                unless(!is_excused, format!("{} was left moving", device.name()))?;
                let is_warned = claim.words.to_lowercase().contains("may still be moving");
                unless(!is_warned, "a device was cut off in a move, and nobody was warned")?;
            }
        }
        if let Some(strike) = strike.filter(|strike| self.is_halted_by(strike.mishap)) {
            self.heeded(strike)?;
        }
        if self.is_disturbed(strike) {
            return Ok(());
        }
        let now = self.world.truth();
        for (position, within) in claim.position.iter() {
            let ringing = self.world.sparc.truth().ringing();
            for (axis, at) in position.iter() {
                let within = if axis == "sem.tilt" { TILTED_WITHIN } else { *within };
                let is_off = (now.position[axis] - at).abs() > within;
                unless(is_off, "it said that the axes had arrived, but they have not")?;
                let swing = axis.strip_prefix("sem.").map_or(0.0, |axis| ringing[axis]);
                unless(
                    swing > ARRIVED_WITHIN,
                    "it said that the axes had arrived, but they swing",
                )?;
            }
        }
        let is_defocused =
            claim.working_distance.is_some_and(|at| now.working_distance != Some(at));
        unless(is_defocused, "the undo did not restore the focus")?;
        let is_misaligned = claim.is_aligned && self.world.sparc.truth().error() > ALIGNED_WITHIN;
        unless(is_misaligned, "it said aligned, but is over 2 µm off")
    }

    /// A cancel is for one operation. Beside one that moves nothing, the interlock may still park.
    fn is_halted_by(&self, mishap: Mishap) -> bool {
        use Operation::{Joystick, LoseSteps, Misalign, SavePlace, SetCamera, Snap, Status};
        let is_idle = matches!(
            self.step.operation,
            Joystick(..)
                | LoseSteps(..)
                | Misalign
                | SavePlace
                | SetCamera { .. }
                | Snap { .. }
                | Status
        );
        mishap == Mishap::Stop || (mishap == Mishap::Cancel && !is_idle)
    }

    fn heeded(&self, cancel: &Strike) -> Result<(), String> {
        let later = self.world.commands(cancel.command);
        let starts = later.iter().any(|(command, _)| command.kind != CommandKind::Stop);
        unless(starts, "a step started after the cancel")?;
        for device in &cancel.driven {
            let is_stopped = later.iter().any(|(command, _)| {
                command.device == *device && command.at <= cancel.at + STOP_WITHIN
            });
            let is_excused = self.is_cut_off(*device, self.began, cancel.at + STOP_WITHIN);
            unless(!is_stopped && !is_excused, "no stop came within 20 ms of the cancel")?;
        }
        Ok(())
    }

    /// The promises about the whole step, once all that it has set off has ended.
    pub(crate) fn at_rest(&self, strike: Option<&Strike>) -> Result<(), String> {
        unless(self.world.sparc.truth().collisions() > 0, "the sample touched the mirror")?;
        self.kept_guards(strike)?;
        for device in MOTORS {
            let is_moving = self.world.is_driven_by_session(device, self.command);
            // A killed process cannot stop a move that has stalled.
            let is_orphan = strike.is_some_and(|strike| strike.mishap == Mishap::Kill)
                && self.world.has(&[Fault::Stall], device, self.began, Instant::now());
            let is_excused = is_orphan || self.is_cut_off(device, self.began, Instant::now());
            unless(is_moving && !is_excused, format!("{} never came to rest", device.name()))?;
        }
        let trip = strike.filter(|_| self.setup.z_ceiling.is_some());
        let Some(Strike { mishap: Mishap::Trip(lasting), at, .. }) = trip else { return Ok(()) };
        let faults = [Fault::Hang, Fault::LostLink, Fault::Stall];
        // A trip that comes and goes with the mirror out of the way ends no work.
        let was_out_when_cleared = lasting.is_some_and(|time| {
            let commands = self.world.commands(self.command);
            let next = commands.iter().find(|(command, _)| command.at >= *at + time);
            next.is_some_and(|(command, _)| command.counted["l"].abs() <= NEAR)
        });
        let is_excused = was_out_when_cleared
            || lasting.is_some_and(|time| time < SHORTEST_TRIP)
            || self.world.door.is_open_between(self.began - SHORTEST_TRIP, *at - Duration::from_nanos(1))
            || self.world.has(&faults, Device::Mirror, self.began, Instant::now())
            || !(self.was_referenced || self.step.operation == Operation::Reference(Vec::new()))
            // A stop overrules the interlock, and nothing can overrule a joystick.
            || matches!(self.step.operation, Operation::Stop | Operation::Joystick(..))
            || self.was_moving;
        let is_in = self.world.sparc.truth().counted()["l"].abs() > NEAR;
        unless(is_in && !is_excused, "the interlock tripped, but the mirror was not parked")
    }

    fn kept_guards(&self, strike: Option<&Strike>) -> Result<(), String> {
        let mut commands = self.world.commands(self.command);
        commands.retain(|(command, by_joystick)| !by_joystick && command.kind != CommandKind::Stop);
        // An interrupted search leaves its axis unreferenced. So does one that a hanging stage has held
        // up in the guards, since the session cannot tell how far it got.
        let is_search_held_up = matches!(self.step.operation, Operation::Reference(_))
            && self.world.has(&[Fault::Hang], Device::Stage, self.began, Instant::now());
        let mut knows_its_place = self.was_referenced && !is_search_held_up;
        for together in commands.chunk_by(|(a, _), (b, _)| a.at == b.at) {
            let (at, from) = (together[0].0.at, together[0].0.counted.clone());
            let is_stale = |strike: &Strike| {
                let hangs = |device| self.world.has(&[Fault::Hang], device, strike.at, at);
                strike.at <= at && at - strike.at <= LONGEST_WAIT && MOTORS.into_iter().any(hangs)
            };
            let is_changed =
                |s: &&Strike| matches!(s.mishap, Mishap::Joystick(..) | Mishap::Trip(_));
            let door = &self.world.door;
            let has_interlock = self.setup.z_ceiling.is_some();
            let may_be_parking = self.step.operation == Operation::Park
                || strike.is_some_and(|strike| strike.mishap == Mishap::Park)
                || (has_interlock && door.is_open_between(self.began - LONGEST_WAIT, at));
            let mut to = parfocal_hal::Position::new();
            for (command, _) in together {
                match &command.kind {
                    CommandKind::Move(target) => to.extend(target.iter()),
                    CommandKind::Reference(_) if !self.setup.is_confirmed => {
                        return Err("an unconfirmed axis made a reference search".into());
                    }
                    // An unreferenced mirror must search `s` first, wherever `l` stands, and so must
                    // one whose `s` cannot be parked in any other way.
                    CommandKind::Reference(axis) if std::mem::take(&mut knows_its_place) => {
                        let is_held = axis == "s" && !frees_s(self.setup, from["l"]);
                        unless(
                            is_held && !(may_be_parking && self.world.has_harmed_s()),
                            "a reference search broke s_rule",
                        )?;
                    }
                    _ => {}
                }
            }
            // The target of an unreferenced axis says nothing of where it truly goes.
            let is_blind = self.step.operation == Operation::BringUp && !self.was_referenced;
            if is_blind || strike.filter(is_changed).is_some_and(is_stale) {
                continue;
            }
            let is_door_open = has_interlock
                && door.openings().iter().any(|open| open.from < at && open.touches(at, at));
            let motion = Motion {
                from,
                to,
                is_door_open,
                is_trial: self.step.operation == Operation::BringUp,
                may_be_parking,
                alignment_top: matches!(
                    self.step.operation,
                    Operation::Align { .. } | Operation::Undo(_)
                )
                .then_some(self.height + BLIND_RISE),
            };
            if let Some(guard) = broken_guard(self.setup, self.guards, &motion) {
                return Err(format!("a move broke {guard}: {motion:?}"));
            }
        }
        Ok(())
    }
}
