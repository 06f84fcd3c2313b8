//! Faults of the line, and of the emulated device.

use std::collections::{BTreeSet, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result, lock, suggest};
use tokio::sync::watch;

/// A line fault that is switched on by name hits one answer in this many.
const EVERY: usize = 20;
const NAMED: [(&str, LineFault); 4] = [
    ("late", LineFault::Late(Duration::from_millis(400))),
    ("split", LineFault::Split),
    ("garbled", LineFault::Garbled),
    ("missing", LineFault::Missing),
];

/// What happens to one answer. The request has been carried out all the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum LineFault {
    /// Nothing: a place-holder for aiming at a later answer.
    None,
    /// It comes after this long, and holds up those behind it.
    Late(Duration),
    /// It comes byte by byte, a millisecond apart.
    Split,
    /// One of its bytes is changed.
    Garbled,
    /// It never comes.
    Missing,
}

/// Switches the faults of one [`Server`](super::Server). Clones switch the same.
#[derive(Debug, Clone)]
pub struct Faults {
    own: &'static [&'static str],
    state: Arc<Mutex<State>>,
    unplugged: watch::Sender<bool>,
}

#[derive(Debug, Default)]
struct State {
    coming: VecDeque<LineFault>,
    set: BTreeSet<&'static str>,
    answers: usize,
}

impl Faults {
    /// No fault yet. `own` are the names of the device's own faults.
    pub fn new(own: &'static [&'static str]) -> Self {
        Self { own, state: Arc::default(), unplugged: watch::Sender::new(false) }
    }

    /// Spoils the next answers, one for each of `faults`.
    pub fn spoil(&self, faults: impl IntoIterator<Item = LineFault>) {
        self.state().coming.extend(faults);
    }

    /// Pulls the cable, which breaks the connection, or plugs it in again.
    pub fn set_unplugged(&self, is_unplugged: bool) {
        self.unplugged.send_replace(is_unplugged);
    }

    /// Switches a fault of the device, or one of `late`, `split`, `garbled` and `missing`, which
    /// then hits one answer in 20.
    pub fn set(&self, name: &str, is_on: bool) -> Result<()> {
        let names = || NAMED.map(|(name, _)| name).into_iter().chain(self.own.iter().copied());
        let Some(name) = names().find(|known| known.eq_ignore_ascii_case(name)) else {
            let message = format!("there is no fault `{name}`; {}", suggest(name, names()));
            return Err(Error::new(ErrorKind::InvalidInput, message));
        };
        _ = if is_on { self.state().set.insert(name) } else { self.state().set.remove(name) };
        Ok(())
    }

    /// Whether the fault called `name` is on.
    pub fn is_set(&self, name: &str) -> bool {
        self.state().set.contains(name)
    }

    pub(super) fn next(&self) -> LineFault {
        let mut state = self.state();
        state.answers += 1;
        let turn = NAMED.iter().enumerate().find(|(index, (name, _))| {
            state.answers % EVERY == (index + 1) * EVERY / (NAMED.len() + 1)
                && state.set.contains(name)
        });
        state.coming.pop_front().or(turn.map(|(_, (_, fault))| *fault)).unwrap_or(LineFault::None)
    }

    pub(super) fn is_unplugged(&self) -> bool {
        *self.unplugged.borrow()
    }

    pub(super) async fn until_unplugged_is(&self, wanted: bool) {
        self.unplugged.subscribe().wait_for(|now| *now == wanted).await.ok();
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }
}
