//! Going back to where a recorded run began.

use crate::records::Record;
use parfocal_hal::{CancellationToken, Move, Position, Result, unless_cancelled};
use parfocal_routines::Preset;

use crate::session::Session;
use crate::work::MirrorUse;

/// What an undo has restored.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Undone {
    /// The axes of the run, as read back.
    pub position: Position,
    /// The settings that had changed, with the values that they have again.
    pub settings: Preset,
}

impl Session {
    /// Takes the axes back to where the run of `record` began, through the guards, and restores the
    /// settings from before it. A run that moved the mirror needs it engaged. Dropping it stops the
    /// hardware, with only some of that done.
    pub async fn undo(&self, record: &Record) -> Result<Undone> {
        let header = record.header();
        let moves_mirror = self.mirror_use(&header.start.axes()) != MirrorUse::None;
        let column =
            header.column.as_ref().map(|_| self.microscope_for(&header.kind)).transpose()?;
        let work = |cancel: CancellationToken| async move {
            if moves_mirror {
                unless_cancelled(&cancel, self.require_engaged()).await?;
            }
            // Going back is as much a part of an alignment as its own retreat.
            let _allowed = match record.strategy() {
                Some(_) => unless_cancelled(&cancel, self.shared.devices.allow_rise()).await?,
                None => None,
            };
            let back = Move::to(header.start.clone()).in_steps();
            let position = self.shared.devices.stage.perform(back, &cancel).await?;
            let settings = match header.column.as_ref().zip(column) {
                Some((before, column)) => {
                    before.put_back(&parfocal_routines::Scope::new(column, cancel)).await?
                }
                None => Preset::default(),
            };
            Ok(Undone { position, settings })
        };
        let mirror_use = if moves_mirror { MirrorUse::NeedsItIn } else { MirrorUse::None };
        self.supervised(mirror_use, work).await.into_result()
    }
}
