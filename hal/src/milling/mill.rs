//! The milling policy, written once for every pattern generator.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;

use super::{CurrentLog, GasInjector, IonSetting, Job, MillState, Miller};
use crate::units::Dimension;
use crate::{
    Beam, CancellationToken, Error, ErrorKind, Interrupt, Result, Vacuum, VacuumState, invalid,
    lock, reply, suggest,
};

/// Amperes that a job may ask for unless the mill is given another limit. It covers the usual
/// protocols for a gallium column, and none that needs a plasma source.
const LARGEST_CURRENT: f64 = 20e-9;

/// How far the latest job has come.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Whether its start has been sent, so that the sample may have changed.
    pub has_started: bool,
    /// Whether it has run to its end, even if clearing up then failed.
    pub has_finished: bool,
    /// Time for which it was seen to mill, without pauses.
    pub elapsed: Duration,
    /// Further time for which it may have milled while nobody looked. It is complete once the job
    /// has been cleared up.
    pub unseen: Duration,
    /// What the machine expects in all.
    pub estimate: Duration,
}

/// A job that has run to its end.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Milled {
    /// Time spent milling, without pauses.
    pub time: Duration,
    /// The current in amperes, as it was read back.
    pub current: f64,
}

/// A [`Miller`] made safe to use. Milling cannot be undone, so:
///
/// - A shape outside the field, a current past the limit, a vacuum that is not ready, a beam that is
///   off and a machine that is busy are refused before anything changes.
/// - The current is read back before the job starts.
/// - A job is sent once. If the answer to its start is lost, it is stopped and not sent again.
/// - A job has finished only if it was seen to run for 95% of the machine's estimate.
/// - A job that is cancelled, dropped or late is stopped, and so is one that loses its vacuum.
/// - On every way out the gas is closed, its nozzle retracted, and the imaging current put back.
/// - One job runs at a time, and another is refused meanwhile. Clones are the same mill, so set it
///   up before cloning it.
///
/// It needs a tokio runtime with time enabled.
#[derive(Debug, Clone)]
#[must_use]
pub struct Mill {
    pub(super) miller: Arc<dyn Miller>,
    pub(super) gas: Option<Arc<dyn GasInjector>>,
    vacuum: Option<Arc<dyn Vacuum>>,
    beam: Option<Arc<dyn Beam>>,
    largest_current: f64,
    aspect: f64,
    /// Held from a job's first check until it has been cleared up.
    pub(super) turn: Arc<tokio::sync::Mutex<()>>,
    /// Whether the milling current is held for an image.
    pub(super) is_held: Arc<AtomicBool>,
    pub(super) log: Option<Arc<dyn CurrentLog>>,
    /// Cancelled and replaced by [`stop`](Self::stop).
    stops: Arc<Mutex<CancellationToken>>,
    pub(super) progress: watch::Sender<Progress>,
}

impl Mill {
    /// Takes charge of `miller`, with a square field and a limit of 20 nA.
    pub fn new(miller: Arc<dyn Miller>) -> Self {
        Self {
            miller,
            gas: None,
            vacuum: None,
            beam: None,
            largest_current: LARGEST_CURRENT,
            aspect: 1.0,
            turn: Arc::default(),
            is_held: Arc::default(),
            log: None,
            stops: Arc::default(),
            progress: watch::Sender::default(),
        }
    }

    /// Adds the gases that a job can name.
    pub fn with_gas(self, gas: Arc<dyn GasInjector>) -> Self {
        Self { gas: Some(gas), ..self }
    }

    /// Mills only while `vacuum` is ready. One that cannot be read counts as none.
    pub fn with_vacuum(self, vacuum: Arc<dyn Vacuum>) -> Self {
        Self { vacuum: Some(vacuum), ..self }
    }

    /// Refuses a job while `beam` says that it is off.
    pub fn with_beam(self, beam: Arc<dyn Beam>) -> Self {
        Self { beam: Some(beam), ..self }
    }

    /// Notes each change of current in `log`, from which it can [`recover`](Self::recover).
    pub fn with_log(self, log: Arc<dyn CurrentLog>) -> Self {
        Self { log: Some(log), ..self }
    }

    /// The gases that a job can name.
    pub fn gas(&self) -> Option<&Arc<dyn GasInjector>> {
        self.gas.as_ref()
    }

    /// Refuses a current above `amperes`.
    pub fn with_largest_current(self, amperes: f64) -> Self {
        Self { largest_current: amperes, ..self }
    }

    /// Sets the height of the field as a share of its width.
    pub fn with_aspect(self, aspect: f64) -> Self {
        Self { aspect, ..self }
    }

    /// About how long `job` would take. The device is not asked.
    pub fn expected_time(&self, job: &Job) -> Duration {
        self.miller.expected_time(job)
    }

    /// Refuses a job that could never run here, and gives the setting with which it would. Dropping
    /// it has no effect.
    pub async fn check(&self, job: &Job) -> Result<IonSetting> {
        job.check(self.aspect)?;
        self.check_current(job.current)?;
        if let Some(gas) = &job.gas {
            let gases = self.gas.as_ref().map_or(&[][..], |injector| injector.gases());
            if !gases.contains(gas) {
                return Err(invalid(format!("there is no gas `{gas}`; {}", suggest(gas, gases))));
            }
        }
        let setting = reply(self.miller.setting_for(job)).await.map_err(|e| self.blame(e))?;
        self.check_current(setting.current).map(|()| setting)
    }

