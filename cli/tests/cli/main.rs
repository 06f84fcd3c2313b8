//! The binary, run as users run it.

#![allow(clippy::unwrap_used)]

mod align;
mod arguments;
mod bench;
mod dark;
mod dataset;
mod devices;
mod help;
mod images;
mod layers;
#[cfg(unix)]
mod live;
mod manual;
mod milling;
mod outputs;
mod packages;
mod printing;
mod reader;
mod records;
mod routines;
mod serve;
mod shell;
mod stored;
mod tems;
mod unknowns;
