//! Collecting a data set around the aligned position.

use std::path::{Path, PathBuf};

use crate::records::{Collected, Dataset, DatasetPlan, Source};
use parfocal_hal::{Error, ErrorKind, MirrorAxis, Result, unless_cancelled};

use crate::event::Event;
use crate::session::Session;
use crate::work::MirrorUse;

/// A data set to fill or to resume.
#[derive(Debug, Clone)]
#[must_use]
pub struct Collect {
    folder: PathBuf,
    plan: DatasetPlan,
    pause_after: Option<u64>,
}

impl Collect {
    /// The points of `plan`, into `folder`.
    pub fn new(folder: &Path, plan: DatasetPlan) -> Self {
        Self { folder: folder.into(), plan, pause_after: None }
    }

    /// Pauses after this many more frames.
    pub fn pausing_after(self, frames: Option<u64>) -> Self {
        Self { pause_after: frames, ..self }
    }
}

impl Session {
    /// Takes frames at offsets from where the engaged mirror stands, and labels them with those.
    /// Align first. Dropping it stops the hardware, but leaves the camera's settings changed.
    pub async fn collect(&self, request: Collect) -> Result<Collected> {
        let (mirror, listener) = (self.mirror()?, self.clone());
        self.shared.devices.imager(None)?;
        if let Some(height) = self.shared.devices.clearance.without_ceiling()
            && request.plan.axes.contains(&MirrorAxis::Z)
        {
            let message = "a data set raises the sample, which needs `z_ceiling` under [guards]; \
                `parfocal bring-up` asks for it";
            return Err(Error::new(ErrorKind::Refused, message).on_axis(height));
        }
        let dataset =
            Dataset::open(&request.folder, request.plan, Source::instrument(self.file()))?
                .pausing_after(request.pause_after)
                .on_progress(move |done, planned| {
                    listener.tell(|| Event::Dataset { done, planned })
                });
        let work = |cancel| async move {
            // A cancel, or a mirror that is not ready, is told by the data set in its own way.
            let is_confirmed = unless_cancelled(&cancel, self.overrules_objection(&mirror)).await;
            let collecting = dataset.collect(&mirror, is_confirmed.unwrap_or(false), &cancel);
            self.shared.devices.noting_changes(collecting).await
        };
        self.supervised(MirrorUse::NeedsItIn, work).await.into_result()
    }
}
