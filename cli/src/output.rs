//! What a command prints, and its exit code.

use std::fmt::Display;
use std::io::Write;
use std::process::ExitCode;

use parfocal_hal::{Error, ErrorKind, Result};
use serde::Serialize;
use serde_json::{Value, json};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Exit {
    Done = 0,
    NotAchieved = 1,
    BadInput = 2,
    Cancelled = 130,
}

/// A command's answer, for people and for programs.
pub(crate) struct Answer {
    pub(crate) text: String,
    pub(crate) json: Value,
    pub(crate) exit: Exit,
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<Value> {
    serde_json::to_value(value).map_err(|error| Error::wrap(ErrorKind::Device, error))
}

pub(crate) fn bad_input(message: impl Display) -> Error {
    Error::new(ErrorKind::InvalidInput, message.to_string())
}

/// Writes a line to stderr. Unlike `eprintln!`, it does not panic when nobody listens.
pub(crate) fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

pub(crate) fn print(answer: Result<Answer>, json: bool) -> ExitCode {
    match answer {
        Ok(answer) if json => finish(format_args!("{:#}", answer.json), answer.exit),
        Ok(answer) => finish(answer.text.trim_end(), answer.exit),
        Err(error) => {
            note(format_args!("error: {error}"));
            fail(&error, json)
        }
    }
}

/// Prints help, the version, or what is wrong with the arguments.
pub(crate) fn usage(error: &clap::Error, json: bool) -> ExitCode {
    let _ = error.print();
    if !error.use_stderr() {
        return ExitCode::SUCCESS;
    }
    let text = error.to_string();
    let cause = text.trim_start_matches("error: ").split("\n\nUsage:").next().unwrap_or_default();
    fail(&bad_input(cause.split("\n\nFor more").next().unwrap_or_default()), json)
}

fn fail(error: &Error, json: bool) -> ExitCode {
    let exit = match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::OutOfRange => Exit::BadInput,
        ErrorKind::Cancelled => Exit::Cancelled,
        _ => Exit::NotAchieved,
    };
    if !json {
        return ExitCode::from(exit as u8);
    }
    finish(format_args!("{:#}", json!({ "error": error.to_string(), "kind": error.kind() })), exit)
}

fn finish(text: impl Display, exit: Exit) -> ExitCode {
    match writeln!(std::io::stdout(), "{text}") {
        // A reader that has left, such as `head`, has all it wants.
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            note(format_args!("error: cannot write the output: {error}"));
            ExitCode::from(Exit::NotAchieved as u8)
        }
        _ => ExitCode::from(exit as u8),
    }
}
