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

impl Exit {
    pub(crate) fn of(error: &Error) -> Self {
        match error.kind() {
            ErrorKind::InvalidInput | ErrorKind::OutOfRange => Self::BadInput,
            ErrorKind::Cancelled => Self::Cancelled,
            _ => Self::NotAchieved,
        }
    }
}

/// A command's answer, for people and for programs.
pub(crate) struct Answer {
    pub(crate) text: String,
    pub(crate) json: Value,
    pub(crate) exit: Exit,
}

impl Answer {
    pub(crate) fn done(text: impl Into<String>, json: Value) -> Self {
        Self { text: text.into(), json, exit: Exit::Done }
    }

    /// The answer of a command that has printed its own, with [`announce`].
    pub(crate) fn given() -> Self {
        Self::done("", Value::Null)
    }
}

/// Prints one line at once, for a command that goes on running.
pub(crate) fn announce(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{line}");
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<Value> {
    serde_json::to_value(value).map_err(|error| Error::wrap(ErrorKind::Device, error))
}

pub(crate) fn bad_input(message: impl Display) -> Error {
    Error::new(ErrorKind::InvalidInput, message.to_string())
}

/// Writes a file that must not exist yet.
pub(crate) fn create_file(path: &std::path::Path, text: &str) -> Result<()> {
    std::fs::File::create_new(path).and_then(|mut file| file.write_all(text.as_bytes())).map_err(
        |error| {
            bad_input(format!("cannot create {}: {error}; choose another name", path.display()))
        },
    )
}

/// Writes a line to stderr. Unlike `eprintln!`, it does not panic when nobody listens.
pub(crate) fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

pub(crate) fn print(answer: Result<Answer>, json: bool) -> ExitCode {
    match answer {
        Ok(answer) if answer.json.is_null() => ExitCode::from(answer.exit as u8),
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
    let exit = Exit::of(error);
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
