//! The driver for Trinamic's boards.

mod board;
mod keys;
mod setup;
