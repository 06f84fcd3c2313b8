//! The tests of the link, of every driver, and of instruments made of them. They are one program,
//! since each further one would take as long again to link.
#![allow(clippy::unwrap_used)]

mod andor_sdk2;
mod instamatic;
mod instrument;
mod leadshine;
mod link;
mod modbus_axis;
mod openfibsem;
mod oriental_az;
mod pi_gcs;
mod remote;
mod support;
mod temscript;
mod tescan_sharksem;
mod tfs_beamshift;
mod tmcl;
mod zaber;
mod zeiss_remcon;
