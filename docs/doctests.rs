//! The manual's Rust samples, as doctests. A page with such a sample needs a line here.

#[cfg(doctest)]
#[doc = include_str!(concat!(env!("PARFOCAL_MANUAL"), "/docs/algorithms.md"))]
mod algorithms {}
#[cfg(doctest)]
#[doc = include_str!(concat!(env!("PARFOCAL_MANUAL"), "/docs/images.md"))]
mod images {}
#[cfg(doctest)]
#[doc = include_str!(concat!(env!("PARFOCAL_MANUAL"), "/docs/integrators.md"))]
mod integrators {}
#[cfg(doctest)]
#[doc = include_str!(concat!(env!("PARFOCAL_MANUAL"), "/docs/simulator.md"))]
mod simulator {}
