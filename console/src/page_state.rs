//! Everything that changes while the console runs. Every tab draws the same copy of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal::Readings;
use parfocal_align::MirrorState;
use parfocal_hal::{AxisStatus, CancellationToken};
use serde::Serialize;
use tokio::time::Instant;

use crate::live_frame::LiveFrame;
use crate::settings::Settings;
use crate::status::Status;
use crate::views::{AlignmentView, ListView, RoutineView};

#[derive(Default, Serialize)]
pub(crate) struct PageState {
    /// As last read at rest. During an operation only the positions are kept up to date.
    pub(crate) axes: BTreeMap<String, AxisStatus>,
    /// Why each device that cannot be read cannot.
    pub(crate) faults: BTreeMap<String, String>,
    pub(crate) mirror: Option<MirrorState>,
    /// Why the interlock is tripped.
    pub(crate) interlock: Option<String>,
    pub(crate) camera: CameraView,
    /// The instrument's settings, as last read at rest.
    pub(crate) values: Readings,
    /// Grows when a preset may have changed, so that a tab can tell when to read them again.
    pub(crate) presets_changed: u64,
    pub(crate) operation: Option<Operation>,
    /// Stops that are not confirmed yet.
    pub(crate) stopping: usize,
    pub(crate) last: Option<Ending>,
    pub(crate) alignment: Option<AlignmentView>,
    pub(crate) routine: Option<RoutineView>,
    pub(crate) targets: Option<ListView>,
    pub(crate) settings: Settings,
    /// Operations and stops so far.
    #[serde(skip)]
    pub(crate) count: u64,
}

#[derive(Default, Serialize)]
pub(crate) struct CameraView {
    /// The camera that the exposure and the binning are of.
    pub(crate) name: Option<String>,
    /// Seconds.
    pub(crate) exposure: Option<f64>,
    pub(crate) binning: Option<u32>,
    /// Counts the frames, so that a tab can tell that there is a new one.
    pub(crate) frame: u64,
    pub(crate) error: Option<String>,
    #[serde(skip)]
    pub(crate) latest: Option<Arc<LiveFrame>>,
    /// The live view runs until then.
    #[serde(skip)]
    pub(crate) watched_until: Option<Instant>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Align,
    Undo,
    Jog,
    Park,
    Engage,
    Reference,
    Interlock,
    Camera,
    Set,
    Targets,
    Routine,
    Misalign,
    Stop,
}

#[derive(Serialize)]
pub(crate) struct Operation {
    pub(crate) id: u64,
    pub(crate) name: Kind,
    pub(crate) phase: String,
    /// From 0 to 1, if it can tell.
    pub(crate) done: Option<f64>,
    pub(crate) remaining_seconds: Option<f64>,
    /// What the operator must agree to before it goes on.
    pub(crate) question: Option<String>,
    #[serde(skip)]
    pub(crate) cancel: CancellationToken,
    /// Whether it leaves the devices alone until the operator has done something.
    #[serde(skip)]
    pub(crate) is_waiting: bool,
    /// They are told with its ending.
    #[serde(skip)]
    pub(crate) warnings: Vec<String>,
}

/// How an operation or a stop ended.
#[derive(Serialize)]
pub(crate) struct Ending {
    pub(crate) id: u64,
    pub(crate) name: Kind,
    pub(crate) status: Status,
    pub(crate) message: String,
}

impl Kind {
    /// What it is, to follow "busy".
    pub(crate) fn activity(self) -> &'static str {
        match self {
            Self::Align => "aligning",
            Self::Undo => "going back",
            Self::Jog => "moving",
            Self::Park => "parking",
            Self::Engage => "engaging",
            Self::Reference => "referencing",
            Self::Interlock => "parking for the interlock",
            Self::Camera => "setting the camera",
            Self::Set => "changing a setting",
            Self::Targets => "running a target list",
            Self::Routine => "running a routine",
            Self::Misalign => "misaligning",
            Self::Stop => "stopping",
        }
    }
}

impl PageState {
    /// Whether reading the devices would delay nothing.
    pub(crate) fn is_at_rest(&self) -> bool {
        self.operation.as_ref().is_none_or(|operation| operation.is_waiting)
    }

    /// Whether the live view may have the camera.
    pub(crate) fn is_camera_free(&self) -> bool {
        let needs_it =
            |name| matches!(name, Kind::Align | Kind::Camera | Kind::Targets | Kind::Routine);
        self.operation.as_ref().is_none_or(|now| now.is_waiting || !needs_it(now.name))
    }

    pub(crate) fn progress(&mut self, phase: &str, done: f64, remaining_seconds: Option<f64>) {
        if let Some(now) = &mut self.operation {
            (now.phase, now.done) = (phase.into(), Some(done.clamp(0.0, 1.0)));
            now.remaining_seconds = remaining_seconds;
        }
    }
}
