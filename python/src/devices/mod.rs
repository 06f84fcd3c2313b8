//! Devices written in Python, behind the hal traits. One object may be several kinds of device.

mod actuator;
mod beam;
mod camera;
mod closing;
mod controls;
mod from_file;
mod input;
mod thread;
mod vacuum;

pub(crate) use actuator::PyActuator;
pub(crate) use beam::PyBeam;
pub(crate) use camera::PyCamera;
pub(crate) use closing::wait_until_all_closed;
pub(crate) use from_file::ThisPython;
pub(crate) use input::PyInput;
pub(crate) use thread::{DeviceThread, Threads};
