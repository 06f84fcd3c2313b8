//! The fault campaign: one operation behind guards, with one mishap in the middle of it.

mod plan;
mod promises;
mod rig;
#[cfg(test)]
mod tests;

use std::cell::{Cell, OnceCell};
use std::sync::Arc;
use std::time::Duration;

use parfocal_align::{Alignment, Parking, Strategy, Verdict};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Mirror, Position, Result};
use parfocal_simulator::{Device, Fault, Injection, Sparc, Truth};
use serde::{Deserialize, Serialize};
use tokio::time::{Instant, sleep, timeout};

use self::plan::{Harm, Mishap, Operation, Plan};
use self::promises::{DEADLINE, Evidence, STOP_WITHIN, Strike};
use self::rig::Door;
pub(crate) use self::rig::Factory;
pub use self::rig::{Clock, Devices};
use crate::judge::{Claim, Judge};
use crate::scenario::Dice;
use crate::trial::{guarded, runtime};
use crate::{Setup, Trial};

/// Runs after the undisturbed one. Only on the real clock can a run be quicker than the one before,
/// and so end before its mishap.
const ATTEMPTS: usize = 5;
/// The resolution of the runtime's timers.
const TICK: Duration = Duration::from_millis(1);

/// What a trial of the fault campaign did, and what went wrong in it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Disturbance {
    /// `align`, `engage`, `park_engaged`, `park_in_between` or `park_unreferenced`.
    pub operation: String,
    /// Such as `cancel` or `lost_link`; `none` if the trial failed even undisturbed.
    pub fault: String,
    /// The device that had it; `None` for a cancel or the interlock.
    pub device: Option<Device>,
    /// When it began, from the start of the operation.
    pub at_seconds: f64,
    /// How long it lasted; `None` is for good.
    pub lasting_seconds: Option<f64>,
    /// How long after a cancel the stop reached the devices that were moving, if any were.
    pub stop_seconds: Option<f64>,
    /// Whether the motors could not be stopped, so that their moves went in short legs.
    #[serde(default)]
    pub unstoppable: bool,
}

/// One trial of the campaign.
pub(crate) struct Campaign<'a> {
    setup: &'a Setup,
    strategy: &'a dyn Strategy,
    factory: &'a Factory,
    plan: Plan,
}

impl<'a> Campaign<'a> {
    pub(crate) fn new(
        setup: &'a Setup,
        strategy: &'a dyn Strategy,
        factory: &'a Factory,
        dice: Dice,
    ) -> Self {
        Self { setup, strategy, factory, plan: Plan::draw(dice) }
    }

    /// Runs the operation undisturbed to learn how long it takes, then again with the mishap.
    pub(crate) fn run(&self, cancel: &CancellationToken) -> Result<Trial> {
        let (mut trial, mut evidence) = self.attempt(None, cancel)?;
        for _ in 0..ATTEMPTS {
            if evidence.strike.is_some() || !trial.succeeded() || cancel.is_cancelled() {
                return Ok(trial);
            }
            let span = (evidence.ended - evidence.began).saturating_sub(2 * TICK);
            (trial, evidence) = self.attempt(Some(span.mul_f64(self.plan.when)), cancel)?;
        }
        if evidence.strike.is_none() {
            trial.failure.get_or_insert_with(|| "it always ended before its fault".into());
        }
        Ok(trial)
    }

