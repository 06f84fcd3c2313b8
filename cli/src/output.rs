//! What a command prints, and its exit code. All text passes through here, and leaves without
//! anything that a terminal would obey.

use std::error::Error as _;
use std::fmt::Display;
use std::io::Write;
use std::num::{IntErrorKind, ParseFloatError, ParseIntError};

use parfocal_files::output::Replace;
use parfocal_hal::{Error, ErrorKind, Result, printable, without_controls};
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

/// Prints one line at once, for a command that goes on running. It may be an address with its secret.
pub(crate) fn announce(line: impl Display) {
    let _ = writeln!(std::io::stdout(), "{}", without_controls(&line.to_string()));
}

pub(crate) fn to_json(value: &impl Serialize) -> Result<Value> {
    serde_json::to_value(value).map_err(|error| Error::wrap(ErrorKind::Device, error))
}

pub(crate) fn bad_input(message: impl Display) -> Error {
    Error::new(ErrorKind::InvalidInput, message.to_string())
}

/// The option of every command that writes a file under a name of the user's.
#[derive(clap::Args, Clone, Copy)]
pub(crate) struct Force {
    /// Replace files that are in the way of the output
    #[arg(long)]
    pub(crate) force: bool,
}

impl Force {
    /// What an output may replace if it cannot tell its own earlier results.
    pub(crate) fn replace(self) -> Replace<'static> {
        Replace::Nothing.unless_forced(self.force)
    }
}

/// Writes a line to stderr. Unlike `eprintln!`, it does not panic when nobody listens.
pub(crate) fn note(line: impl Display) {
    let _ = writeln!(std::io::stderr(), "{}", printable(&line.to_string()));
}

pub(crate) fn print(answer: Result<Answer>, json: bool) -> Exit {
    match answer {
        Ok(answer) if answer.json.is_null() => answer.exit,
        Ok(answer) if json => finish(format_args!("{:#}", answer.json), answer.exit),
        Ok(answer) => finish(printable(answer.text.trim_end()), answer.exit),
        Err(error) => {
            note(format_args!("error: {error}"));
            fail(&error, json)
        }
    }
}

/// Prints help, the version, or what is wrong with the arguments.
pub(crate) fn usage(error: &clap::Error, json: bool) -> Exit {
    if !error.use_stderr() {
        let _ = error.print();
        return Exit::Done;
    }
    let mut text = error.to_string();
    if let Some((cause, ours)) =
        error.source().and_then(|cause| Some((cause, in_our_words(cause)?)))
    {
        text = text.replace(&cause.to_string(), ours);
    }
    note(text.trim_end());
    let cause = text.trim_start_matches("error: ").split("\n\nUsage:").next().unwrap_or_default();
    fail(&bad_input(cause.split("\n\nFor more").next().unwrap_or_default()), json)
}

/// In place of what Rust says of a count like `2.5` or `-1`, or of a number that is none.
fn in_our_words(cause: &(dyn std::error::Error + 'static)) -> Option<&'static str> {
    match cause.downcast_ref::<ParseIntError>().map(ParseIntError::kind) {
        Some(IntErrorKind::InvalidDigit) => Some("write a whole number from 0, like 3"),
        _ => cause.is::<ParseFloatError>().then_some("write a number, like 0.5"),
    }
}

fn fail(error: &Error, json: bool) -> Exit {
    let exit = Exit::of(error);
    if !json {
        return exit;
    }
    finish(format_args!("{:#}", json!({ "error": error.to_string(), "kind": error.kind() })), exit)
}

fn finish(text: impl Display, exit: Exit) -> Exit {
    match writeln!(std::io::stdout(), "{}", without_controls(&text.to_string())) {
        // A reader that has left, such as `head`, has all it wants.
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            note(format_args!("error: cannot write the output: {error}"));
            Exit::NotAchieved
        }
        _ => exit,
    }
}
