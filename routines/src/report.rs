//! What a routine is, and how it ends.

use parfocal_hal::{Error, ErrorKind, Frame, async_trait};
use serde::Serialize;

use crate::{Part, Preset, Session};

/// A procedure. Its own fields are its settings, which go into its record.
#[async_trait]
pub trait Routine: Serialize + Send + Sync {
    /// What it finds out.
    type Output: Serialize + Send;

    /// The name of its command and its records, such as `focus`.
    const NAME: &'static str;

    /// An image that it has made, to be kept with its record.
    fn image(_output: &Self::Output) -> Option<&Frame> {
        None
    }

    /// Whether `output` is worth keeping but is not what was asked for. The run then ends
    /// [`Status::NotAchieved`], with that output.
    fn falls_short(_output: &Self::Output) -> bool {
        false
    }

    /// Reads every setting that it may change, the stage's position apart, so that a run can be
    /// recorded first and undone later. Unless a routine narrows it down, that is all of them.
    /// Dropping it has no effect.
    async fn settings_before(&self, session: &Session) -> Result<Preset, Error> {
        Preset::read(session, &Part::usual()).await
    }

    /// Does the work through `session`, and says in a few words what came of it.
    /// Dropping it stops the stage, and leaves everything else as it then is.
    async fn run(&self, session: &mut Session) -> Result<(Self::Output, String), Halt>;
}

/// Why a routine ended without its result.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Halt {
    /// Nothing is broken, but it did not work, for a reason that an operator can act on.
    Missed(String),
    /// A device failed, the settings are bad, or it was cancelled.
    Error(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

pub(crate) type Step<T> = Result<T, Halt>;

pub(crate) fn missed<T>(reason: impl Into<String>) -> Step<T> {
    Err(Halt::Missed(reason.into()))
}

pub(crate) fn invalid(message: &str) -> Halt {
    Error::new(ErrorKind::InvalidInput, message).into()
}

/// Refuses settings for which `holds` is false.
pub(crate) fn require(holds: bool, message: &str) -> Step<()> {
    if holds { Ok(()) } else { Err(invalid(message)) }
}

/// The four ways in which a routine ends. There will never be a fifth.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// It worked, as far as it could check.
    Done,
    /// It did not.
    NotAchieved,
    /// Stopped where it was.
    Cancelled,
    /// A device failed, or the settings are bad.
    Failed,
}

/// The end of a routine, in SI units.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Report<T> {
    /// Whether it worked.
    pub status: Status,
    /// What came of it, or why not.
    pub reason: String,
    /// Exposures taken.
    pub frames: usize,
    /// Time on the instrument's clock.
    pub instrument_seconds: f64,
    /// What it found out, if it worked or only [fell short](Routine::falls_short).
    #[serde(flatten)]
    pub output: Option<T>,
    /// The error behind [`Status::Failed`].
    #[serde(skip)]
    pub error: Option<Error>,
}
