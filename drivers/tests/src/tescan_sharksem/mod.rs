//! The driver for Tescan's microscopes.

mod fib;
mod microscope;
