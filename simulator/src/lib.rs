//! A simulated cathodoluminescence microscope behind the [`parfocal_hal`] traits.
//!
//! | to | use |
//! |---|---|
//! | get a mirror, a stage and a camera | [`Sparc`], described by a [`Config`] |
//! | get a scanning column with a specimen | [`Column`], described by a [`ColumnConfig`] |
//! | get an ion column, gases and a needle | [`Column::ion`], described by an [`IonConfig`] |
//! | get a transmission microscope | [`Tem`], around a [`Column`] |
//! | make them misbehave | [`Faults`] |
//! | judge an alignment | [`Truth`] |
//! | draw the pattern of one source position | [`Renderer`] |
//!
//! Devices run on tokio's clock and have no background tasks, so a paused clock makes them
//! instant. The same seed and the same commands give the same frames.
//!
//! ```
//! use parfocal_hal::{Imager, Position, Stage};
//! use parfocal_simulator::{Config, Sparc};
//!
//! # #[tokio::main(flavor = "current_thread", start_paused = true)]
//! # async fn main() -> parfocal_hal::Result<()> {
//! // The sample starts 20 µm too high.
//! let sparc = Sparc::new(Config::default(), 1, [0.0, 0.0, 20e-6])?;
//! Stage::new(sparc.stage())?.move_by(Position::from([("z", -20e-6)])).await?;
//! let frame = Imager::new(sparc.camera()).acquire().await?;
//!
//! assert!(frame.pixels[[97, 511]] > 30_000.0);
//! assert!(sparc.truth().error() < 0.1e-6);
//! # Ok(())
//! # }
//! ```

mod aligned;
mod column;
pub mod config;
mod devices;
mod faults;
mod mechanics;
mod optics;
mod render;
mod seed;
mod sensor;
mod simd;
mod sparc;
mod truth;
mod wiring;
mod world;

pub use column::{
    Blur, Column, ColumnConfig, ColumnTruth, Ion, IonConfig, IonTruth, Micrograph, NEEDLE_AXES, Tem,
};
pub use config::{BadSetting, Config};
pub use faults::{Device, Fault, Faults, Injection};
pub use optics::{Moments, ReferenceTracer};
pub use render::{Renderer, Rendering};
pub use sparc::Sparc;
pub use truth::{Command, CommandKind, Travel, Truth};
