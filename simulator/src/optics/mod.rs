//! From the glowing point to the sensor's surface: emission, mirror, lens and point spread.

mod best;
mod emission;
mod figure;
mod ghost;
mod grating;
mod hits;
mod kernel;
mod placement;
mod plane;
mod psf;
mod reference;
mod scene;
mod stray;
mod tracer;
mod wings;

pub(crate) use best::best_position;
pub use reference::ReferenceTracer;
pub(crate) use scene::{Scene, open_columns};
pub(crate) use stray::Lighting;
pub use tracer::Moments;
pub(crate) use tracer::Tracer;
