//! What a FIB-SEM adds: the ion column, DrawBeam, the gases and the manipulator.

mod column;
mod draw_beam;
mod gas;
pub(crate) mod layer;
mod needle;
mod preset;

pub(crate) use column::GEOMETRY;
pub(crate) use column::SharkSemIon;
pub(crate) use gas::SharkSemGas;
pub(crate) use needle::Needle;
pub use needle::NeedleAxis;