    /// Mills `job`, and returns once the column is as it was found.
    ///
    /// After `cancel` or any failure it returns once the beam has stopped, or says in the error that
    /// this could not be confirmed. Dropping it does the same in the background, for which the
    /// runtime must live on: await [`idle`](Self::idle) before leaving `main`.
    pub async fn run(&self, job: &Job, cancel: &CancellationToken) -> Result<Milled> {
        let turn = self.turn.clone().try_lock_owned().map_err(|_| self.busy())?;
        self.progress.send_replace(Progress::default());
        let interrupt =
            Interrupt { cancel: cancel.child_token(), stops: lock(&self.stops).clone() };
        let _cancel_when_dropped = interrupt.cancel.clone().drop_guard();
        let (mill, job) = (self.clone(), job.clone());
        // A task of its own outlives a caller that is dropped, and so can still stop the beam.
        let task = tokio::spawn(async move {
            let _turn = turn;
            let (wanted, found) = interrupt.race(mill.admit(&job)).await?;
            Box::pin(mill.mill_and_clear_up(&job, &wanted, &found, &interrupt)).await
        });
        task.await.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Device, ended)))
    }

    /// Follows the job under way, or the latest one.
    pub fn watch(&self) -> watch::Receiver<Progress> {
        self.progress.subscribe()
    }

    /// Takes the beam off the sample. The job's deadline waits too. If dropped, it may not have.
    pub async fn pause(&self) -> Result<()> {
        reply(self.miller.pause()).await.map_err(|error| self.blame(error))
    }

    /// Goes on after a pause. If dropped, it may not have.
    pub async fn resume(&self) -> Result<()> {
        self.check_vacuum().await?;
        reply(self.miller.resume()).await.map_err(|error| self.blame(error))
    }

    /// Stops the job, closes every gas and retracts every nozzle, whoever started them, and waits
    /// until that is confirmed. A job of this mill ends with [`ErrorKind::Stopped`], even if this is
    /// dropped.
    pub async fn stop(&self) -> Result<()> {
        std::mem::take(&mut *lock(&self.stops)).cancel();
        self.halt_and_close().await
    }

    /// Closes `gas` and retracts its nozzle. It is refused during a job. If dropped, it may not have.
    pub async fn retract_nozzle(&self, gas: &str) -> Result<()> {
        let _turn = self.turn.try_lock().map_err(|_| self.busy())?;
        if reply(self.miller.state()).await.map_err(|error| self.blame(error))?.is_busy() {
            return Err(self.busy());
        }
        self.put_away(gas).await
    }

    /// Waits until the job under way has been cleared up, also a dropped one. Dropping it has no
    /// effect.
    pub async fn idle(&self) {
        drop(self.turn.lock().await);
    }

    /// Makes every refusal, and returns the setting for `job` and the one to come back to.
    pub(super) async fn admit(&self, job: &Job) -> Result<(IonSetting, IonSetting)> {
        let wanted = self.check(job).await?;
        self.check_vacuum().await?;
        if let Some(beam) = &self.beam {
            match reply(beam.is_on()).await {
                Ok(false) => return Err(self.refusal("the ion beam is off; switch it on first")),
                Err(error) if error.kind() != ErrorKind::Unsupported => return Err(error),
                _ => {}
            }
        }
        match reply(self.miller.state()).await.map_err(|error| self.blame(error))? {
            MillState::Idle => {}
            MillState::Fault => return Err(self.fault()),
            _ => return Err(self.busy()),
        }
        // Otherwise a milling current that was left behind would be taken for the imaging one.
        self.recover_in_turn().await?;
        Ok((wanted, reply(self.miller.ion()).await.map_err(|error| self.blame(error))?))
    }

    pub(super) async fn check_vacuum(&self) -> Result<()> {
        let Some(vacuum) = &self.vacuum else { return Ok(()) };
        match reply(vacuum.state()).await {
            Ok(VacuumState::Ready) => Ok(()),
            Ok(_) => Err(self.refusal("the vacuum is not ready; pump, and wait until it is")),
            Err(error) => Err(self.refusal(&format!("the vacuum cannot be read ({error})"))),
        }
    }

    pub(super) fn check_current(&self, amperes: f64) -> Result<()> {
        if amperes <= self.largest_current * (1.0 + 1e-9) {
            return Ok(());
        }
        let [asked, most] = [amperes, self.largest_current].map(|a| Dimension::Current.show(a));
        Err(self.refusal(&format!(
            "{asked} is more than the limit of {most}; use less, or raise `largest_current` under [ion]"
        )))
    }

    fn refusal(&self, why: &str) -> Error {
        self.blame(Error::new(ErrorKind::Refused, format!("milling is refused: {why}")))
    }

    pub(super) fn busy(&self) -> Error {
        self.blame(Error::new(ErrorKind::Busy, "it is already milling; wait for it, or stop it"))
    }

    pub(super) fn fault(&self) -> Error {
        let message = "its pattern generator reports an error; see the microscope's own log";
        self.blame(Error::new(ErrorKind::Device, message))
    }

    pub(super) fn blame(&self, error: Error) -> Error {
        error.on_device(self.miller.name())
    }
}
