//! The handle on an open instrument, and what its clones share.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, Once, OnceLock};

use crate::records::State;
use futures_util::future::BoxFuture;
use parfocal_align::Objection;
use parfocal_hal::units::Time;
use parfocal_hal::{Axis, CancellationToken, Mirror, Result};
use parfocal_instrument::{Claim, Instrument};
use parfocal_simulator::Sparc;
use tokio::sync::watch;
use tokio::task::AbortHandle;

use crate::devices::Devices;
use crate::event::{Event, InterlockState};
use crate::registry::Registry;
use crate::storage::Storage;

type Listener = Arc<dyn Fn(Event<'_>) + Send + Sync>;
type Operator = Arc<dyn Fn(Objection) -> BoxFuture<'static, bool> + Send + Sync>;

/// An open instrument, its saved state and its supervision.
///
/// - Every move goes through the instrument's guards.
/// - When the interlock trips, all work is cancelled and the mirror is parked. That holds between
///   operations too, for as long as the runtime runs.
/// - Dropping an operation stops its hardware, and so does [`stop`](Self::stop) from any clone.
///   Await [`close`](Self::close) before leaving `main`, so that such a stop can finish.
///
/// Clones are the same session. Each has its own [cancel](Self::with_cancel),
/// [listeners](Self::on_event) and [operator](Self::on_objection), which hold for the operations
/// that are started through it.
#[derive(Clone)]
pub struct Session {
    pub(crate) shared: Arc<Shared>,
    pub(crate) cancel: Option<CancellationToken>,
    listeners: Vec<Listener>,
    pub(crate) operator: Option<Operator>,
}

pub(crate) struct Shared {
    pub(crate) devices: Devices,
    pub(crate) storage: Storage,
    registry: Registry,
    /// Operations under way that move something.
    pub(crate) working: watch::Sender<usize>,
    /// Runs whose record has no result yet.
    pub(crate) recording: watch::Sender<usize>,
    /// Cancelled and replaced by each park, which so ends all work that needs the mirror in.
    mirror_work: Mutex<CancellationToken>,
    pub(crate) closing: CancellationToken,
    pub(crate) interlock: watch::Sender<InterlockState>,
    /// Present while a trip of the interlock is still to park the mirror. A stop cancels it.
    armed: Mutex<Option<CancellationToken>>,
    /// The task that watches the interlock between operations.
    pub(crate) watcher: OnceLock<AbortHandle>,
    /// Lets `parfocal stop` reach assembled devices. An instrument has its own.
    pub(crate) claim: OnceLock<Claim>,
    /// Whether the runtime's clock is paused.
    pub(crate) is_instant: bool,
    /// Done once the user has been told of any axes that cannot be stopped.
    pub(crate) first_move: Once,
}

impl Shared {
    pub(crate) fn new(
        devices: Devices,
        storage: Storage,
        registry: Registry,
        is_instant: bool,
    ) -> Arc<Self> {
        Arc::new(Self {
            devices,
            storage,
            registry,
            working: watch::Sender::new(0),
            recording: watch::Sender::new(0),
            mirror_work: Mutex::default(),
            closing: CancellationToken::new(),
            interlock: watch::Sender::default(),
            armed: Mutex::default(),
            watcher: OnceLock::new(),
            claim: OnceLock::new(),
            is_instant,
            first_move: Once::new(),
        })
    }

    pub(crate) fn mirror_work(&self) -> MutexGuard<'_, CancellationToken> {
        parfocal_hal::lock(&self.mirror_work)
    }

    pub(crate) fn armed(&self) -> MutexGuard<'_, Option<CancellationToken>> {
        parfocal_hal::lock(&self.armed)
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.watcher.get().inspect(|watcher| watcher.abort());
    }
}

impl Session {
    pub(crate) fn of(shared: Arc<Shared>) -> Self {
        Self { shared, cancel: None, listeners: Vec::new(), operator: None }
    }

    /// A clone whose operations end when `cancel` is cancelled. They return once the hardware is at
    /// rest, and no later step starts.
    #[must_use]
    pub fn with_cancel(&self, cancel: &CancellationToken) -> Self {
        Self { cancel: Some(cancel.clone()), ..self.clone() }
    }

    /// A clone whose operations also tell `listener` their progress. It is called during moves, so
    /// it must return at once.
    #[must_use]
    pub fn on_event(&self, listener: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        let mut clone = self.clone();
        clone.listeners.push(Arc::new(listener));
        clone
    }

