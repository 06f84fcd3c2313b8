//! The crate's behaviour, on synthetic frames and on files written by other programs.
#![allow(clippy::unwrap_used)]

mod display;
mod files;
mod fixed;
mod pictures;
mod scenes;
mod shifts;
mod spots;
mod vendors;
