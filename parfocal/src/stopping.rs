//! Stopping instruments that this process has not opened.

use std::collections::BTreeMap;
use std::path::Path;

use crate::records::journal_files;
use futures_util::future::join_all;
use parfocal_hal::{Position, Result};
use parfocal_instrument::{Holder, InstrumentFile, unfinished_instrument};

use crate::builder::Builder;

/// What is known of an instrument after a stop.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Stopped {
    /// Where its axes are. It is empty while another process still has the instrument.
    pub position: Position,
    /// The axes that cannot be stopped, so that any move went on to its end.
    pub unstoppable: Vec<String>,
    /// What was put back after a killed process, and what could not be.
    pub warnings: Vec<String>,
}

impl Builder {
    /// Stops every axis of `file`, even while another process has a session on it, and then puts back
    /// what a killed process has left changed. If dropped, some devices may not have been stopped.
    pub async fn stop(&self, file: &InstrumentFile) -> Result<Stopped> {
        let at_rest = file.stop().await;
        let mut stopped = Stopped { unstoppable: file.unstoppable_axes(), ..Stopped::default() };
        // The instrument may well be claimed by the process that moved it, which then clears up itself.
        let builder = self.clone().with_options(self.options.clone().with_cameras(false));
        if let Ok(session) = builder.open(file).await {
            stopped.position = session.status().await.unwrap_or_default().position();
            let axes = session.axes().iter().filter(|axis| !axis.can_stop);
            stopped.unstoppable = axes.map(|axis| axis.name.clone()).collect();
            stopped.warnings.extend(session.instrument().into_iter().flat_map(|it| it.warnings()));
            session.close().await;
        }
        at_rest.map(|()| stopped)
    }

    /// [`stop`](Self::stop) for every instrument that a process on this computer holds, or that one
    /// of this user's held when it was killed. The results are by the instruments' files.
    pub async fn stop_all(&self) -> BTreeMap<String, Result<Stopped>> {
        let journals = self.storage.data_folder().map(|data| journal_files(&data));
        let left = journals.iter().flatten().filter_map(|journal| unfinished_instrument(journal));
        let left = left.filter(|file| file.exists());
        let mut all = BTreeMap::from_iter(left.map(|file| (file.to_string_lossy().into(), None)));
        all.extend(Holder::all().into_iter().map(|one| (one.instrument.clone(), Some(one))));
        let stops = all.into_iter().map(async |(name, holder): (String, _)| {
            let stopped = self.stop_named(Path::new(&name), holder).await;
            (name, stopped)
        });
        join_all(stops).await.into_iter().collect()
    }

    /// With its file, a stop also reaches past a process that hangs.
    async fn stop_named(&self, path: &Path, holder: Option<Holder>) -> Result<Stopped> {
        let read = || self.registry.instrument(Some(path));
        let Some(holder) = holder else { return self.stop(&read()?).await };
        // A claim may be named after a port, which must not be read as a file.
        match (holder.is_own && path.is_file()).then(read) {
            Some(Ok(file)) => self.stop(&file).await,
            _ => holder.stop().await.map(|()| Stopped::default()),
        }
    }
}
