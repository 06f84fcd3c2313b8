//! The crate's behaviour, on synthetic frames and on files written by other programs.
#![allow(clippy::unwrap_used)]

mod files;
mod pictures;
mod scenes;
mod spots;
