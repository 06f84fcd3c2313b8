//! How long a job was seen to mill, and how long it may have milled unseen.
//!
//! Machines say only whether they are milling. So the one evidence that a job has run to its end is
//! that it was seen to run for about as long as the machine expected.

use std::time::{Duration, SystemTime};

use tokio::time::Instant;

use super::MillState;
use super::running::{SHORTEST_POLL, START_LAG};

/// The share of its estimate for which a job must have run to count as finished.
const ENOUGH: f64 = 0.95;
/// Looks at the machine in one job, so that a stop between two leaves 2% of the depth in doubt.
const LOOKS: u32 = 50;
/// Looks come this many times as often near the end. Of shapes in series, the last may be a small one.
const CLOSER: u32 = 10;
const LONGEST_POLL: Duration = Duration::from_secs(1);
/// How much later than planned an answer may come over a slow line. After a longer gap, nobody knows
/// what has happened in it.
const LATE_ANSWER: Duration = Duration::from_secs(1);

/// The account of one job that has been started.
pub(super) struct Tally {
    estimate: Duration,
    pub(super) seen: Duration,
    pub(super) unseen: Duration,
    /// All time but that of pauses, for the deadline.
    pub(super) unpaused: Duration,
    /// What the machine last said. `None` until it has shown the job.
    state: Option<MillState>,
    last_look: Moment,
}

impl Tally {
    /// For a job whose start is sent now.
    pub(super) fn new(estimate: Duration) -> Self {
        Self {
            estimate,
            seen: Duration::ZERO,
            unseen: Duration::ZERO,
            unpaused: Duration::ZERO,
            state: None,
            last_look: Moment::now(),
        }
    }

    /// How long to wait before the next look.
    pub(super) fn poll(&self) -> Duration {
        match self.state {
            None => SHORTEST_POLL,
            Some(_) => {
                let is_near_end = self.is_enough(self.seen + self.estimate / LOOKS);
                let looks = if is_near_end { CLOSER * LOOKS } else { LOOKS };
                (self.estimate / looks).clamp(SHORTEST_POLL, LONGEST_POLL)
            }
        }
    }

    /// Enters what the machine says now.
    pub(super) fn look(&mut self, now: MillState) {
        let gap = std::mem::replace(&mut self.last_look, Moment::now()).elapsed();
        let planned = if self.state.is_none() { START_LAG } else { self.poll() };
        let is_prompt = gap <= planned + LATE_ANSWER;
        if now != MillState::Paused {
            self.unpaused += gap;
        }
        use MillState::{Paused, Running};
        match (self.state.replace(now), now) {
            (None | Some(Running), Running) => self.seen += gap,
            (None | Some(Running), Paused) | (Some(Paused), Running) if is_prompt => {
                self.seen += gap;
            }
            (Some(Running), _) if is_prompt && self.is_enough(self.seen + gap) => self.seen += gap,
            // A job this short can be over before the machine shows it.
            (None, _) if is_prompt && self.estimate <= START_LAG => self.seen = self.estimate,
            (Some(Paused), _) if is_prompt => {}
            (None | Some(Running | Paused), _) => self.unseen += gap,
            (Some(_), _) => {}
        }
    }

    /// Enters that the job, which was cut short, is now known to stand still.
    pub(super) fn halted(&mut self) {
        if matches!(self.state, None | Some(MillState::Running | MillState::Paused)) {
            self.unseen += self.last_look.elapsed();
        }
    }

    /// Whether a job that has ended was seen to run for its whole length.
    pub(super) fn shows_it_finished(&self) -> bool {
        self.is_enough(self.seen)
    }

    fn is_enough(&self, time: Duration) -> bool {
        time >= self.estimate.mul_f64(ENOUGH)
    }
}

/// A point in time. The steady clock stands still while the computer sleeps, and the job does not.
struct Moment {
    runtime: Instant,
    steady: std::time::Instant,
    wall: SystemTime,
}

impl Moment {
    fn now() -> Self {
        Self { runtime: Instant::now(), steady: std::time::Instant::now(), wall: SystemTime::now() }
    }

    fn elapsed(&self) -> Duration {
        let asleep = self.wall.elapsed().unwrap_or_default().saturating_sub(self.steady.elapsed());
        self.runtime.elapsed() + if asleep > LATE_ANSWER { asleep } else { Duration::ZERO }
    }
}
