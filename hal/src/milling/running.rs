//! One job, from warming its gas to seeing it end.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::tally::Tally;
use super::{CurrentChange, GasStatus, IonSetting, Job, Mill, MillState, Milled, Nozzle};
use crate::deadline::{REPLY, bounded, within};
use crate::units::{Dimension, Time};
use crate::{Error, ErrorKind, Result, reply};

/// A machine may go on saying idle for this long after it has taken a start.
pub(super) const START_LAG: Duration = Duration::from_secs(2);
/// How long a gas may take to warm up, and its nozzle and valve to move.
const WARMING: Duration = Duration::from_secs(30 * 60);
pub(super) const MOVING_PART: Duration = Duration::from_secs(60);
/// How long a new current may take to read back: an aperture has to move.
pub(super) const CHANGING_CURRENT: Duration = Duration::from_secs(30);
/// How long a call may take that selects a preset. The column can need a minute to settle, both
/// before and after, and a driver may have to select twice.
const CHANGING_PRESET: Duration = Duration::from_secs(5 * 60);
/// The factor by which a current may read above or below its nominal value. Apertures widen with
/// use, while neighbouring ones differ by a factor of about two.
const CURRENT_TOLERANCE: f64 = 1.4;
/// The share by which the field may read back wrong. Every shape would be off by as much.
const FIELD_TOLERANCE: f64 = 0.01;
/// A job is late after this many times its estimate and `SLACK`.
const LATE: f64 = 1.5;
const SLACK: Duration = Duration::from_secs(30);
/// How long the machine may be silent in the middle of a job: enough to ride out a reconnect.
const SILENCE: Duration = Duration::from_secs(10);
/// The least pause between two polls.
pub(super) const SHORTEST_POLL: Duration = Duration::from_millis(100);

/// What has been sent of a job, and so has to be taken back.
#[derive(Default)]
pub(super) struct Sent {
    pub(super) gas: bool,
    pub(super) setting: bool,
    /// When the start was sent, unless the job has since been seen to run.
    pub(super) unseen_start: Option<Instant>,
    /// From the start on.
    pub(super) tally: Option<Tally>,
}

/// Whether a current that reads `now` is the one that was set to `wanted`.
pub(super) fn is_same_current(now: f64, wanted: f64) -> bool {
    (1.0 / CURRENT_TOLERANCE..=CURRENT_TOLERANCE).contains(&(now / wanted))
}

/// How long a call that brings `setting` may take: the `usual` time, unless it selects a preset.
fn time_for(setting: &IonSetting, usual: Duration) -> Duration {
    if setting.preset.is_some() { CHANGING_PRESET } else { usual }
}

impl Mill {
    pub(super) async fn mill(
        &self,
        job: &Job,
        wanted: &IonSetting,
        found: &IonSetting,
        sent: &mut Sent,
    ) -> Result<Milled> {
        let gas = self.gas.as_ref().zip(job.gas.as_deref());
        if let Some((injector, gas)) = gas {
            reply(injector.start_warming(gas)).await?;
            self.await_gas(gas, WARMING, "the gas did not warm up", |now| now.is_warm).await?;
            sent.gas = true;
            // A kill from here on leaves something to clear up.
            let change = CurrentChange { imaging: found.clone(), milling: wanted.clone() };
            self.note_change(Some(change)).await;
            reply(injector.set_nozzle(gas, true)).await?;
            let is_in = |now: GasStatus| now.nozzle == Nozzle::In;
            self.await_gas(gas, MOVING_PART, "the nozzle did not come in", is_in).await?;
        }
        sent.setting = true;
        self.change_current(wanted, found).await?;
        within(time_for(wanted, REPLY), "no answer came", self.miller.load(job)).await?;
        // Some machines set the current again as they load.
        let current = self.read_back(wanted).await?.current;
        let estimate = reply(self.miller.estimate()).await?;
        if let Some((injector, gas)) = gas {
            reply(injector.set_valve(gas, true)).await?;
            self.await_gas(gas, MOVING_PART, "the valve did not open", |now| now.is_open).await?;
        }
        self.check_vacuum().await?;
        self.progress.send_modify(|now| (now.has_started, now.estimate) = (true, estimate));
        sent.unseen_start = Some(Instant::now());
        let tally = sent.tally.insert(Tally::new(estimate));
        let unsure = "it may have begun, and so was not sent again";
        reply(self.miller.start()).await.map_err(|error| error.with_note(unsure))?;
        let time = self.follow(estimate, tally, &mut sent.unseen_start).await?;
        self.progress.send_modify(|now| now.has_finished = true);
        Ok(Milled { time, current })
    }

