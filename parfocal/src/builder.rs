//! Opening a session.

use std::path::Path;
use std::sync::Arc;

use crate::records::State;
use parfocal_hal::{Error, ErrorKind, Imager, Result};
use parfocal_imaging::read_image;
use parfocal_instrument::{Claim, Instrument, InstrumentFile, Options};

use crate::assembly::Assembly;
use crate::devices::Devices;
use crate::interlock;
use crate::registry::Registry;
use crate::session::{Session, Shared};
use crate::storage::{StateChoice, Storage};

/// The choices with which a [`Session`] is opened.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Builder {
    pub(crate) options: Options,
    pub(crate) storage: Storage,
    pub(crate) registry: Registry,
    camera: Option<Imager>,
    is_instant: bool,
}

impl Session {
    /// Opens the instrument file at `path`, with its usual saved state. Nothing moves, and dropping
    /// it has no effect.
    pub async fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::builder().open(&Registry::built_in().instrument(Some(path.as_ref()))?).await
    }

    /// Opens the simulated SPARC. Dropping it has no effect.
    pub async fn simulated() -> Result<Self> {
        Self::builder().open(&InstrumentFile::simulated()?).await
    }

    /// For opening one in any other way.
    pub fn builder() -> Builder {
        Builder::default()
    }
}

impl Builder {
    /// Has the session, and a console on it, offer what is in `registry`. Read the instrument file
    /// with [`Registry::instrument`] of the same one.
    pub fn with_registry(self, registry: Registry) -> Self {
        Self { registry, ..self }
    }

    /// Sets the simulator's seed, which devices are opened, and the like.
    pub fn with_options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Keeps the saved state in this file. With `None` it is the usual one in the user's data
    /// folder, and an instrument without real hardware has none.
    pub fn with_state_file(mut self, path: Option<&Path>) -> Self {
        self.storage.choice =
            path.map_or(StateChoice::Usual, |path| StateChoice::File(path.into()));
        self
    }

    /// Uses this saved state, or none at all.
    pub fn with_state(mut self, state: Option<State>) -> Self {
        self.storage.choice = StateChoice::Given(state);
        self
    }

    /// Gives a session without a saved state one in memory, so that the mirror engages to where it
    /// was last aligned until the session ends.
    pub fn remembering(mut self) -> Self {
        self.storage.remembers = true;
        self
    }

    /// Keeps records there, rather than in the user's [data folder](crate::records::data_folder).
    pub fn with_data_folder(mut self, folder: &Path) -> Self {
        self.storage.data = Some(folder.into());
        self
    }

    /// Uses the program's own camera, in place of the file's.
    pub fn with_camera(self, camera: Option<Imager>) -> Self {
        Self { camera, ..self }
    }

    /// Says that the runtime's clock is paused, so that simulated moves take no time. A file with
    /// real hardware is then refused. The interlock is watched only during operations, since
    /// watching it between them would make that clock race.
    pub fn instant(self, is_instant: bool) -> Self {
        Self { is_instant, ..self }
    }

    /// Claims the instrument and connects to its devices, as [`InstrumentFile::open`] does. Nothing
    /// moves, even if the interlock is tripped already. Settings that a killed process has left
    /// changed are put back, which [`check_storage`](Session::check_storage) tells the listeners.
    pub async fn open(self, file: &InstrumentFile) -> Result<Session> {
        let mut options = self.options.clone().with_image_reader(|path| {
            read_image(path).map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))
        });
        if let Some(journal) = self.storage.journal(file) {
            options = options.with_journal(&journal);
        }
        if self.is_instant {
            options = options.in_memory(true);
        }
        if self.camera.is_some() {
            options = options.with_cameras(false);
        }
        Ok(self.adopt(file.open(&options).await?))
    }

    /// A session on an instrument that is open already. Call it inside a tokio runtime.
    pub fn adopt(self, instrument: Instrument) -> Session {
        let devices = Devices::of_instrument(instrument, self.camera);
        let shared = Shared::new(devices, self.storage, self.registry, self.is_instant);
        if !shared.is_instant {
            interlock::watch(&shared);
        }
        Session::of(shared)
    }

    /// A session on devices that the program has opened itself. It has no saved state unless one is
    /// given, and runs no routines. With an interlock, call it inside a tokio runtime.
    pub fn assemble(self, assembly: Assembly) -> Result<Session> {
        let devices = Devices::of_assembly(assembly, self.camera)?;
        let shared = Shared::new(devices, self.storage, self.registry, self.is_instant);
        let (mut claim, weak) = (Claim::of_own_devices()?, Arc::downgrade(&shared));
        claim.on_stop(move || {
            let shared = weak.clone();
            async move {
                let Some(shared) = shared.upgrade() else { return false };
                shared.devices.stop().await.is_ok()
            }
        });
        shared.claim.get_or_init(|| claim);
        if !shared.is_instant {
            interlock::watch(&shared);
        }
        Ok(Session::of(shared))
    }
}
