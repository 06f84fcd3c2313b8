//! The opened devices of one instrument.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use futures_util::FutureExt;
use futures_util::future::join_all;
use parfocal_hal::guards::{Clearance, Interlock};
use parfocal_hal::milling::IonColumn;
use parfocal_hal::{
    Actuator, Beam, CancellationToken, Error, Imager, Mirror, MirrorAxis, Position, Result, Stage,
    Status, invalid, lock,
};
use parfocal_link::emulator::{Faults, Server};
use parfocal_simulator::Sparc;
use tokio::sync::watch;

use crate::InstrumentFile;
use crate::guarding::ExposureGuard;
use crate::journal::{Journal, Searches};
use crate::lock::Claim;
use crate::parts::Parts;

/// An open instrument. Clones are the same one; it stays claimed until the last is dropped.
#[derive(Clone)]
pub struct Instrument {
    pub(crate) shared: Arc<Shared>,
    holding: Arc<Holding>,
}

/// What ends with the last clone of an instrument. The journal is closed while the claim still holds.
pub(crate) struct Holding {
    pub(crate) journal: Arc<Journal>,
    pub(crate) claim: Claim,
}

impl Drop for Holding {
    fn drop(&mut self) {
        self.journal.close();
    }
}

pub(crate) struct Shared {
    pub(crate) file: InstrumentFile,
    pub(crate) parts: Parts,
    /// What `stage` is built on.
    guarded: Arc<dyn Actuator>,
    stage: Stage,
    pub(crate) imagers: BTreeMap<String, Imager>,
    pub(crate) ion_column: Option<IonColumn>,
    interlock: Option<Interlock>,
    pub(crate) clearance: Clearance,
    pub(crate) journal: Arc<Journal>,
    pub(crate) exposure_guard: Option<ExposureGuard>,
    stops: Mutex<CancellationToken>,
    /// Read-locked during each stop that another process has asked for.
    answering: tokio::sync::RwLock<()>,
    /// Each check that has the axes holds a receiver of it, until its last stop is confirmed.
    pub(crate) checks: watch::Sender<()>,
}

impl Instrument {
    pub(crate) fn assemble(
        file: &InstrumentFile,
        mut parts: Parts,
        mut holding: Holding,
    ) -> Result<Self> {
        let journal = holding.journal.clone();
        parts.note_settings(file, &journal);
        parts.guard_chambers(file);
        let exposure_guard = parts.guard_exposures(file)?;
        let (guarded, clearance, interlock) = parts.guard_axes(file)?;
        let guarded: Arc<dyn Actuator> = Arc::new(guarded);
        let stage = Stage::with_search_log(guarded.clone(), Arc::new(Searches(journal.clone())))?;
        parts.guard_deflectors(file, &stage, &journal);
        let ion_column = parts.ion_column(file, &journal)?;
        let cameras =
            parts.devices.iter().filter_map(|(name, d)| Some((name.clone(), d.camera.clone()?)));
        let mut imagers: BTreeMap<_, _> =
            cameras.map(|(name, camera)| (name, Imager::new(camera))).collect();
        if let Some((name, column)) = &ion_column {
            imagers.insert(name.clone(), column.imager.clone());
        }
        let shared = Arc::new(Shared {
            ion_column: ion_column.map(|(_, column)| column),
            imagers,
            stage,
            exposure_guard,
            file: file.clone(),
            stops: Mutex::default(),
            answering: tokio::sync::RwLock::default(),
            checks: watch::Sender::new(()),
            guarded,
            parts,
            interlock,
            clearance,
            journal,
        });

        let weak = Arc::downgrade(&shared);
        holding.claim.on_stop(move || {
            let shared = weak.clone();
            async move {
                let Some(shared) = shared.upgrade() else { return false };
                let _answering = shared.answering.read().await;
                shared.stop().await.is_ok()
            }
        });
        Ok(Self { shared, holding: Arc::new(holding) })
    }

    /// The file that it was opened from.
    pub fn file(&self) -> &InstrumentFile {
        &self.shared.file
    }

    /// Every axis, named `device.axis`, behind the file's guards.
    pub fn stage(&self) -> &Stage {
        &self.shared.stage
    }

    /// The actuator under [`stage`](Self::stage), guards included, for wrapping it further.
    pub fn actuator(&self) -> Arc<dyn Actuator> {
        self.shared.guarded.clone()
    }

    /// The mirror of `[mirror]`. It lacks its camera if that is not open. If
    /// `blank_between_exposures` guards that camera, its beam is
    /// [the one that the exposures see](parfocal_hal::guards::Blanking::beam).
    pub fn mirror(&self) -> Result<Mirror> {
        let missing =
            || invalid("the instrument file has no [mirror] table; `parfocal init` shows one");
        let keys = self.file().mirror.as_ref().ok_or_else(missing)?;
        let mut mirror = match self.main_imager() {
            Ok(imager) => Mirror::new(self.stage().clone(), imager),
            Err(_) => Mirror::without_camera(self.stage().clone()),
        };
        // Unless it is named, the beam is that of the microscope whose stage holds the sample.
        let microscope = keys.layout.axis(MirrorAxis::Z).split('.').next().unwrap_or_default();
        let beam = keys.beam.as_deref().map(|name| self.beam(name)).transpose()?;
        let beam = beam.or_else(|| self.beam(microscope).ok());
        mirror = beam.map(|beam| self.as_exposed(beam)).into_iter().fold(mirror, Mirror::with_beam);
        mirror = self.shared.interlock.clone().into_iter().fold(mirror, Mirror::with_interlock);
        Ok(mirror.with_layout(keys.layout.clone()))
    }

