//! Starting one motion and deciding when it has arrived, failed or run late.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Shared;
use super::trace::{Journey, Trace, steady_time};
use crate::deadline::bounded;
use crate::{Axis, AxisStatus, Error, ErrorKind, Position, Result, Status};

/// A move gets this many times the time its distance takes at full speed, to allow for ramps.
const MOVE_FACTOR: f64 = 2.0;
/// A reference search gets this many full travels: out, back, and slowly onto the switch.
const REFERENCE_FACTOR: f64 = 3.0;
/// The time that even a short axis may need to find its switch.
const LEAST_REFERENCE: Duration = Duration::from_secs(15);
/// Polls are at least this far apart, so that a paused clock moves on.
const LEAST_POLL: Duration = Duration::from_millis(1);

impl Shared {
    /// Moves from `before` to `leg`, and returns the status of its axes on arrival. `repeats` are
    /// the axes that were already sent to their targets.
    pub(super) async fn travel(
        &self,
        before: &Status,
        leg: &Position,
        repeats: &[String],
    ) -> Result<Status> {
        let (axes, names, from) = (self.describe(leg)?, leg.axes(), before.position());
        // Summed, because some stages move their axes one after another.
        let duration =
            bounded(axes.iter().map(|a| (leg[&a.name] - from[&a.name]).abs() / a.speed).sum());
        let latency = self.longest(&names, |axis| axis.latency);
        let poll = axes.iter().map(|axis| axis.poll).min().unwrap_or_default().max(LEAST_POLL);
        let overhead = self.longest(&names, |axis| axis.overhead);
        let mut limit = duration.mul_f64(MOVE_FACTOR) + overhead + latency;

        self.ask(&names, self.actuator.start_move(leg)).await?;
        let began = Instant::now();
        let mut journeys = Vec::new();
        for axis in axes {
            let name = &axis.name;
            journeys.push(Journey::start(axis, from[name], leg[name], repeats.contains(name)));
        }
        if duration < poll && !latency.is_zero() {
            // No poll could catch a move this short under way, and only those from here on count.
            sleep(latency - steady_time(latency)).await;
        }
        let mut was_idle = false;
        loop {
            let asked = Instant::now();
            let status = self.read(&names).await?;
            let mut pending = None;
            for journey in &mut journeys {
                let name = &journey.trace.axis.name;
                let now = status.axis(name)?;
                journey.observe(asked, now);
                check_health(&journey.trace, before.axis(name)?, now)?;
                if !journey.has_arrived(now) {
                    pending = Some((journey.trace.axis, now, journey.target));
                }
            }
            let Some((axis, now, target)) = pending else { return Ok(status) };
            let place =
                || format!("at {}, short of {}", axis.show(now.position), axis.show(target));
            if journeys.iter().all(Journey::has_ended) {
                return Err(if now.blocks(target) {
                    axis.error(ErrorKind::LimitSwitch, format!("it hit a limit switch {}", place()))
                } else {
                    let why = "it was stopped from elsewhere, stalled or has no motor power";
                    axis.error(ErrorKind::Stopped, format!("it came to rest {}: {why}", place()))
                });
            }
            if asked >= began + limit {
                if was_idle && !status.moving() && journeys.iter().any(Journey::swings) {
                    let message = format!(
                        "it still swings about {} after {:.1} s; damp it, or raise its `tolerance`",
                        axis.show(target),
                        limit.as_secs_f64()
                    );
                    return Err(axis.error(ErrorKind::Timeout, message));
                }
                if status.moving() || was_idle {
                    return Err(late(axis, &format!("it is still {}", place()), limit));
                }
                // It may have ended in time, which takes its latency to show.
                was_idle = true;
                limit += latency + poll;
            }
            sleep(poll).await;
        }
    }

    /// Waits out the settling time of the axes in `leg`, and reads them again if there is any.
    pub(super) async fn settle(&self, leg: &Position) -> Result<Position> {
        let time = self.longest(&leg.axes(), |axis| axis.settle);
        if time.is_zero() {
            return Ok(Position::new());
        }
        sleep(time).await;
        let status = self.read(&leg.axes()).await?;
        for axis in self.describe(leg)? {
            let now = status.axis(&axis.name)?;
            if now.moving || !axis.is_within_tolerance(now.position - leg[&axis.name]) {
                let message =
                    format!("it left its target while settling, to {}", axis.show(now.position));
                return Err(axis.error(ErrorKind::Device, message));
            }
        }
        Ok(status.position())
    }

    /// References one axis, and returns where it ends. Some devices call themselves referenced
    /// from the moment that a search starts, so the axis counts as lost until this succeeds.
    pub(super) async fn search(&self, axis: &Axis, before: &AxisStatus) -> Result<f64> {
        let (names, was_lost) = ([axis.name.clone()], self.lost.contains(&axis.name));
        self.lost.set(&axis.name, true).await;
        let found = match self.ask(&names, self.actuator.start_reference(&axis.name)).await {
            Ok(()) => self.follow_search(axis, before).await,
            Err(error) => Err(error),
        };
        let is_lost = match found.as_ref().map_err(Error::kind) {
            // An axis without a search always knows its position.
            Ok(_) | Err(ErrorKind::Unsupported) => false,
            Err(ErrorKind::Refused) => was_lost,
            Err(_) => true,
        };
        self.lost.set(&axis.name, is_lost).await;
        found
    }

    async fn follow_search(&self, axis: &Axis, before: &AxisStatus) -> Result<f64> {
        let speed = axis.search_speed.unwrap_or(axis.speed);
        let travels = bounded(REFERENCE_FACTOR * (axis.range.end() - axis.range.start()) / speed);
        let names = [axis.name.clone()];
        let limit = (travels + self.longest(&names, |axis| axis.overhead)).max(LEAST_REFERENCE);
        let (mut trace, began) = (Trace::start(axis), Instant::now());
        loop {
            let asked = Instant::now();
            let status = self.read_as_reported(&names).await?;
            let now = status.axis(&axis.name)?;
            trace.observe(asked, now);
            check_health(&trace, before, now)?;
            if now.referenced && trace.is_at_rest() {
                return Ok(now.position);
            }
            if trace.has_stopped() {
                let message = "the reference search ended without finding the switch";
                return Err(axis.error(ErrorKind::Stopped, message));
            }
            if asked >= began + limit && trace.shows_motion() {
                return Err(late(axis, "the reference search is still running", limit));
            }
            sleep(axis.poll.max(LEAST_POLL)).await;
        }
    }

    fn describe(&self, leg: &Position) -> Result<Vec<&Axis>> {
        leg.iter().map(|(name, _)| Axis::find(self.actuator.axes(), name)).collect()
    }
}

/// A new fault counts at once. One from before the command gets the latency to clear.
fn check_health(trace: &Trace<'_>, before: &AxisStatus, now: &AxisStatus) -> Result<()> {
    match &now.fault {
        Some(fault) if trace.is_trusted() || now.fault != before.fault => {
            Err(trace.axis.error(ErrorKind::Device, fault))
        }
        _ => Ok(()),
    }
}

fn late(axis: &Axis, state: &str, limit: Duration) -> Error {
    let advice = "look for an obstruction, and check the speed configured for it";
    let message = format!("{state} after {:.1} s; {advice}", limit.as_secs_f64());
    axis.error(ErrorKind::Timeout, message)
}
