//! Milling with a focused ion beam, and depositing from a gas.
//!
//! | to | use |
//! |---|---|
//! | say what to mill | a [`Job`] of [`Shape`]s |
//! | mill it | [`Mill`], which adds refusals, deadlines, stopping and clearing up |
//! | write a driver | [`Miller`] and [`GasInjector`]. A manipulator is an [`Actuator`](crate::Actuator) |
//!
//! Shapes are in metres from the centre of the ion image, with x to the right and **y upwards**, as
//! the vendors have them. Angles run anticlockwise.
//!
//! ```
//! use parfocal_hal::milling::{Job, Mill, Rectangle, Shape};
//! use parfocal_hal::{CancellationToken, Result};
//!
//! /// A pit of 10 by 5 µm, 1 µm deep, at 1 nA in a field 80 µm wide.
//! async fn dig(mill: &Mill) -> Result<()> {
//!     let pit = Shape::new(Rectangle::new([0.0, 0.0], [10e-6, 5e-6]), 1e-6);
//!     mill.run(&Job::new(vec![pit], 1e-9, 80e-6), &CancellationToken::new()).await.map(drop)
//! }
//! ```

mod clearing;
mod column;
mod current;
mod gas;
mod job;
mod mill;
mod miller;
mod names;
mod running;
mod shape;
mod tally;

pub use column::{IonColumn, Needle};
pub use current::{CurrentChange, CurrentLog, HeldCurrent};
#[cfg(feature = "mock")]
pub use gas::MockGasInjector;
pub use gas::{GasInjector, GasStatus, Nozzle};
pub use job::{Job, Recipe};
pub use mill::{Mill, Milled, Progress};
#[cfg(feature = "mock")]
pub use miller::MockMiller;
pub use miller::{IonSetting, MillState, Miller};
pub use shape::{Cut, Outline, Rectangle, ScanDirection, Shape};