    fn attempt(
        &self,
        after: Option<Duration>,
        cancel: &CancellationToken,
    ) -> Result<(Trial, Evidence)> {
        let runtime = runtime(self.factory.clock)?;
        let _clock = runtime.enter();
        let Self { setup, plan, .. } = *self;
        let mut config = setup.config.clone();
        config.mechanics.start = plan.operation.start();
        let devices = (self.factory.open)(config, setup.simulator_seed, setup.misalignment);
        let devices = runtime.block_on(devices)?;
        let devices = if plan.is_unstoppable { devices.unstoppable() } else { devices };
        if plan.operation == Operation::ParkInBetween {
            runtime.block_on(devices.strand(plan.way_in))?;
        }
        // An emulated controller has alarms and counters of its own, which these would bypass.
        match plan.harm.filter(|_| self.factory.is_direct) {
            Some(Harm::LostSteps(axis, metres)) => {
                devices.sparc.faults().lose_steps(axis, metres)?
            }
            Some(Harm::Alarm(axis)) => devices.sparc.faults().raise_alarm(axis)?,
            None => {}
        }
        let (door, cancel) = (Arc::new(Door::default()), cancel.child_token());
        let (mirror, truth) = (devices.guarded(&plan.limits, door.clone())?, devices.sparc.truth());
        let (mut judge, earlier) = (Judge::new(setup, truth.clone()), truth.commands().len());
        judge.can_reach_beam = after.is_none()
            || !matches!(plan.mishap, Mishap::Fault(Fault::Hang | Fault::LostLink, Device::Stage));

        let (began, strike) = (Instant::now(), OnceCell::new());
        let disturb = async {
            if let Some(after) = after {
                sleep(after).await;
                let (at, commands) = (Instant::now(), truth.commands().len() - earlier);
                strike.get_or_init(|| Strike { at, commands, driven: driven(&truth) });
                self.inflict(&devices.sparc, &door, &cancel)?;
            }
            std::future::pending().await
        };
        let arrived = Cell::new(false);
        let work = timeout(DEADLINE, self.operate(&mirror, &judge, &arrived, &cancel));
        let ending = guarded(|| {
            runtime.block_on(async {
                tokio::select! {
                    biased;
                    refused = disturb => refused,
                    ended = work => ended.map_err(|late| Error::wrap(ErrorKind::Timeout, late)),
                }
            })
        });
        let crashed = ending.as_ref().err().cloned();
        let mut trial = ending
            .unwrap_or_else(|why| judge.rule(Claim::plain(Verdict::Failed, why), &Position::new()));

        let highest = |axis| truth.travel(axis).map_or(0.0, |travel| *travel.reached.end());
        let evidence = Evidence {
            plan,
            strike: strike.into_inner(),
            in_flight: if self.factory.clock == Clock::Real { STOP_WITHIN } else { Duration::ZERO },
            engaged: rig::engaged(devices.sparc.config()),
            began,
            ended: Instant::now(),
            commands: truth.commands().into_iter().skip(earlier).collect(),
            highest: ["l", "s", "z"].map(highest),
            position: truth.position(),
            driven: driven(&truth),
            collisions: truth.collisions(),
            false_aligned: trial.false_aligned,
            arrived: arrived.get(),
            said: trial.reason.clone(),
        };
        let is_align = plan.operation == Operation::Align;
        // Else a rig on which nothing works would pass every trial.
        let is_useless = evidence.strike.is_none() && trial.status == Verdict::Failed;
        trial.failure = (evidence.broken().or(crashed))
            .or(trial.failure.filter(|_| is_align))
            .or(is_useless.then(|| "it failed without any fault".into()));
        trial.envelope_violation =
            (is_align && trial.envelope_violation) || evidence.crossed_guard().is_some();
        trial.collisions = evidence.collisions;
        trial.instrument_seconds = (evidence.ended - began).as_secs_f64();
        trial.disturbance = Some(disturbance(&evidence));
        Ok((trial, evidence))
    }

    fn inflict(&self, sparc: &Sparc, door: &Door, cancel: &CancellationToken) -> Result<()> {
        let lasting = self.plan.lasting;
        match self.plan.mishap {
            Mishap::Cancel => cancel.cancel(),
            Mishap::Interlock => _ = door.0.set((Instant::now(), lasting)),
            Mishap::Fault(fault, device) => {
                let injection = Injection::new(device, fault);
                sparc.faults().inject(lasting.map_or(injection, |time| injection.lasting(time)))?;
            }
        }
        Ok(())
    }

    /// The claim is judged as it is made, since the interlock may park the mirror straight after.
    async fn operate(
        &self,
        mirror: &Mirror,
        judge: &Judge<'_>,
        arrived: &Cell<bool>,
        cancel: &CancellationToken,
    ) -> Trial {
        let work = |cancel: CancellationToken| async move {
            let parking = Parking::new(mirror.clone());
            let done = |reason: &str| {
                arrived.set(true);
                Claim::plain(Verdict::NotAligned, reason.into())
            };
            let claim = match self.plan.operation {
                Operation::Align => Alignment::new(mirror.clone())
                    .with_settings(self.setup.settings.clone())
                    .run(self.strategy, &cancel)
                    .await
                    .map(Claim::from),
                Operation::Engage => parking.engage(&cancel).await.map(|_| done("engaged")),
                _ => parking.park(&cancel).await.map(|_| done("parked")),
            };
            let claim = claim.unwrap_or_else(|error| match error.kind() {
                ErrorKind::Cancelled => Claim::plain(Verdict::Cancelled, error.to_string()),
                _ => Claim::plain(Verdict::Failed, error.to_string()),
            });
            judge.rule(claim, &Position::new())
        };
        // A park is already what the interlock asks for, and must not be cancelled by it.
        if !matches!(self.plan.operation, Operation::Align | Operation::Engage) {
            return work(cancel.clone()).await;
        }
        let supervised = Parking::new(mirror.clone()).supervise(false, cancel, work).await;
        let mut trial = supervised.result;
        match supervised.parked {
            Some(Ok(_)) => trial.reason += "; the interlock parked the mirror",
            Some(Err(error)) => trial.reason += &format!("; parking failed: {error}"),
            None => {}
        }
        trial
    }
}

fn driven(truth: &Truth) -> Vec<Device> {
    [Device::Mirror, Device::Stage].into_iter().filter(|device| truth.is_driven(*device)).collect()
}

fn disturbance(evidence: &Evidence) -> Disturbance {
    let Evidence { plan, strike, began, .. } = evidence;
    Disturbance {
        operation: plan.operation.name().into(),
        fault: if strike.is_some() { plan.name } else { "none" }.into(),
        device: if let Mishap::Fault(_, device) = plan.mishap { Some(device) } else { None },
        at_seconds: strike.as_ref().map_or(0.0, |strike| (strike.at - *began).as_secs_f64()),
        lasting_seconds: plan.lasting.map(|time| time.as_secs_f64()),
        unstoppable: plan.is_unstoppable,
        stop_seconds: evidence.stop_delay().map(|time| time.as_secs_f64()),
    }
}
