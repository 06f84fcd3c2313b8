//! The ion beam's imaging current, which a job that outlives its process must not lose.

use std::sync::Arc;

use parfocal_hal::milling::{CurrentChange, CurrentLog, Mill};
use parfocal_hal::units::Dimension;
use parfocal_hal::{ErrorKind, async_trait, lock};

use super::Journal;

/// The journal as a mill keeps it.
#[derive(Debug)]
pub(crate) struct Currents(pub(crate) Arc<Journal>);

#[async_trait]
impl CurrentLog for Currents {
    fn noted(&self) -> Option<CurrentChange> {
        lock(&self.0.entries).ion_current.clone()
    }

    async fn note(&self, change: Option<CurrentChange>) {
        let before = std::mem::replace(&mut lock(&self.0.entries).ion_current, change.clone());
        if before != change {
            self.0.save().await;
        }
    }
}

impl Journal {
    /// Has `mill` clear up after a job that nobody watches, and tells the user what came of that.
    pub(crate) async fn recover(&self, mill: &Mill) {
        match mill.recover().await {
            Ok(None) => {}
            Ok(Some(imaging)) => self.tell(format!(
                "the ion beam is back to {}, as before a run that was cut short",
                Dimension::Current.show(imaging.current)
            )),
            Err(error) if error.kind() == ErrorKind::Busy => self.tell(
                "the ion beam is still milling a job of a run that was cut short; `parfocal stop` ends it"
                    .into(),
            ),
            Err(error) => self.tell(format!(
                "the ion beam may still have the current of a run that was cut short: {error}"
            )),
        }
    }
}
