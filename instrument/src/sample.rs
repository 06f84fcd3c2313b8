//! The stage under the mirror: which axes it has, its ceiling, and what the file still lacks for it.

use parfocal_hal::guards::{BLIND_RISE, Clearance, Rule, SampleStage};
use parfocal_hal::units::Length;
use parfocal_hal::{Axis, MirrorAxis, Result, StageRole, invalid};

use crate::column_parts::ColumnParts;
use crate::file::find_axis;
use crate::parts::Parts;
use crate::{Instrument, InstrumentFile};

impl Parts {
    /// The rules between the sample and the mirror. A file that has a ceiling but no mirror is that of
    /// a computer which cannot see it.
    pub(crate) fn clearance(&self, file: &InstrumentFile, axes: &[Axis]) -> Result<Clearance> {
        let (keys, layout) = (&file.guards, file.mirror.as_ref().map(|mirror| &mirror.layout));
        if layout.is_none() && keys.z_ceiling.is_none() {
            return Ok(Clearance::default());
        }
        let column = ColumnParts::of(file, self);
        // A `z` that is not aligned can rise into the mirror all the same.
        let aligned = layout.filter(|_| file.mirror_axes().contains(&MirrorAxis::Z));
        let aligned = aligned.map(|layout| layout.axis(MirrorAxis::Z).to_owned());
        let height = aligned.or_else(|| column.axis(StageRole::Z));
        if height.is_none() && keys.z_ceiling.is_some() {
            return Err(invalid(
                "guard `z_ceiling` needs a `z`; name it under [mirror] or [column]",
            ));
        }
        let mut sample = SampleStage::among(axes, height.as_deref());
        let (tilt, rotation) = (column.axis(StageRole::Tilt), column.axis(StageRole::Rotation));
        sample.tilts.retain(|axis| ![&tilt, &rotation].contains(&&Some(axis.clone())));
        sample.tilts.extend(tilt);
        sample.largest_tilt = keys.largest_tilt.unwrap_or(sample.largest_tilt);
        if let Some(height) = &height {
            let implied = layout.and_then(|layout| Rule::ceiling(&keys.rules, layout, height));
            // A simulated sample cannot be harmed.
            let needless = (!file.is_real(height)).then_some(f64::MAX);
            sample.ceiling = keys.z_ceiling.or(implied).or(needless);
        }
        Ok(Clearance::new(layout.cloned(), sample))
    }
}

impl Instrument {
    /// The rules between the sample and the mirror.
    pub fn clearance(&self) -> &Clearance {
        &self.shared.clearance
    }

    /// A sentence on the ceiling, if the file's real `z` has none.
    pub fn missing_ceiling(&self) -> Option<String> {
        let height = self.clearance().without_ceiling()?;
        Some(format!(
            "`z_ceiling` under [guards] is the highest {height} at which the sample clears the mirror. \
             Without it the mirror does not engage, and under it the sample rises only in an \
             alignment, by {}. `parfocal bring-up` asks for it",
            Length(BLIND_RISE)
        ))
    }

    /// Tells each computer that has a part of the sample's stage that our mirror hangs over it.
    pub(crate) async fn announce_mirror(&self) {
        let Some(sample) = self.clearance().sample() else { return };
        let mut sample = sample.clone();
        let keys =
            sample.height.as_ref().and_then(|axis| find_axis(&self.file().devices, axis).ok());
        if keys.is_some_and(|keys| keys.invert) {
            (sample.is_inverted, sample.ceiling) = (true, sample.ceiling.map(|ceiling| -ceiling));
        }
        for (name, device) in &self.shared.parts.devices {
            let own = |axis: &str| Some(axis.strip_prefix(name)?.strip_prefix('.')?.to_owned());
            if let Some((tell, part)) = device.tell_of_mirror.as_ref().zip(sample.renamed(own))
                && let Err(error) = tell(part).await
            {
                let risk = format!("other clients of {name} can move the sample into the mirror");
                self.shared.journal.tell(format!("{risk}: {error}"));
            }
        }
    }

    /// Keeps every move clear of a mirror that a client on another computer has over `sample`, now and
    /// whenever this instrument is [shared again](Self::recall_mirrors).
    pub async fn keep_under_mirror(&self, sample: SampleStage) {
        let stages = self.clearance().keep_for_client(sample);
        self.shared.journal.note_under_mirror(stages).await;
    }

    /// Takes up the mirrors that clients have told of in earlier runs. It returns a sentence on them,
    /// if there are any.
    pub fn recall_mirrors(&self) -> Option<String> {
        let exists =
            |sample: &SampleStage| sample.axes().all(|axis| self.stage().axis(axis).is_ok());
        let told = self.shared.journal.under_mirror().into_iter().filter(exists);
        let kept = told.fold(Vec::new(), |_, sample| self.clearance().keep_for_client(sample));
        let axes = Vec::from_iter(kept.iter().flat_map(SampleStage::axes).map(String::as_str));
        let journal = self.shared.journal.path().filter(|_| !axes.is_empty())?;
        Some(format!(
            "a client has a mirror over {}, which is kept clear of it; if that mirror is gone for good, \
             end this and delete {}",
            axes.join(", "),
            journal.display()
        ))
    }
}