    /// A clone that puts each [`Objection`] to `ask`, and goes on if the answer is yes. Without it,
    /// an operation that meets an objection is refused.
    #[must_use]
    pub fn on_objection<F>(&self, ask: impl Fn(Objection) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = bool> + Send + 'static,
    {
        Self { operator: Some(Arc::new(move |objection| Box::pin(ask(objection)))), ..self.clone() }
    }

    /// A clone that overrules every [`Objection`] if `is_confirmed`.
    #[must_use]
    pub fn confirmed(&self, is_confirmed: bool) -> Self {
        if is_confirmed { self.on_objection(|_| async { true }) } else { self.clone() }
    }

    /// The drivers, routines and strategies that it was [opened with](crate::Builder::with_registry).
    pub fn registry(&self) -> &Registry {
        &self.shared.registry
    }

    /// Every axis, named `device.axis`.
    pub fn axes(&self) -> &[Axis] {
        self.shared.devices.stage.axes()
    }

    /// The axis called `name`, or an error that suggests the nearest.
    pub fn axis(&self, name: &str) -> Result<&Axis> {
        // A device that could not be opened has had no chance to tell its axes.
        let device = name.split_once('.').map(|(device, _)| device);
        let unreachable = self.instrument().map_or(&[][..], Instrument::unreachable);
        let cause = unreachable.iter().find(|error| error.device() == device);
        self.shared.devices.stage.axis(name).map_err(|unknown| cause.cloned().unwrap_or(unknown))
    }

    /// A sentence on the axes that [cannot be stopped](Axis::can_stop), if there are any.
    pub fn unstoppable(&self) -> Option<String> {
        let names = self.axes().iter().filter(|axis| !axis.can_stop).map(|axis| axis.name.as_str());
        let names = names.collect::<Vec<_>>().join(", ");
        (!names.is_empty()).then(|| {
            let leg = Time(Axis::LONGEST_LEG.as_secs_f64());
            format!(
                "{names} cannot be stopped: a move goes on to the end of its leg, of up to {leg}"
            )
        })
    }

    /// The devices, unless they were [assembled](crate::Builder::assemble). What is moved through
    /// them meets the guards, but none of the session's preconditions, and leaves no record.
    pub fn instrument(&self) -> Option<&Instrument> {
        self.shared.devices.instrument.as_ref()
    }

    /// The simulator, if it is the whole instrument.
    pub fn simulator(&self) -> Option<&Sparc> {
        let instrument = self.instrument().filter(|_| self.shared.devices.camera.is_none())?;
        instrument.sparc().filter(|_| !instrument.file().has_hardware())
    }

    /// The saved state, which is opened when it is first needed. `None` if the session keeps none.
    pub fn state(&self) -> Result<Option<State>> {
        self.shared.storage.state(self.instrument().map(Instrument::file))
    }

    /// Tells the listeners of any trouble with the disk now, rather than when an operation meets
    /// it. It fails only if the state file that was named holds something else.
    pub fn check_storage(&self) -> Result<()> {
        match self.state() {
            Err(error) if self.shared.storage.names_used_file() => Err(error),
            _ => {
                self.warn_of_storage();
                Ok(())
            }
        }
    }

    /// Where records go, unless that is the user's [data folder](crate::records::data_folder).
    pub fn data_folder(&self) -> Option<&Path> {
        self.shared.storage.data.as_deref()
    }

    /// Follows the interlock, and the parking that a trip sets off between operations.
    pub fn interlock(&self) -> watch::Receiver<InterlockState> {
        self.shared.interlock.subscribe()
    }

    /// A token that the next [`stop`](Self::stop) cancels, and `parfocal stop` in another process.
    /// Give it to [`with_cancel`](Self::with_cancel) so that a stop ends a whole series of operations.
    pub fn next_stop(&self) -> CancellationToken {
        self.shared.devices.next_stop()
    }

    pub(crate) fn tell<'a>(&self, event: impl Fn() -> Event<'a>) {
        self.listeners.iter().for_each(|listener| listener(event()));
    }

    pub(crate) fn warn_of_storage(&self) {
        self.warn_of_devices();
        if let Err(error) = self.state() {
            let warning = format!("nothing can be saved: {error}");
            self.tell(|| Event::Warning(&warning));
        }
    }

    pub(crate) fn warn_of_devices(&self) {
        for warning in self.instrument().into_iter().flat_map(Instrument::warnings) {
            self.tell(|| Event::Warning(&warning));
        }
    }

    /// The mirror, engaging to where it was last aligned.
    pub(crate) fn mirror(&self) -> Result<Mirror> {
        let mirror = self.shared.devices.mirror.clone()?;
        match self.state()? {
            Some(state) => state.apply(mirror),
            None => Ok(mirror),
        }
    }

    /// The instrument file, for a record.
    pub(crate) fn file(&self) -> Option<&Path> {
        self.instrument()?.file().path()
    }
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session").field("instrument", &self.instrument()).finish_non_exhaustive()
    }
}