    /// Sets the column, and waits until it reads back.
    pub(super) async fn apply(&self, setting: &IonSetting) -> Result<()> {
        let limit = time_for(setting, CHANGING_CURRENT);
        within(limit, "no answer came", self.miller.set_ion(setting)).await?;
        self.read_back(setting).await.map(drop)
    }

    async fn read_back(&self, wanted: &IonSetting) -> Result<IonSetting> {
        let give_up = Instant::now() + CHANGING_CURRENT;
        loop {
            let now = reply(self.miller.ion()).await?;
            let is_off = |now: f64, wanted: f64| (now / wanted - 1.0).abs() > FIELD_TOLERANCE;
            let (dimension, now_and_wanted) = if !is_same_current(now.current, wanted.current) {
                (Dimension::Current, [now.current, wanted.current])
            } else if is_off(now.field_of_view, wanted.field_of_view) {
                (Dimension::Length, [now.field_of_view, wanted.field_of_view])
            } else if is_off(now.voltage, wanted.voltage) {
                (Dimension::Voltage, [now.voltage, wanted.voltage])
            } else {
                return Ok(now);
            };
            if Instant::now() >= give_up {
                let [now, wanted] = now_and_wanted.map(|value| dimension.show(value));
                let message = format!("the ion beam was set to {wanted}, and reads {now}");
                return Err(Error::new(ErrorKind::Device, message));
            }
            sleep(SHORTEST_POLL).await;
        }
    }

    pub(super) async fn await_gas(
        &self,
        gas: &str,
        limit: Duration,
        failure: &str,
        holds: impl Fn(GasStatus) -> bool,
    ) -> Result<()> {
        let Some(injector) = &self.gas else { return Ok(()) };
        let polling = async {
            while !holds(reply(injector.status(gas)).await?) {
                sleep(SHORTEST_POLL).await;
            }
            Ok(())
        };
        within(limit, failure, polling).await
    }

    /// Polls a job that has been started until it ends, and returns how long it has milled.
    async fn follow(
        &self,
        estimate: Duration,
        tally: &mut Tally,
        unseen_start: &mut Option<Instant>,
    ) -> Result<Duration> {
        let limit = bounded(LATE * estimate.as_secs_f64()) + SLACK;
        let mut last_answer = Instant::now();
        let started = last_answer;
        loop {
            let state = match reply(self.miller.state()).await {
                Ok(state) => state,
                Err(error) if last_answer.elapsed() >= SILENCE => return Err(error),
                Err(_) => {
                    sleep(SHORTEST_POLL).await;
                    continue;
                }
            };
            last_answer = Instant::now();
            let may_yet_begin =
                state == MillState::Idle && unseen_start.is_some() && started.elapsed() < START_LAG;
            if !may_yet_begin {
                tally.look(state);
                self.progress.send_modify(|now| now.elapsed = tally.seen);
            }
            // A job that has lost its vacuum is not done, even if it has just ended.
            self.check_vacuum().await?;
            match state {
                MillState::Fault => return Err(self.fault()),
                MillState::Idle if may_yet_begin => {}
                MillState::Idle if tally.shows_it_finished() => return Ok(tally.seen),
                MillState::Idle => return Err(ended_early(tally, estimate)),
                _ => *unseen_start = None,
            }
            if tally.unpaused > limit {
                let (elapsed, estimate) = (seconds(tally.unpaused), seconds(estimate));
                let message = format!("a job of {estimate} had not ended after {elapsed}");
                return Err(Error::new(ErrorKind::Timeout, message));
            }
            sleep(tally.poll()).await;
        }
    }
}

fn ended_early(tally: &Tally, estimate: Duration) -> Error {
    let (seen, whole) = (seconds(tally.seen), seconds(estimate));
    let message = if tally.seen + tally.unseen >= estimate {
        format!(
            "the job was seen to run for {seen} of {whole}, and ended while this program could not \
             watch it, so it may or may not have finished"
        )
    } else {
        format!("the job ended after {seen} of {whole}; was it stopped at the microscope?")
    };
    Error::new(ErrorKind::Stopped, message)
}

/// `time` to a tenth of a second.
fn seconds(time: Duration) -> Time {
    Time((time.as_secs_f64() * 10.0).round() / 10.0)
}
