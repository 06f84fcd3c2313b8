//! Actuators made of other actuators. They nest freely, and go under one [`Stage`](crate::Stage).
//!
//! ```
//! use parfocal_hal::adapters::{Combined, Remapped};
//! use parfocal_hal::{Actuator, Result, Stage};
//!
//! /// One stage with the axes `mirror.l`, `mirror.s` and an upward `sem.z`.
//! fn join(mirror: impl Actuator + 'static, sem: impl Actuator + 'static) -> Result<Stage> {
//!     let sem = Remapped::new(sem).invert("z")?;
//!     Stage::new(Combined::new().with_prefixed(mirror).with_prefixed(sem))
//! }
//! ```

mod combined;
mod remapped;
mod rotated;
mod searches;

pub use combined::Combined;
pub use remapped::Remapped;
pub use rotated::Rotated;
