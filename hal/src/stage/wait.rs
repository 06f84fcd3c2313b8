//! Starting one motion and deciding when it has arrived, failed or run late.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Shared;
use crate::deadline::{bounded, reply};
use crate::{Axis, AxisStatus, Error, ErrorKind, Position, Result};

/// A move gets this many times the time its distance takes at full speed, to allow for ramps.
const MOVE_FACTOR: f64 = 2.0;
/// A reference search gets this many full travels: out, back, and slowly onto the switch.
const REFERENCE_FACTOR: f64 = 3.0;
/// Seconds added to every motion's deadline for commands, ramps and polling.
const MARGIN: f64 = 2.0;
/// Seconds that even a short axis may need to find its switch.
const LEAST_REFERENCE: f64 = 15.0;
/// Stages pause between the axes of one move, so idleness means "stopped" only after this long.
const PAUSE: Duration = Duration::from_millis(500);

impl Shared {
    /// Moves from `from` to `leg`, and returns the position read back.
    pub(super) async fn travel(&self, from: &Position, leg: &Position) -> Result<Position> {
        let axes = self.describe(leg)?;
        // Summed, because some stages move their axes one after another.
        let seconds: f64 =
            axes.iter().map(|a| (leg[&a.name] - from[&a.name]).abs() / a.speed).sum();
        let latency = axes.iter().map(|axis| axis.latency).max().unwrap_or_default();
        let poll = axes.iter().map(|axis| axis.poll).min().unwrap_or_default();
        let limit = bounded(MOVE_FACTOR * seconds + MARGIN + latency.as_secs_f64());
        let names = leg.axes();

        reply(self.actuator.start_move(leg)).await?;
        let mut clock = Clock::start(limit, latency);
        loop {
            let status = self.read(&names).await?;
            clock.observe(status.moving());
            let mut pending = None;
            for axis in &axes {
                let (now, target) = (status.axis(&axis.name)?, leg[&axis.name]);
                healthy(axis, now)?;
                let error = axis.shortest_way(target - now.position);
                // Within tolerance proves nothing while the device may not have set off yet.
                let there = error.abs() <= 0.51 * axis.step
                    || (axis.is_within_tolerance(error) && clock.has_started());
                if now.moving || !there {
                    pending = Some((axis, now, target));
                }
            }
            let Some((axis, now, target)) = pending else { return Ok(status.position()) };
            let place =
                || format!("at {}, short of {}", axis.show(now.position), axis.show(target));
            if clock.has_stopped() {
                return Err(if now.blocks(target) {
                    axis.error(ErrorKind::LimitSwitch, format!("it hit a limit switch {}", place()))
                } else {
                    let why = "it was stopped from elsewhere, stalled or has no motor power";
                    axis.error(ErrorKind::Stopped, format!("it came to rest {}: {why}", place()))
                });
            }
            clock.check(axis, || format!("it is still {}", place()))?;
            sleep(poll.max(Duration::from_millis(1))).await;
        }
    }

    /// Waits out the settling time of the axes in `leg`, and reads them again if there is any.
    pub(super) async fn settle(&self, leg: &Position) -> Result<Position> {
        let axes = self.describe(leg)?;
        let time = axes.iter().map(|axis| axis.settle).max().unwrap_or_default();
        if time.is_zero() {
            return Ok(Position::new());
        }
        sleep(time).await;
        let status = self.read(&leg.axes()).await?;
        for axis in axes {
            let now = status.axis(&axis.name)?;
            if now.moving || !axis.is_within_tolerance(now.position - leg[&axis.name]) {
                let message =
                    format!("it left its target while settling, to {}", axis.show(now.position));
                return Err(axis.error(ErrorKind::Device, message));
            }
        }
        Ok(status.position())
    }

    /// References one axis, and returns where it ends.
    pub(super) async fn search(&self, axis: &Axis) -> Result<f64> {
        let seconds = (axis.range.end() - axis.range.start()) / axis.speed;
        let limit = bounded((REFERENCE_FACTOR * seconds + MARGIN).max(LEAST_REFERENCE));
        let names = [axis.name.clone()];

        reply(self.actuator.start_reference(&axis.name)).await?;
        let mut clock = Clock::start(limit, axis.latency);
        loop {
            let status = self.read(&names).await?;
            let now = status.axis(&axis.name)?;
            clock.observe(now.moving);
            healthy(axis, now)?;
            // Until the device has set off, "referenced" may be left over from before.
            if !now.moving && now.referenced && clock.has_started() {
                return Ok(now.position);
            }
            if clock.has_stopped() {
                let message = "the reference search ended without finding the switch";
                return Err(axis.error(ErrorKind::Stopped, message));
            }
            clock.check(axis, || "the reference search is still running".into())?;
            sleep(axis.poll.max(Duration::from_millis(1))).await;
        }
    }

    fn describe(&self, leg: &Position) -> Result<Vec<&Axis>> {
        leg.iter().map(|(name, _)| Axis::find(self.actuator.axes(), name)).collect()
    }
}

fn healthy(axis: &Axis, now: &AxisStatus) -> Result<()> {
    now.fault.as_ref().map_or(Ok(()), |fault| Err(axis.error(ErrorKind::Device, fault)))
}

/// What the polls so far say about one motion.
struct Clock {
    started: Instant,
    limit: Duration,
    latency: Duration,
    last_moving: Option<Instant>,
    /// Idle polls in a row. On a slow line a single one can span the whole pause.
    idle_polls: u32,
}

impl Clock {
    fn start(limit: Duration, latency: Duration) -> Self {
        Self { started: Instant::now(), limit, latency, last_moving: None, idle_polls: 0 }
    }

    fn observe(&mut self, moving: bool) {
        if moving {
            (self.last_moving, self.idle_polls) = (Some(Instant::now()), 0);
        } else {
            self.idle_polls += 1;
        }
    }

    fn has_started(&self) -> bool {
        self.last_moving.is_some() || self.started.elapsed() >= self.latency
    }

    fn has_stopped(&self) -> bool {
        let idle = match self.last_moving {
            Some(instant) => instant.elapsed(),
            None => self.started.elapsed().saturating_sub(self.latency),
        };
        self.idle_polls > 2 && idle >= PAUSE
    }

    fn check(&self, axis: &Axis, state: impl FnOnce() -> String) -> Result<(), Error> {
        if self.started.elapsed() < self.limit {
            return Ok(());
        }
        let advice = "look for an obstruction, and check the speed configured for it";
        let message = format!("{} after {:.1} s; {advice}", state(), self.limit.as_secs_f64());
        Err(axis.error(ErrorKind::Timeout, message))
    }
}
