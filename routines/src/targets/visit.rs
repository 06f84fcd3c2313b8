//! What happens at one target.

use std::time::Duration;

use nalgebra::Vector2;
use parfocal_hal::{Frame, Result, async_trait};

use super::{Acquire, Acquired, Shelf, Slot, Target};
use crate::register::converge;
use crate::report::Step;
use crate::{Halt, Mover, Part, Preset, Session};

/// Pixels within which drift counts as corrected.
const ACCURACY: f64 = 1.0;

/// The caller's own steps at each target. An error ends the run. After a crash, those of the
/// target that was under way run again.
#[async_trait]
pub trait Hooks: Send + Sync {
    /// Once the stage has settled there.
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
        session: &mut Session,
        shelf: &dyn Shelf,
        first: Slot,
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
        self.hold(session, &phase, left).await?;
        session.move_to(target.place(session.microscope())?).await?;
        session.wait(Duration::from_secs_f64(self.settle)).await?;
        // The microscope as the first preset left it, if correcting the drift needed that.
        let mut prepared = None;
        if self.correct_drift && first.round > 0 {
            let earliest = Slot { round: 0, ..first };
            let mut is_corrected = false;
            if shelf.has(earliest, target) {
                if let Some(preset) = presets[0] {
                    prepared = Some(preset.restore(session, &Part::usual()).await?);
                }
                is_corrected = realign(session, &shelf.fetch(earliest, target)?).await?;
            }
            if !is_corrected {
                tally.uncorrected.push(target.name.clone());
            }
        }
        if let Some(hooks) = &self.hooks {
            session.unless_cancelled(hooks.before(target, first.round)).await?;
        }
        if self.wait_for_operator {
            self.remote.pause();
        }
        for (image, preset) in presets.into_iter().enumerate() {
            let slot = Slot { image, ..first };
            if shelf.has(slot, target) {
                continue;
            }
            self.hold(session, &phase, left - image).await?;
            // A hook or the operator may have changed it since.
            let is_set = image == 0
                && prepared.is_some()
                && prepared == Some(Preset::read(session, &Part::usual()).await?);
            if let Some(preset) = preset.filter(|_| !is_set) {
                preset.restore(session, &Part::usual()).await?;
            }
            let state = Preset::read(session, &[Part::usual(), vec![Part::Stage]].concat()).await?;
            shelf.keep(slot, target, &session.snap().await?, &state)?;
            tally.images += 1;
        }
        if let Some(hooks) = &self.hooks {
            session.unless_cancelled(hooks.after(target, first.round)).await?;
        }
        Ok(())
    }

    async fn hold(&self, session: &mut Session, phase: &str, left: usize) -> Result<()> {
        if self.remote.hold() {
            session.set_phase(&format!("{phase}: waiting for the operator"), left);
        }
        let resumed = async {
            self.remote.until_resumed().await;
            Ok(())
        };
        session.unless_cancelled(resumed).await?;
        session.set_phase(phase, left);
        Ok(())
    }
}

/// Brings the target back to where its `earliest` image has it. False if that cannot be done.
async fn realign(session: &mut Session, earliest: &Frame) -> Step<bool> {
    match converge(session, earliest, Vector2::zeros(), Mover::Stage, ACCURACY).await {
        Err(Halt::Missed(_)) => Ok(false),
        result => result.map(|_| true),
    }
}
