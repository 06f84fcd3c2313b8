//! The binary, run as users run it.

#![allow(clippy::unwrap_used)]

mod align;
mod arguments;
mod bench;
mod images;
mod layers;
mod shell;
