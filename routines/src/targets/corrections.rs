//! Following each target as the sample drifts, from round to round.

use std::collections::BTreeMap;

use nalgebra::Vector2;
use parfocal_hal::{Position, Result, StageRole};

use super::{ImageStore, Slot, Target};
use crate::register::converge;
use crate::report::Step;
use crate::{Halt, Mover, Scope};

/// Pixels within which drift counts as corrected.
const ACCURACY: f64 = 1.0;
const AXES: [StageRole; 2] = [StageRole::X, StageRole::Y];

/// The stage's `x` and `y` at which this run last found each target, by its place in the list.
#[derive(Default)]
pub(super) struct Corrections(BTreeMap<usize, [f64; 2]>);

impl Corrections {
    /// Where the slot's target was last found, by this run or an earlier one. It is empty until then.
    pub(super) fn latest(
        &self,
        scope: &Scope,
        store: &dyn ImageStore,
        slot: Slot,
    ) -> Result<Position> {
        let place = match self.0.get(&slot.target) {
            Some(place) => Some(*place),
            None => store.corrected_place(slot)?,
        };
        let named = |(role, value)| Ok((scope.microscope().axis(role)?, value));
        AXES.into_iter().zip(place.into_iter().flatten()).map(named).collect()
    }

    /// Brings `target` back to where its first image has it. False if that cannot be done.
    pub(super) async fn realign(
        &mut self,
        scope: &mut Scope,
        store: &dyn ImageStore,
        slot: Slot,
        target: &Target,
    ) -> Step<bool> {
        let first = Slot { round: 0, ..slot };
        if !store.has(first, target) {
            return Ok(false);
        }
        let reference = store.fetch(first, target)?;
        let is_corrected =
            match converge(scope, &reference, Vector2::zeros(), Mover::Stage, ACCURACY).await {
                Err(Halt::Missed(_)) => false,
                result => result.map(|_| true)?,
            };
        // The stage has moved only on confident matches, so even a miss has left it no further away.
        let place = [scope.setpoint(AXES[0]).await?, scope.setpoint(AXES[1]).await?];
        self.0.insert(slot.target, place);
        store.keep_corrected_place(slot, place)?;
        Ok(is_corrected)
    }
}
