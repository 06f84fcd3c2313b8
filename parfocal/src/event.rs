//! What a session tells while it works.

use parfocal_align::Step;
use parfocal_hal::Result;

/// What an operation tells its [listener](crate::Session::on_event).
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The mirror is being parked or engaged, on request or because the interlock has tripped.
    Parking(&'a Step),
    /// From an alignment.
    Alignment(&'a parfocal_align::AlignmentEvent),
    /// From a routine.
    Routine(&'a parfocal_routines::RoutineEvent<'a>),
    /// A data set has one more frame.
    #[non_exhaustive]
    Dataset {
        /// Points that are done.
        done: u64,
        /// Points in the plan.
        planned: u64,
    },
    /// While the devices are shared: a client has begun or ceased to drive, or was turned away.
    Sharing(&'a str),
    /// Something is wrong that did not keep the operation from going on. Tell the user.
    Warning(&'a str),
}

/// The interlock, as the session watches it between operations.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct InterlockState {
    /// Why it is tripped, or `None` while it is clear.
    pub tripped: Option<String>,
    /// How often the session has begun to park the mirror of its own accord.
    pub parks: u64,
    /// How far the latest of these parks has come.
    pub progress: Option<Step>,
    /// How it ended, in words for the operator. `None` while it is under way.
    pub ending: Option<Result<String>>,
}