    /// `beam` as the main camera's exposures see it.
    fn as_exposed(&self, beam: Arc<dyn Beam>) -> Arc<dyn Beam> {
        let Some(guard) = &self.shared.exposure_guard else { return beam };
        let is_guarded =
            self.shared.parts.uses_cameras && self.main_camera() == Some(&guard.camera);
        if is_guarded && Arc::ptr_eq(&beam, &guard.beam) { guard.blanking.beam() } else { beam }
    }

    /// References `axes`, or without any, every axis that needs it. The mirror's come first, in
    /// the order in which it parks, and the others in the order of the file.
    /// Dropping it stops the hardware.
    pub async fn reference(&self, axes: &[String], cancel: &CancellationToken) -> Result<Position> {
        let mut axes = axes.to_vec();
        if axes.is_empty() {
            let status = self.stage().status().await?;
            axes.extend(
                status.iter().filter(|(_, now)| !now.referenced).map(|(name, _)| name.to_owned()),
            );
        }
        let mirror = self
            .file()
            .mirror
            .iter()
            .flat_map(|keys| keys.layout.parking_order().map(|a| keys.layout.axis(a)));
        let order: Vec<&str> =
            mirror.chain(self.stage().axes().iter().map(|axis| axis.name.as_str())).collect();
        axes.sort_by_key(|name| order.iter().position(|known| known == name));
        axes.dedup();
        self.stage().reference(&axes, cancel).await
    }

    /// Where every axis is that can be read. Dropping it has no effect.
    pub async fn status(&self) -> Result<Status> {
        let is_reachable = |name: &String| {
            name.split('.').next().is_some_and(|d| self.shared.parts.is_reachable(d))
        };
        let names = self.stage().axes().iter().map(|axis| axis.name.clone());
        self.stage().status_of(&names.filter(is_reachable).collect::<Vec<_>>()).await
    }

    /// Why each device that could not be opened could not.
    pub fn unreachable(&self) -> &[Error] {
        &self.shared.parts.unreachable
    }

    /// What the user should know about how it was opened, and what has been put back. All but a
    /// missing claim is told only once.
    pub fn warnings(&self) -> Vec<String> {
        self.holding.claim.warning.iter().cloned().chain(self.shared.journal.take_news()).collect()
    }

    /// Runs `operation`, which changes settings only for a while. Each change is first noted in the
    /// [journal](crate::Options::with_journal). If the process is killed or this is dropped, the next
    /// [`stop`](Self::stop) or opening puts them back.
    pub async fn noting_changes<T>(&self, operation: impl Future<Output = T>) -> T {
        self.shared.journal.noting(operation).await
    }

    /// Its ion column, if it has one.
    pub fn ion_column(&self) -> Option<&IonColumn> {
        self.shared.ion_column.as_ref()
    }

    /// The simulator behind its simulated and emulated devices, if it has any.
    pub fn sparc(&self) -> Option<&Sparc> {
        self.shared.parts.sparc.as_ref()
    }

    /// The fault switches of the emulator behind the device called `name`.
    pub fn emulator_faults(&self, name: &str) -> Option<&Faults> {
        self.shared.parts.servers.get(name).map(Server::faults)
    }

    /// A token for the next piece of work. [`stop`](Self::stop) cancels it, and so does
    /// `parfocal stop` in another process, so that the work ends even between two moves.
    pub fn next_stop(&self) -> CancellationToken {
        lock(&self.shared.stops).child_token()
    }

    /// Waits until dropped moves and milling jobs have stopped, and dropped exposures have blanked the beam again.
    /// Await it before leaving `main`. Dropping it has no effect.
    pub async fn idle(&self) {
        self.stage().idle().await;
        if let Some(column) = &self.shared.ion_column {
            column.mill.idle().await;
        }
        self.check_ended().await;
        if let Some(guard) = &self.shared.exposure_guard {
            guard.blanking.idle().await;
        }
    }

    /// Waits as [`idle`](Self::idle) does, then closes every camera for good, whoever still holds it.
    /// Await it before leaving `main`: some cameras stay locked unless they are closed. Dropping the
    /// instrument and all of its imagers closes them too. If this is dropped, call it again.
    pub async fn close(&self) -> Result<()> {
        self.idle().await;
        // Whoever has asked for a stop may be unable to reach the devices, and needs the answer.
        drop(self.shared.answering.write().await);
        let cameras = self.shared.parts.devices.iter().filter_map(|(_, d)| d.camera.as_ref());
        join_all(cameras.map(|camera| camera.close())).await.into_iter().collect()
    }

    /// Ends all work, stops every axis and any milling, puts the gases away, and waits for all of that.
    /// It then puts back what an earlier operation has [left changed](Self::noting_changes). If dropped,
    /// moves that were started through [`stage`](Self::stage) still stop.
    pub async fn stop(&self) -> Result<()> {
        self.shared.stop().await
    }
}

impl Shared {
    async fn stop(&self) -> Result<()> {
        std::mem::take(&mut *lock(&self.stops)).cancel();
        // Its first step ends the queued moves. Waiting for it would mean waiting for every device.
        self.stage.stop().now_or_never();
        self.ion_column.iter().for_each(|column| _ = column.mill.stop().now_or_never());
        let stopped = self.parts.stop().await;
        // A job of this process clears up after itself, and a stop does not wait for that.
        if self.ion_column.iter().all(|column| column.mill.idle().now_or_never().is_some()) {
            self.recover_ion_beam().await;
        }
        self.journal.put_back(&self.parts).await;
        stopped
    }

    pub(crate) async fn recover_ion_beam(&self) {
        if let Some(column) = &self.ion_column {
            self.journal.recover(&column.mill).await;
        }
    }
}

impl std::fmt::Debug for Instrument {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Instrument").field("file", self.file()).finish_non_exhaustive()
    }
}
