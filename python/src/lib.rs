//! The native half of the Python package `parfocal`. It converts values and holds no policy.
//!
//! Each topic has one file here, which registers its functions, and one in `package/parfocal`,
//! which gives them their defaults, types and documentation. `_native.pyi` lists the boundary.
//! Work on an instrument goes through `Rig::spawn` to its `Session`, and comes back as a `Job`.

mod alignment;
mod assembly;
mod bench;
mod blanker;
mod callbacks;
mod camera;
mod command;
mod conformance;
mod dataset;
mod devices;
mod errors;
mod frames;
mod images;
mod instrument;
mod job;
mod motion;
mod questions;
mod raised;
mod registry;
mod routine;
mod settings;
mod sharing;
mod simulator;
mod strategy;
mod undo;
mod values;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<job::Job>()?;
    alignment::register(module)?;
    bench::register(module)?;
    callbacks::register(module)?;
    camera::register(module)?;
    command::register(module)?;
    conformance::register(module)?;
    dataset::register(module)?;
    images::register(module)?;
    instrument::register(module)?;
    motion::register(module)?;
    registry::register(module)?;
    routine::register(module)?;
    settings::register(module)?;
    simulator::register(module)?;
    sharing::register(module)?;
    strategy::register(module)?;
    undo::register(module)
}
