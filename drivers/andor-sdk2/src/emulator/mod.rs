//! The library's side of the interface, in front of any other camera.

mod functions;
mod unit;

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::{Camera, lock};
use parfocal_link::emulator::Faults;
use tokio::runtime::Handle;

use crate::shutter::Mode;
use unit::{State, Unit};

const FAULTS: &[&str] = &[
    "unplugged",
    "in-use",
    "failed-open",
    "old-frame",
    "lost-frame",
    "false-claims",
    "drift",
    "ixon-ultra",
    "shutter-times",
    "untold-shutter-times",
];

/// Plays Andor's library, and is as strict: it refuses settings during an exposure, forgets the
/// exposure when the mode or region changes, and keeps a camera locked until `ShutDown`. Clones are
/// the same one. Its sensors cool or warm by 15 °C with each reading. The read-out's speeds and
/// gains are checked, but do not change the frames.
///
/// | fault | what happens |
/// |---|---|
/// | `unplugged` | no camera is listed, no frame comes, and the temperature reads -999 |
/// | `in-use` | `Initialize` answers that the camera is not available |
/// | `failed-open` | `Initialize` fails half way, and leaves the camera locked |
/// | `old-frame` | the wait reports a frame at once, which is the one before until the new has come |
/// | `lost-frame` | the exposure never ends |
/// | `false-claims` | the fan, the cooler's mode, the vertical speed and binnings above 2 are claimed, and refused |
/// | `drift` | the temperature drifts |
/// | `ixon-ultra` | the camera is that model, which takes only `SetShutterEx`, and multiplies electrons |
/// | `shutter-times` | shutter times under 27 ms are refused |
/// | `untold-shutter-times` | the same, and the camera cannot tell its least times |
#[derive(Clone)]
pub struct AndorEmulator {
    bench: Arc<Mutex<Bench>>,
    faults: Faults,
    runtime: Handle,
}

#[derive(Default)]
struct Bench {
    units: Vec<Unit>,
    /// The index of the camera that calls go to.
    current: usize,
}

impl AndorEmulator {
    /// A library without cameras, whose exposures run on `runtime`.
    pub fn new(runtime: Handle) -> Self {
        Self { bench: Arc::default(), faults: Faults::new(FAULTS), runtime }
    }

    /// Adds a camera whose frames are those of `camera`, which takes `readout` to deliver each.
    /// It has a built-in shutter if `camera` has one.
    #[must_use]
    pub fn with_camera(self, serial: i32, camera: Arc<dyn Camera>, readout: Duration) -> Self {
        self.bench().units.push(Unit::new(serial, camera, readout));
        self
    }

    /// The switches of its faults, which hit all of its cameras.
    pub fn faults(&self) -> &Faults {
        &self.faults
    }

    /// Whether any camera's shutter is being held open.
    pub fn holds_shutter_open(&self) -> bool {
        let is_open = |state: &State| state.shutter == Mode::Open as i32;
        self.bench().units.iter().any(|unit| unit.state.as_ref().is_some_and(is_open))
    }

    fn bench(&self) -> MutexGuard<'_, Bench> {
        lock(&self.bench)
    }
}

impl std::fmt::Debug for AndorEmulator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("AndorEmulator").field("faults", &self.faults).finish_non_exhaustive()
    }
}
