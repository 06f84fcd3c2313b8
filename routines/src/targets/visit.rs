//! What happens at one target.

use std::time::Duration;

use parfocal_hal::{Result, async_trait};

use super::adjustments::Adjustments;
use super::corrections::Corrections;
use super::{Acquire, Acquired, ImageStore, Slot, Target};
use crate::report::Step;
use crate::{Part, Preset, Scope};

/// The caller's own steps at each target. An error ends the run. After a crash, those of the
/// target that was under way run again.
#[async_trait]
pub trait Hooks: Send + Sync {
    /// Once the stage has settled there, and the first preset is set. The focus, stigmators and beam
    /// shift that it leaves hold for all images of this visit. The presets decide the rest.
    async fn before(&self, _target: &Target, _round: usize) -> Result<()> {
        Ok(())
    }

    /// Once its last image is kept.
    async fn after(&self, _target: &Target, _round: usize) -> Result<()> {
        Ok(())
    }
}

impl Acquire {
    pub(super) async fn visit(
        &self,
        scope: &mut Scope,
        store: &dyn ImageStore,
        first: Slot,
        corrections: &mut Corrections,
        tally: &mut Acquired,
    ) -> Step<()> {
        let target = &self.targets[first.target];
        let presets: Vec<Option<&Preset>> = match self.presets_of(target) {
            [] => vec![None],
            names => names.iter().map(|name| self.library.get(name)).collect(),
        };
        let phase = format!("target {}", target.name);
        let left =
            ((self.rounds - first.round) * self.targets.len() - first.target) * presets.len();
        self.hold(scope, &phase, left).await?;
        let mut place = target.place(scope.microscope())?;
        let is_correcting = self.correct_drift && first.round > 0;
        if is_correcting {
            place.extend(corrections.latest(scope, store, first)?.iter());
        }
        scope.move_to(place).await.map_err(|error| target.blame(error))?;
        scope.wait(Duration::from_secs_f64(self.settle)).await?;
        // The microscope as we last left it. What differs from that later was changed on purpose.
        let mut left_as = None;
        if let Some(preset) = presets[0] {
            left_as = Some(preset.restore(scope, &Part::usual()).await?);
        }
        if is_correcting && !corrections.realign(scope, store, first, target).await? {
            tally.uncorrected.push(target.name.clone());
        }
        if let Some(hooks) = &self.hooks {
            scope.unless_cancelled(hooks.before(target, first.round)).await?;
        }
        if self.wait_for_operator {
            self.pause_button.pause();
        }
        let (mut adjustments, mut may_have_changed) =
            (Adjustments::default(), self.hooks.is_some());
        for (image, preset) in presets.iter().enumerate() {
            let slot = Slot { image, ..first };
            if store.has(slot, target) {
                // A later preset that holds less builds on this one, in a resumed visit too.
                let is_left = |image| !store.has(Slot { image, ..first }, target);
                if let Some(preset) =
                    preset.filter(|_| image > 0 && (image..presets.len()).any(is_left))
                {
                    if let Some(left_as) = &left_as {
                        adjustments.note(left_as, &Preset::read(scope, &Part::usual()).await?);
                    }
                    left_as =
                        Some(adjustments.applied_to(preset).restore(scope, &Part::usual()).await?);
                }
                continue;
            }
            may_have_changed |= self.hold(scope, &phase, left - image).await?;
            let mut is_set = image == 0;
            if let Some(left_as) = left_as.as_ref().filter(|_| may_have_changed) {
                let now = Preset::read(scope, &Part::usual()).await?;
                adjustments.note(left_as, &now);
                is_set &= adjustments.applied_to(left_as).values() == now.values();
            }
            if let Some(preset) = preset.filter(|_| !is_set) {
                adjustments.applied_to(preset).restore(scope, &Part::usual()).await?;
            }
            let state = Preset::read(scope, &[Part::usual(), vec![Part::Stage]].concat()).await?;
            store.keep(slot, target, &scope.snap_to_keep().await?, &state)?;
            tally.images += 1;
            (left_as, may_have_changed) = (Some(state), false);
        }
        if let Some(hooks) = &self.hooks {
            scope.unless_cancelled(hooks.after(target, first.round)).await?;
        }
        Ok(())
    }

    /// Waits while the operator has paused the run, and tells whether that was so.
    async fn hold(&self, scope: &mut Scope, phase: &str, left: usize) -> Result<bool> {
        let is_held = self.pause_button.hold();
        if is_held {
            scope.set_phase(&format!("{phase}: waiting for the operator"), left);
        }
        let resumed = async {
            self.pause_button.until_resumed().await;
            Ok(())
        };
        scope.unless_cancelled(resumed).await?;
        scope.set_phase(phase, left);
        Ok(is_held)
    }
}
