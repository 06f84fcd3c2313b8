//! Where the knobs go next: to their best if their effect is known, and else on a trial turn.

use nalgebra::Vector3;

use super::model::{Knobs, Model};
use super::ratio::Reading;
use crate::report::{Step, missed};

/// A trial turn is meant to change its aberration by this share, and by these depths of field at least.
const SHARE: f64 = 0.6;
const LEAST: f64 = 3.0;
/// The factor by which a turn that told nothing is changed, and how often each knob is tried at most.
pub(super) const RETRY: f64 = 2.5;
const MOST_TRIALS: u32 = 5;
/// A first guess at a stigmator's full strength, as a share of the working distance. Too strong a
/// guess costs a pair, and too weak a one blurs everything away.
const GUESSED_STRENGTH: f64 = 0.05;
/// The share of the working distance by which it may be changed.
const REACH: f64 = 0.25;

pub(super) struct Turns {
    start: Knobs,
    /// The share of its full strength by which a stigmator may be changed.
    range: f64,
    /// For each knob: its trial turns so far, the size of the last, and whether that is under way.
    counts: [u32; 3],
    sizes: [f64; 3],
    is_on_trial: [bool; 3],
}

impl Turns {
    pub(super) fn new(start: Knobs, range: f64) -> Self {
        Self { start, range, counts: [0; 3], sizes: [0.0; 3], is_on_trial: [false; 3] }
    }

    /// The best of the knobs that are known, with a trial turn of the focus and of one stigmator if
    /// they are not. Those two show in different parts of a reading, so they can share a pair. The
    /// focus turns from where the `sharpest` pair so far had it.
    pub(super) fn next(
        &mut self,
        model: &Model,
        (sharpest, reading): (Knobs, Reading),
        depth: f64,
    ) -> Step<Knobs> {
        let mut next = model.best(Vector3::new(sharpest.x, self.start.y, self.start.z));
        let wanted = |aberration: f64| (SHARE * aberration).max(LEAST * depth);
        let (defocus, astigmatism) =
            (wanted(reading.value.x.abs()), wanted(reading.value.yz().norm()));
        let stigmator = (1..3).find(|knob| !model.knows[*knob]);
        self.is_on_trial =
            [0, 1, 2].map(|knob| Some(knob) == stigmator || knob == 0 && !model.knows[0]);
        for knob in (0..3).filter(|knob| self.is_on_trial[*knob]) {
            let gain = if model.knows[0] { model.gain.abs() } else { 1.0 };
            self.sizes[knob] = match (knob, self.counts[knob]) {
                (_, MOST_TRIALS) => return missed("a knob has no clear effect"),
                (0, 0) => defocus,
                (0, _) => (self.sizes[0] * RETRY).min(defocus * RETRY),
                // The two stigmators are about equally strong.
                (_, 0) if model.knows[3 - knob] => {
                    astigmatism * gain / model.stigmators.column(2 - knob).norm()
                }
                (_, 0) => astigmatism / (GUESSED_STRENGTH * self.start.x),
                _ => self.sizes[knob] * RETRY,
            };
            self.counts[knob] += 1;
            // Towards the focus, and away from the end of a stigmator's range.
            next[knob] -=
                self.sizes[knob].copysign(if knob == 0 { reading.value.x } else { next[knob] });
        }
        Ok(next)
    }

    /// Takes back most of the way `from` a pair that could be read `to` one too blurred for that.
    pub(super) fn back_off(&mut self, from: Knobs, to: Knobs) -> Knobs {
        (0..3).filter(|knob| self.is_on_trial[*knob]).for_each(|knob| self.sizes[knob] /= RETRY);
        from + (to - from) / RETRY
    }

    pub(super) fn within_reach(&self, knobs: Knobs) -> Knobs {
        let reach = Vector3::new(REACH * self.start.x, self.range, self.range);
        let near = knobs.sup(&(self.start - reach)).inf(&(self.start + reach));
        Vector3::new(near.x, near.y.clamp(-1.0, 1.0), near.z.clamp(-1.0, 1.0))
    }
}
