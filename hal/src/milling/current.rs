//! Changing to the milling current, and coming back from it even after a kill.

use std::sync::atomic::Ordering;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use super::running::is_same_current;
use super::{IonSetting, Job, Mill};
use crate::{CancellationToken, Error, ErrorKind, Result, reply, unless_cancelled};

/// A change from imaging to milling that has not been taken back.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CurrentChange {
    /// What the column had before.
    pub imaging: IonSetting,
    /// What it was set to.
    pub milling: IonSetting,
}

/// Where a [`Mill`] notes its change of current, so that the next process can take it back.
#[async_trait]
pub trait CurrentLog: Send + Sync + std::fmt::Debug {
    /// The change that was last noted.
    fn noted(&self) -> Option<CurrentChange>;

    /// Notes `change` before it is made, or with `None` that it has been taken back.
    async fn note(&self, change: Option<CurrentChange>);
}

/// The column at a job's current, with nothing milled. Dropping it puts the imaging current back in
/// the background.
#[derive(Debug)]
#[must_use]
pub struct HeldCurrent {
    release: oneshot::Sender<()>,
    task: JoinHandle<Result<()>>,
}

impl HeldCurrent {
    /// Puts the imaging current back, and waits until it reads back.
    pub async fn release(self) -> Result<()> {
        drop(self.release);
        self.task.await.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Device, ended)))
    }
}

impl Mill {
    /// Changes to the current and voltage of `job` and keeps the field of view, so that an image can
    /// show where that beam lands. It refuses what [`run`](Self::run) refuses. Dropping it puts the
    /// imaging current back in the background.
    pub async fn hold_current(&self, job: &Job, cancel: &CancellationToken) -> Result<HeldCurrent> {
        let turn = self.turn.clone().try_lock_owned().map_err(|_| self.busy())?;
        let (mut wanted, found) = unless_cancelled(cancel, self.admit(job)).await?;
        wanted.field_of_view = found.field_of_view;
        let (tell_ready, ready) = oneshot::channel();
        let (release, released) = oneshot::channel::<()>();
        let mill = self.clone();
        let task = tokio::spawn(async move {
            let _turn = turn;
            let changed = mill.change_current(&wanted, &found).await;
            mill.is_held.store(changed.is_ok(), Ordering::SeqCst);
            tell_ready.send(changed).ok();
            released.await.ok();
            mill.is_held.store(false, Ordering::SeqCst);
            mill.back_to_imaging(&found).await
        });
        let held = HeldCurrent { release, task };
        match ready.await.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Device, ended))) {
            Ok(()) => Ok(held),
            Err(error) => held.release().await.and(Err(self.blame(error))),
        }
    }

    /// Clears up after a job whose process was killed, or whose own clearing up failed. It returns
    /// the imaging setting if it has put that back, and leaves alone a current that somebody has set
    /// since. While any job runs it changes nothing, and fails with [`ErrorKind::Busy`]. If dropped,
    /// call it again.
    pub async fn recover(&self) -> Result<Option<IonSetting>> {
        if self.noted_change().is_none() {
            return Ok(None);
        }
        let _turn = self.turn.try_lock().map_err(|_| self.busy())?;
        self.recover_in_turn().await
    }

    /// Makes sure that an image is not taken at a milling current, unless that is
    /// [held](Self::hold_current) for it. It needs a [log](Self::with_log). If dropped, call it again.
    pub async fn ready_for_image(&self) -> Result<()> {
        if self.is_held.load(Ordering::SeqCst) {
            return Ok(());
        }
        let why = "no ion image is taken at the milling current";
        self.recover().await.map(drop).map_err(|error| error.with_note(why))
    }

    /// The beam's current in amperes. Measuring it can disturb a job, so during one it is the current
    /// that the job was given. Dropping it has no effect.
    pub async fn current(&self) -> Result<f64> {
        if !reply(self.miller.state()).await?.is_busy() {
            return Ok(reply(self.miller.ion()).await?.current);
        }
        let unknown = || Error::new(ErrorKind::Unknown, "the current is not read during a job");
        self.noted_change().map(|change| change.milling.current).ok_or_else(unknown)
    }

    pub(super) async fn recover_in_turn(&self) -> Result<Option<IonSetting>> {
        let Some(CurrentChange { imaging, milling }) = self.noted_change() else { return Ok(None) };
        if reply(self.miller.state()).await.map_err(|error| self.blame(error))?.is_busy() {
            return Err(self.busy());
        }
        self.put_gases_away().await?;
        let now = reply(self.miller.ion()).await.map_err(|error| self.blame(error))?;
        if !now.has_current() {
            // The beam is off, and may come back at the milling current. So the note stays.
            return Ok(None);
        }
        if !is_same_current(now.current, milling.current) {
            self.note_change(None).await;
            return Ok(None);
        }
        reply(self.miller.unload()).await.map_err(|error| self.blame(error))?;
        self.back_to_imaging(&imaging).await.map(|()| Some(imaging))
    }

    pub(super) async fn change_current(
        &self,
        wanted: &IonSetting,
        found: &IonSetting,
    ) -> Result<()> {
        let change = CurrentChange { imaging: found.clone(), milling: wanted.clone() };
        self.note_change(Some(change)).await;
        self.apply(wanted).await
    }

    pub(super) async fn note_change(&self, change: Option<CurrentChange>) {
        if let Some(log) = &self.log {
            log.note(change).await;
        }
    }

    fn noted_change(&self) -> Option<CurrentChange> {
        self.log.as_ref()?.noted()
    }
}
