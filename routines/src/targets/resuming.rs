//! Taking a list up with the settings that it broke off with, so that its folder holds one kind of image.

use super::{Acquire, ImageStore, Slot};
use crate::preset::differs;
use crate::report::Step;
use crate::{Part, Preset, Scope};

/// What decides the kind of image. The focus and the beam shift are not among it, since they suit a
/// place on the sample, and the operator may well have tuned them before resuming.
const KIND: [Part; 4] = [Part::Voltage, Part::Controls, Part::Zoom, Part::Camera];

impl Acquire {
    /// Puts the microscope back as it was for the last image before the end of the visit `next`, and
    /// returns the values that this has changed. It leaves what that visit's first preset sets anyway.
    pub(super) async fn take_up_settings(
        &self,
        scope: &Scope,
        store: &dyn ImageStore,
        next: Slot,
    ) -> Step<Preset> {
        let Some(last) = self.last_image(store, next).await else { return Ok(Preset::default()) };
        let then = store.state(last, &self.targets[last.target])?;
        let now = Preset::read(scope, &KIND).await?.values();
        let first = self.presets_of(&self.targets[next.target]).first();
        let set_anyway = first.and_then(|name| self.library.get(name)).map(Preset::values);

        let mut values = then.only(&KIND).values();
        values.retain(|name, value| {
            now.get(name).is_some_and(|now| differs(*now, *value))
                && !set_anyway.as_ref().is_some_and(|set| set.contains_key(name))
        });
        let is_resized = values.contains_key("width") || values.contains_key("height");
        let mut changed = Preset::of_values(values);
        if is_resized {
            // A new size would change the exposure with it.
            (changed.size, changed.exposure) = (then.size, then.exposure);
        }
        let mut wanted = changed.clone();
        if changed.resets_lenses() {
            wanted.field_of_view = then.field_of_view;
        }
        if changed.voltage.is_some() {
            // A focus from another voltage is none.
            (wanted.working_distance, wanted.stigmators) = (then.working_distance, then.stigmators);
        }
        wanted.restore(scope, &wanted.parts()).await?;
        Ok(changed)
    }

    /// The latest image that is kept, of the visits up to and including `until`.
    async fn last_image(&self, store: &dyn ImageStore, until: Slot) -> Option<Slot> {
        for round in (0..=until.round).rev() {
            let visited = if round == until.round { until.target + 1 } else { self.targets.len() };
            for (index, target) in self.targets[..visited].iter().enumerate().rev() {
                // Each asks the disk, and a stop must not wait for 100,000 of those.
                tokio::task::coop::consume_budget().await;
                let images = (0..self.presets_of(target).len().max(1)).rev();
                let mut slots = images.map(|image| Slot { round, target: index, image });
                if let Some(slot) = slots.find(|slot| store.has(*slot, target)) {
                    return Some(slot);
                }
            }
        }
        None
    }
}
