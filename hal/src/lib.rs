//! Device traits for electron microscopes, and the policy that makes using them safe.
//!
//! | to | use |
//! |---|---|
//! | write a driver | [`Actuator`], [`Camera`], [`Beam`], [`Vacuum`], [`Controls`], [`Input`] |
//! | move hardware | [`Stage`], which adds limits, deadlines, waiting, backlash and cancelling |
//! | take frames | [`Imager`], which adds deadlines and freshness |
//! | mill with an ion beam | [`milling`] |
//! | rename, invert, rotate or combine axes | [`adapters`] |
//! | forbid dangerous moves | [`guards`] |
//! | read `30 um` | [`units`] |
//!
//! Every quantity is SI: metres, radians, seconds.
//!
//! ```
//! use parfocal_hal::{Frame, Imager, Position, Result, Stage};
//!
//! /// Works on any vendor's stage and camera, and on the simulator.
//! async fn step_and_look(stage: &Stage, imager: &Imager) -> Result<Frame> {
//!     stage.move_by(Position::from([("z", 5e-6)])).await?;
//!     imager.acquire().await
//! }
//! ```
//!
//! Features: `mock` adds mockall mocks of the traits, and `conformance` the checks for drivers.

mod actuator;
pub mod adapters;
mod axis;
mod beam;
mod camera;
#[cfg(feature = "conformance")]
pub mod conformance;
mod controls;
mod cooling;
mod deadline;
mod debug;
mod error;
mod frame;
pub mod guards;
mod imager;
mod input;
mod interrupt;
mod locking;
mod microscope;
pub mod milling;
mod mirror;
mod position;
mod printable;
mod sensor;
mod setpoints;
pub mod spare;
mod spelling;
mod stage;
mod status;
pub mod units;
mod vacuum;

pub use actuator::Actuator;
#[cfg(feature = "mock")]
pub use actuator::MockActuator;
pub use async_trait::async_trait;
pub use axis::Axis;
#[cfg(feature = "mock")]
pub use beam::MockBeam;
pub use beam::{Beam, Particle, require_beam};
pub use camera::Camera;
#[cfg(feature = "mock")]
pub use camera::MockCamera;
#[cfg(feature = "mock")]
pub use controls::MockControls;
pub use controls::{Control, Controls};
pub use cooling::{Cooling, CoolingState};
pub use deadline::{reply, unless_cancelled};
pub use error::{Error, ErrorKind, Result, invalid};
pub use frame::Frame;
pub use guards::move_context::{MirrorSight, MoveIntent};
pub use imager::Imager;
pub use input::Input;
#[cfg(feature = "mock")]
pub use input::MockInput;
use interrupt::Interrupt;
pub use locking::lock;
pub use microscope::{Microscope, StageRole};
pub use mirror::{Mirror, MirrorAxis, MirrorLayout};
pub use position::Position;
pub use printable::{printable, without_controls};
pub use sensor::{CameraSettings, Roi, Scanning, Sensor};
pub use setpoints::Setpoints;
pub use spelling::{nearest, suggest};
pub use stage::{Move, SearchLog, Stage};
pub use status::{AxisStatus, Limit, Status};
pub use tokio_util::sync::CancellationToken;
#[cfg(feature = "mock")]
pub use vacuum::MockVacuum;
pub use vacuum::{Vacuum, VacuumState};
