//! What a client can ask, and what it is answered.

use parfocal_hal::guards::SampleStage;
use parfocal_hal::{
    Axis, CameraSettings, Control, Error, ErrorKind, MoveIntent, Particle, Position, Sensor, Status,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A client's first message, which also shows that it is no recording of an earlier connection.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Hello {
    /// The same on all connections of one client.
    pub(crate) client: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Request {
    /// Its reply has the same.
    pub(crate) id: u64,
    /// The latest [`Reply::clock`] that the client has had, which shows how old the request can be.
    pub(crate) seen: u64,
    pub(crate) device: String,
    pub(crate) call: Call,
}

/// Axes go by their names within the device.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Call {
    /// Shows that the client is alive.
    Ping,
    /// Nobody waits any longer for the reply to the request with this id.
    Forget(u64),
    /// Gives the names of the devices.
    List,
    /// Gives a [`Description`].
    Describe,
    /// Stops every axis of the instrument, whoever is moving it.
    Stop,
    /// Stops this connection's own move, and nothing else.
    Abandon,
    /// Gives a [`Progress`].
    Status(Vec<String>),
    Move {
        target: Position,
        intent: MoveIntent,
    },
    Reference {
        axis: String,
        intent: MoveIntent,
    },
    CheckPath {
        legs: Vec<Position>,
        intent: MoveIntent,
    },
    /// The client has a mirror over this stage, which the server is to keep clear for everybody.
    UnderMirror(SampleStage),
    CheckOffset(Position),
    Camera(CameraCall),
    Beam(BeamCall),
    Deflector(BeamCall),
    Vacuum(VacuumCall),
    GetControl(String),
    SetControl(String, f64),
    Input(u8),
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum CameraCall {
    Settings,
    Configure(CameraSettings),
    Acquire,
    AcquireDark,
    Cooling,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BeamCall {
    IsOn,
    IsBlanked,
    Voltage,
    FieldOfView,
    WorkingDistance,
    Stigmators,
    Shift,
    SetOn(bool),
    SetBlanked(bool),
    SetVoltage(f64),
    SetFieldOfView(f64),
    SetWorkingDistance(f64),
    SetStigmators([f64; 2]),
    SetShift([f64; 2]),
    SetSpot(Option<[f64; 2]>),
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum VacuumCall {
    State,
    Pressure,
    Pump,
    Vent,
}

impl Call {
    /// Whether only the client that drives may ask it. Stopping is for everybody.
    pub(crate) fn drives(&self) -> bool {
        use BeamCall::{FieldOfView, IsBlanked, IsOn, Shift, Stigmators, Voltage, WorkingDistance};
        match self {
            Self::Move { .. } | Self::Reference { .. } | Self::SetControl(..) => true,
            Self::Camera(call) => matches!(call, CameraCall::Configure(_)),
            Self::Beam(call) | Self::Deflector(call) => !matches!(
                call,
                IsOn | IsBlanked | Voltage | FieldOfView | WorkingDistance | Stigmators | Shift
            ),
            Self::Vacuum(call) => matches!(call, VacuumCall::Pump | VacuumCall::Vent),
            _ => false,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Reply {
    pub(crate) id: u64,
    /// Milliseconds since the server started.
    pub(crate) clock: u64,
    pub(crate) answer: Answer,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Answer {
    Done(Value),
    Failed(Failure),
    /// It would have changed something, and may have been on its way for long. Nothing was done.
    TooOld,
}

/// An [`Error`], without the name that its device has on the server.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Failure {
    kind: ErrorKind,
    axis: Option<String>,
    message: String,
}

impl Failure {
    /// `error` as the client of `device` is to see it. Another device's error keeps that one's name.
    pub(crate) fn of(error: &Error, device: &str) -> Self {
        let is_own = error.device().is_none_or(|name| name == device);
        let short = |axis: &str| axis.split_once('.').map_or(axis, |(_, short)| short).to_owned();
        Self {
            kind: error.kind(),
            axis: error.axis().filter(|_| is_own).map(short),
            message: if is_own { error.message().into() } else { error.to_string() },
        }
    }

    pub(crate) fn into_error(self) -> Error {
        let error = Error::new(self.kind, self.message);
        self.axis.iter().fold(error, |error, axis| error.on_axis(axis))
    }
}

/// What a device is. It never changes.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Description {
    pub(crate) axes: Vec<Axis>,
    pub(crate) sensor: Option<Sensor>,
    pub(crate) beam: Option<Particle>,
    pub(crate) is_deflector: bool,
    pub(crate) has_vacuum: bool,
    pub(crate) controls: Option<Vec<Control>>,
    pub(crate) has_inputs: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// An axis counts as moving until the server has seen it arrive, or at rest after a stop.
    pub(crate) status: Status,
    /// Why this connection's latest move has failed, if it has.
    pub(crate) failure: Option<Failure>,
}
