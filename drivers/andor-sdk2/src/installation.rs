//! An installed SDK: its library, its firmware, and the cameras that it lists.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::CString;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};

use parfocal_hal::{Error, ErrorKind, Result, lock};

use crate::code::call;
use crate::library::Library;
use crate::search::usual_paths;
use crate::{Sdk, Which};

/// On Linux, Andor's installer writes the folder that it installed into here.
const INSTALLERS_NOTE: &str = "/etc/andor/andor.install";
const USUAL_PREFIXES: [&str; 2] = ["/usr/local", "/usr"];
/// More cameras than one computer can run.
const MOST_CAMERAS: i32 = 64;

pub(crate) struct Installation {
    sdk: Box<dyn Sdk>,
    /// The handles of the cameras that this process has open.
    taken: Mutex<BTreeSet<i32>>,
}

/// A camera between `Initialize` and `ShutDown`, which dropping it calls.
pub(crate) struct Claim {
    installation: Arc<Installation>,
    handle: i32,
    pub(crate) serial: i32,
}

impl Installation {
    pub(crate) fn new(sdk: impl Sdk + 'static) -> Arc<Self> {
        Arc::new(Self { sdk: Box::new(sdk), taken: Mutex::default() })
    }

    /// The library at `path`, or else the first of the usual ones that loads.
    pub(crate) fn load(path: Option<&Path>) -> Result<Arc<Self>> {
        let named = |path: &Path| vec![path.canonicalize().unwrap_or(path.into())];
        Self::load_first(&path.map_or_else(usual_paths, named))
    }

    /// If none loads, the error is that of the last file which is there, or else of the first path.
    fn load_first(paths: &[PathBuf]) -> Result<Arc<Self>> {
        let mut failure = None;
        for path in paths {
            match Self::load_once(path) {
                Ok(installation) => return Ok(installation),
                Err(error) if failure.is_none() || path.is_file() => failure = Some(error),
                Err(_) => {}
            }
        }
        Err(failure.unwrap_or_else(|| Error::new(ErrorKind::Link, "no library is named")))
    }

    fn load_once(path: &Path) -> Result<Arc<Self>> {
        static LOADED: Mutex<BTreeMap<PathBuf, Arc<Installation>>> = Mutex::new(BTreeMap::new());
        let path = path.to_owned();
        let mut loaded = lock(&LOADED);
        if !loaded.contains_key(&path) {
            loaded.insert(path.clone(), Self::new(Library::load(&path)?));
        }
        Ok(loaded[&path].clone())
    }

    /// Finds a camera and initialises it, which can take 10 s for each that is tried.
    pub(crate) fn claim(self: &Arc<Self>, which: Which, firmware: Option<&Path>) -> Result<Claim> {
        let mut count = 0;
        call!(self.sdk, GetAvailableCameras(&mut count))?;
        let absent = |what: String| {
            let fix = "check that it is switched on and plugged in";
            Error::new(ErrorKind::Link, format!("{what}; {fix}"))
        };
        let firmware = firmware_folder(firmware)?;
        match which {
            _ if count <= 0 => Err(absent("Andor's library finds no camera".into())),
            Which::Index(index) if i32::from(index) >= count => Err(absent(format!(
                "there is no camera {index} among the {count}, counting from 0"
            ))),
            Which::Index(index) => self.initialise(index.into(), &firmware),
            // A camera tells its serial number only once it is initialised.
            Which::Serial(wanted) => {
                let mut others = Vec::new();
                for index in 0..count.min(MOST_CAMERAS) {
                    match self.initialise(index, &firmware) {
                        Ok(claim) if claim.serial == wanted => return Ok(claim),
                        Ok(claim) => others.push(format!("camera {index} has {}", claim.serial)),
                        Err(error) => others.push(format!("camera {index}: {error}")),
                    }
                }
                let others = others.join("; ");
                Err(absent(format!("no free camera has the serial number {wanted} ({others})")))
            }
        }
    }

    fn initialise(self: &Arc<Self>, index: i32, firmware: &CString) -> Result<Claim> {
        let mut handle = 0;
        call!(self.sdk, GetCameraHandle(index, &mut handle))?;
        if !self.taken().insert(handle) {
            let message = "another device has this camera open; give each its own `serial`";
            return Err(Error::new(ErrorKind::Busy, message));
        }
        // From here on it is shut down, which a camera needs even after a failed `Initialize`.
        let mut claim = Claim { installation: self.clone(), handle, serial: 0 };
        call!(claim.select()?, Initialize(firmware))?;
        call!(self.sdk, GetCameraSerialNumber(&mut claim.serial))?;
        Ok(claim)
    }

    fn taken(&self) -> MutexGuard<'_, BTreeSet<i32>> {
        lock(&self.taken)
    }
}

impl Claim {
    /// The library, with this camera as its current one.
    pub(crate) fn select(&self) -> Result<&dyn Sdk> {
        call!(self.installation.sdk, SetCurrentCamera(self.handle))?;
        Ok(&*self.installation.sdk)
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        let is_selected = self.select().is_ok();
        let mut taken = self.installation.taken();
        taken.remove(&self.handle);
        // A camera that is gone may not be selectable, and `ShutDown` must not hit another.
        if is_selected || taken.is_empty() {
            self.installation.sdk.ShutDown();
        }
    }
}

/// What `Initialize` is given. On Windows the library finds its files itself.
fn firmware_folder(given: Option<&Path>) -> Result<CString> {
    let installed = || {
        let note = std::fs::read_to_string(INSTALLERS_NOTE).unwrap_or_default();
        let noted = note.lines().map(str::trim).find(|line| !line.is_empty());
        let folder = |prefix: &str| Path::new(prefix).join("etc/andor");
        let found = noted.into_iter().chain(USUAL_PREFIXES).map(folder).find(|f| f.is_dir());
        found.unwrap_or_else(|| folder(USUAL_PREFIXES[0]))
    };
    let folder =
        given.map(PathBuf::from).or_else(|| cfg!(unix).then(installed)).unwrap_or_default();
    CString::new(folder.into_os_string().into_encoded_bytes())
        .map_err(|_| Error::new(ErrorKind::InvalidInput, "`firmware` must be the path of a folder"))
}
