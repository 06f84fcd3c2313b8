//! The instrument behind the page, and the rule that one operation runs at a time.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_align::supervise;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Mirror, Result};
use parfocal_instrument::Instrument;
use parfocal_records::{State, dated_folder};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::sync::watch;

use crate::board::{Board, Ending, Kind, Operation, Status};
use crate::monitor;
use crate::settings::Memory;

/// What an operation says at its end.
pub(crate) type Said = Result<(Status, String)>;

pub(crate) fn done(message: impl Into<String>) -> Said {
    Ok((Status::Done, message.into()))
}

pub(crate) fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidInput, message)
}

pub(crate) fn cancelled() -> Error {
    Error::new(ErrorKind::Cancelled, "cancelled")
}

pub(crate) fn no_scratch(error: std::io::Error) -> Error {
    Error::new(ErrorKind::Device, format!("cannot write to the temporary folder: {error}"))
}

pub(crate) struct Desk {
    pub(crate) instrument: Instrument,
    pub(crate) state: State,
    /// Holds `state` if none was given. It comes after it, to be deleted once that is closed.
    _scratch: Option<TempDir>,
    pub(crate) memory: Memory,
    /// Where records and images go.
    pub(crate) data: PathBuf,
    /// Decides the misalignments for practice.
    pub(crate) seed: u64,
    pub(crate) board: watch::Sender<Board>,
    /// Cancelled when the console shuts down.
    pub(crate) closing: CancellationToken,
}

impl Desk {
    pub(crate) fn new(
        instrument: Instrument,
        state: Option<State>,
        data: PathBuf,
        seed: u64,
    ) -> Result<Arc<Self>> {
        let memory = Memory::open(instrument.file(), state.as_ref(), &data)?;
        let board = Board { settings: memory.recall(&instrument)?, ..Board::default() };
        let (board, closing) = (watch::Sender::new(board), CancellationToken::new());
        // Even without saved state, Engage should return to the last alignment of this sitting.
        let (state, _scratch) = match state {
            Some(state) => (state, None),
            None => {
                let folder = TempDir::new().map_err(no_scratch)?;
                (State::open(folder.path().join("state.sqlite"))?, Some(folder))
            }
        };
        Ok(Arc::new(Self { instrument, state, _scratch, memory, data, seed, board, closing }))
    }

    /// Changes the board, and wakes whoever waits for that.
    pub(crate) fn update<T>(&self, change: impl FnOnce(&mut Board) -> T) -> T {
        let mut result = None;
        self.board.send_modify(|board| result = Some(change(board)));
        result.expect("send_modify calls its closure")
    }

    pub(crate) async fn until(&self, holds: impl FnMut(&Board) -> bool) {
        self.board.subscribe().wait_for(holds).await.ok();
    }

    /// The board as the page draws it. It asks nothing of any device.
    pub(crate) fn snapshot(&self) -> Value {
        let mut snapshot = json!(*self.board.borrow());
        snapshot["position"] = json!(*self.instrument.stage().watch().borrow());
        snapshot
    }

    /// The mirror, engaging to where it was last aligned.
    pub(crate) fn mirror(&self) -> Result<Mirror> {
        self.state.apply(self.instrument.mirror()?)
    }

    /// Runs `work` under the mirror's interlock, if there is one.
    pub(crate) async fn supervised<T, F: Future<Output = Result<T>>>(
        &self,
        cancel: &CancellationToken,
        work: impl FnOnce(CancellationToken) -> F,
    ) -> Result<T> {
        match self.instrument.mirror() {
            Ok(mirror) => supervise(&mirror, cancel, work).await.into_result(),
            Err(_) => work(cancel.clone()).await,
        }
    }

    /// A folder for the record of a run of `kind`. It goes again if no record is started in it.
    pub(crate) fn record_folder(&self, kind: &str) -> Result<RecordFolder> {
        dated_folder(&self.data, kind).map(RecordFolder)
    }

