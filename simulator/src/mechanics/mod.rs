//! How one axis moves: the motor's profile, and the load that follows it imperfectly.

mod carriage;
mod profile;

pub(crate) use carriage::{ALARM, Carriage};
