//! From the glowing point to the sensor's surface: emission, mirror, lens and point spread.

mod emission;
mod hits;
mod kernel;
mod placement;
mod plane;
mod psf;
mod reference;
mod tracer;
mod wings;

pub(crate) use psf::{MARGIN, Psf};
pub use reference::ReferenceTracer;
pub use tracer::Moments;
pub(crate) use tracer::Tracer;
