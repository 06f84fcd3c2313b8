//! What a routine is, and how it ends.

use parfocal_hal::{Error, ErrorKind, Frame, async_trait};
use schemars::JsonSchema;
use serde::Serialize;

use crate::{Part, Preset, Scope};

/// A procedure. Its own fields are its settings, which go into its record.
///
/// Its command, help, console form, Python keywords and report are made from the two structs, as
/// [`Description`](crate::Description) says.
#[async_trait]
pub trait Routine: Serialize + JsonSchema + Send + Sync {
    /// What it finds out.
    type Output: Serialize + JsonSchema + Send;

    /// The name of its command and its records, such as `focus`.
    const NAME: &'static str;

    /// The end of its command's help.
    const EXAMPLES: &'static str = "";

    /// Whether it is for a microscope that has an ion column too.
    const NEEDS_ION_BEAM: bool = false;

    /// Whether its settings must stay as they are if its process is killed. Otherwise the next
    /// process puts them back. That would be wrong after a change of voltage, which the old focus
    /// does not fit, or while a milling job runs on.
    const SETS_FOR_GOOD: bool = false;

    /// Whether every frame goes into its record. One that keeps its own images says no.
    const RECORDS_EVERY_FRAME: bool = true;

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
    async fn settings_before(&self, scope: &Scope) -> Result<Preset, Error> {
        Preset::read(scope, &Part::usual()).await
    }

    /// Does the work through `scope`, and says in a few words what came of it.
    /// Dropping it stops the stage, and leaves everything else as it then is.
    async fn run(&self, scope: &mut Scope) -> Result<(Self::Output, String), Halt>;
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

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(f)
    }
}

/// The end of a routine, in SI units.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RoutineReport<T> {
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