    /// Starts `work` unless something else is going on, and gives its id. It runs in a task of its
    /// own, so it neither ends nor hangs with the browser that asked for it.
    pub(crate) fn start<F>(
        self: &Arc<Self>,
        name: Kind,
        work: impl FnOnce(Arc<Self>, CancellationToken) -> F,
    ) -> Result<u64>
    where
        F: Future<Output = Said> + Send + 'static,
    {
        let cancel = self.instrument.next_stop();
        let id = self.update(|board| {
            let is_stopping = board.stopping > 0 || self.closing.is_cancelled();
            let running = board.operation.as_ref().map(|now| now.name);
            if let Some(other) = running.or(is_stopping.then_some(Kind::Stop)) {
                let message = format!("the instrument is busy {}; wait for that", other.activity());
                return Err(Error::new(ErrorKind::Busy, message));
            }
            board.count += 1;
            board.operation = Some(Operation {
                id: board.count,
                name,
                phase: name.activity().into(),
                done: None,
                remaining_seconds: None,
                question: None,
                cancel: cancel.clone(),
                is_waiting: false,
            });
            Ok(board.count)
        })?;
        // Two tasks, so that the board is cleared even if a driver or a strategy panics.
        let (desk, mut task) = (self.clone(), tokio::spawn(work(self.clone(), cancel.clone())));
        tokio::spawn(async move {
            let ended = desk.closing.run_until_cancelled(&mut task).await;
            let ended = match ended {
                Some(ended) => ended,
                None => {
                    cancel.cancel();
                    task.await
                }
            };
            let said = ended.unwrap_or_else(|panic| Err(Error::wrap(ErrorKind::Device, panic)));
            desk.instrument.stage().idle().await;
            monitor::refresh(&desk).await;
            desk.update(|board| {
                // `parfocal stop` in another process overrules the interlock as Stop does.
                board.is_armed &= !cancel.is_cancelled();
                board.operation = None;
                board.last = Some(ending(id, name, said));
            });
        });
        Ok(id)
    }

    /// Ends the running operation, which stops whatever it is moving.
    pub(crate) fn cancel(&self) {
        self.board.borrow().operation.iter().for_each(|now| now.cancel.cancel());
    }

    /// Ends the running operation and stops every axis, whoever is moving it. It is never refused.
    pub(crate) fn stop(self: &Arc<Self>) -> u64 {
        self.cancel();
        let id = self.update(|board| {
            (board.count, board.stopping) = (board.count + 1, board.stopping + 1);
            board.is_armed = false;
            board.count
        });
        let desk = self.clone();
        tokio::spawn(async move {
            let stopped = desk.instrument.stop().await.and_then(|()| done("every axis is at rest"));
            desk.until(|board| board.operation.is_none()).await;
            desk.update(|board| {
                board.stopping -= 1;
                board.last = Some(ending(id, Kind::Stop, stopped));
            });
        });
        id
    }

    /// Refuses further operations, and waits for the end of the running one. It fails if that did.
    pub(crate) async fn close(&self) -> Result<()> {
        let is_quiet = |board: &Board| board.operation.is_none() && board.stopping == 0;
        self.closing.cancel();
        let was_quiet = is_quiet(&self.board.borrow());
        self.until(is_quiet).await;
        self.instrument.idle().await;
        let board = self.board.borrow();
        let failed = board.last.as_ref().filter(|last| !was_quiet && last.status == Status::Failed);
        failed.map_or(Ok(()), |last| Err(Error::new(ErrorKind::Device, &last.message)))
    }
}

fn ending(id: u64, name: Kind, said: Said) -> Ending {
    let (status, message) = said.unwrap_or_else(|error| (Status::of(&error), error.to_string()));
    Ending { id, name, status, message }
}

pub(crate) struct RecordFolder(PathBuf);

impl RecordFolder {
    pub(crate) fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for RecordFolder {
    fn drop(&mut self) {
        // This removes only an empty folder.
        std::fs::remove_dir(&self.0).ok();
    }
}
