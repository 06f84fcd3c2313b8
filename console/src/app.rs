//! What every route and background task shares: the session, and the page's state that shows it.

use std::path::PathBuf;
use std::sync::Arc;

use parfocal::Session;
use parfocal::records::data_folder;
use parfocal_hal::{CancellationToken, Imager, Result, invalid};
use parfocal_instrument::Instrument;
use serde_json::{Value, json};
use tokio::sync::watch;

use crate::page_state::PageState;
use crate::settings::Memory;
use crate::uploads::Uploads;

pub(crate) struct App {
    /// Whatever moves or sets anything goes through it.
    pub(crate) session: Session,
    /// The session's own, for reading and describing.
    pub(crate) instrument: Instrument,
    pub(crate) memory: Memory,
    pub(crate) uploads: Uploads,
    /// Where records and images go.
    pub(crate) data: PathBuf,
    /// Decides the misalignments for practice.
    pub(crate) seed: u64,
    pub(crate) page_state: watch::Sender<PageState>,
    /// Cancelled when the console shuts down.
    pub(crate) closing: CancellationToken,
}

impl App {
    pub(crate) fn new(session: Session, seed: u64) -> Result<Arc<Self>> {
        let missing = || invalid("the console needs an instrument file");
        let instrument = session.instrument().ok_or_else(missing)?.clone();
        let data = session.data_folder().map_or_else(data_folder, |folder| Ok(folder.into()))?;
        let memory = Memory::open(&session, instrument.file(), &data);
        let page_state =
            PageState { settings: memory.recall(&session, &instrument), ..PageState::default() };
        let (page_state, closing) = (watch::Sender::new(page_state), CancellationToken::new());
        Ok(Arc::new(Self {
            session,
            instrument,
            memory,
            uploads: Uploads::default(),
            data,
            seed,
            page_state,
            closing,
        }))
    }

    /// Changes the page's state, and wakes whoever waits for that.
    pub(crate) fn update<T>(&self, change: impl FnOnce(&mut PageState) -> T) -> T {
        let mut result = None;
        self.page_state.send_modify(|page_state| result = Some(change(page_state)));
        result.expect("send_modify calls its closure")
    }

    pub(crate) async fn until(&self, holds: impl FnMut(&PageState) -> bool) {
        self.page_state.subscribe().wait_for(holds).await.ok();
    }

    /// The camera that the operator has chosen to look through, or else the main one.
    pub(crate) fn imager(&self) -> Result<Imager> {
        let chosen = self.page_state.borrow().settings.camera.clone();
        chosen.map_or_else(|| self.instrument.main_imager(), |name| self.instrument.imager(&name))
    }

    /// The page's state as the page draws it. It asks nothing of any device.
    pub(crate) fn snapshot(&self) -> Value {
        let mut snapshot = json!(*self.page_state.borrow());
        snapshot["position"] = json!(*self.instrument.stage().watch().borrow());
        snapshot
    }
}
