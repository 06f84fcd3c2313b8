//! The program `parfocal` as a function: arguments and printing, around the crate [`parfocal`].
//!
//! Give [`run`] a registry with your own drivers, routines and strategies, and you have the whole
//! program with them, the console included.
//!
//! ```no_run
//! fn main() -> std::process::ExitCode {
//!     parfocal_cli::run(parfocal::Registry::built_in())
//! }
//! ```

mod commands;
mod devices;
mod help;
mod interrupt;
mod output;
mod positions;
mod progress;
mod questions;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::FromArgMatches;
use parfocal::Registry;

use crate::commands::{Command, RoutineCommand};

/// Runs the command that this process was started with. Return its result from `main`.
pub fn run(registry: Registry) -> ExitCode {
    run_with(&registry, std::env::args_os().collect()).into()
}

/// [`run`] with these `words`, of which the first is the program's name. It returns the exit code.
pub fn run_with(registry: &Registry, words: Vec<OsString>) -> u8 {
    let program = commands::program(registry);
    let answered = program.try_get_matches_from(&words).and_then(|given| {
        let json = given.get_flag(commands::JSON);
        let answer = match Command::from_arg_matches(&given) {
            Ok(command) => command.run(registry, json),
            Err(_) => RoutineCommand::read(registry, &given)?.run(registry),
        };
        Ok(output::print(answer, json))
    });
    let is_json = || words.iter().any(|word| word == "--json");
    answered.unwrap_or_else(|error| output::usage(&error, is_json())) as u8
}
