//! What several drivers share. A driver of your own may use all of it.

pub mod apertures;
pub mod dose;
pub mod microscope;
pub mod modbus;
mod read_back;
pub mod tem;

pub use read_back::{keep_voltage, set_and_read_back};
