//! The simulated instrument of one sequence, and all that the campaign does to it behind the
//! session's back.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::FutureExt;
use parfocal::Session;
use parfocal::records::State;
use parfocal_hal::{Actuator, CancellationToken, Position, Result};
use parfocal_instrument::{Instrument, Options};
use parfocal_simulator::{Command, CommandKind, Device, Fault, Injection, Sparc};
use tokio::time::Instant;

use crate::devices::{Chamber, Door, Spell};
use crate::instrument::{file, simulator};
use crate::operator::Before;
use crate::sequence::{AXES, ENGAGED, Sequence, device_of, full_name};

/// Metres by which a new sample leaves the engaged `l`, `s` and `z` past the focus.
const NEW_SAMPLE: [f64; 3] = [20e-6, -15e-6, -10e-6];

pub(crate) struct World<'a> {
    pub(crate) sequence: &'a Sequence,
    folder: &'a Path,
    state: State,
    /// The session of the present process, and the token that kills it.
    process: RefCell<Option<(Session, CancellationToken)>>,
    /// How many processes there have been.
    processes: Cell<usize>,
    pub(crate) sparc: Sparc,
    pub(crate) door: Door,
    faults: RefCell<Vec<(Fault, Device, Spell)>>,
    /// Whether `s` has ever lost steps or had an alarm.
    has_harmed_s: Cell<bool>,
    /// The number of each of the joystick's commands.
    by_joystick: RefCell<Vec<u64>>,
}

impl<'a> World<'a> {
    pub(crate) async fn new(sequence: &'a Sequence, folder: &'a Path) -> Result<Self> {
        let world = Self {
            sequence,
            folder,
            state: State::in_memory()?,
            process: RefCell::default(),
            processes: Cell::default(),
            sparc: simulator(&sequence.setup)?,
            door: Door::default(),
            faults: RefCell::default(),
            has_harmed_s: Cell::default(),
            by_joystick: RefCell::default(),
        };
        world.open().await.map(|()| world)
    }

    /// Starts a process that opens the instrument.
    pub(crate) async fn open(&self) -> Result<()> {
        let killed = CancellationToken::new();
        let chamber =
            Chamber { sparc: self.sparc.clone(), door: self.door.clone(), killed: killed.clone() };
        let options =
            Options::new().with_seed(self.sequence.setup.seed).with_journal(&self.journal());
        let builder = Session::builder().with_options(options).with_data_folder(self.folder);
        let builder = builder.with_state(Some(self.state.clone()));
        let session = builder.open(&file(self.sequence, &chamber)?).await?;
        self.process.replace(Some((session, killed)));
        Ok(())
    }

    /// Cuts the present process off from the devices, and leaves the next one the disk as it is now.
    pub(crate) fn kill(&self) {
        self.process.borrow().iter().for_each(|(_, killed)| killed.cancel());
        let left = self.journal();
        self.processes.set(self.processes.get() + 1);
        std::fs::copy(left, self.journal()).expect("an open instrument has a journal");
    }

    /// Each process has its own, since a killed one lives on here and could still write.
    fn journal(&self) -> PathBuf {
        self.folder.join(format!("journal-{}.json", self.processes.get()))
    }

    pub(crate) fn session(&self) -> Session {
        self.process.borrow().as_ref().expect("a world is opened as it is made").0.clone()
    }

    /// Moves the focus to another place near the engaged position.
    pub(crate) fn change_sample(&self) {
        let now = self.sparc.truth().position();
        let off = [0, 1, 2].map(|i| now[AXES[i]] - ENGAGED[i] + NEW_SAMPLE[i]);
        self.sparc.misalign(off).expect("no axis travels a metre");
    }

    pub(crate) fn lose_steps(&self, axis: &str, metres: f64) {
        self.sparc.faults().lose_steps(axis, metres).expect("only l and s are drawn");
        self.has_harmed_s.update(|harmed| harmed || axis == "s");
    }

    pub(crate) fn raise_alarm(&self, axis: &str) {
        self.sparc.faults().raise_alarm(axis).expect("only l and s are drawn");
        self.has_harmed_s.update(|harmed| harmed || axis == "s");
    }

    pub(crate) fn has_harmed_s(&self) -> bool {
        self.has_harmed_s.get()
    }

    fn motors(&self, device: Device) -> std::sync::Arc<dyn Actuator> {
        if device == Device::Mirror { self.sparc.mirror() } else { self.sparc.stage() }
    }

    /// Starts a move, unless the device is cut off or refuses it.
    pub(crate) fn joystick(&self, axis: &str, place: f64) {
        let number = self.sparc.truth().command_count();
        self.motors(device_of(axis)).start_move(&Position::from([(axis, place)])).now_or_never();
        self.by_joystick.borrow_mut().extend(number..self.sparc.truth().command_count());
    }

    pub(crate) fn open_door(&self, lasting: Option<Duration>) {
        self.door.openings().push(spell(lasting));
    }

    pub(crate) fn inject(&self, fault: Fault, device: Device, lasting: Option<Duration>) {
        let injection = Injection::new(device, fault);
        let injected =
            self.sparc.faults().inject(lasting.map_or(injection, |t| injection.lasting(t)));
        injected.expect("the campaign draws only faults that a device can have");
        self.faults.borrow_mut().push((fault, device, spell(lasting)));
    }

    pub(crate) fn clear_faults(&self) {
        self.sparc.faults().clear();
        self.faults.borrow_mut().iter_mut().for_each(|(.., spell)| spell.end_now());
    }

    /// Whether any of `faults` is on `device` at any time from `first` to `last`.
    pub(crate) fn has(
        &self,
        faults: &[Fault],
        device: Device,
        first: Instant,
        last: Instant,
    ) -> bool {
        self.faults.borrow().iter().any(|(fault, on, spell)| {
            faults.contains(fault) && *on == device && spell.touches(first, last)
        })
    }

    /// The commands from number `first` on, each with whether the joystick sent it.
    pub(crate) fn commands(&self, first: u64) -> Vec<(Command, bool)> {
        let (truth, by_joystick) = (self.sparc.truth(), self.by_joystick.borrow());
        let log = truth.commands();
        let numbers = truth.command_count() - log.len() as u64..;
        let numbered = log.into_iter().zip(numbers).filter(|(_, number)| *number >= first);
        numbered.map(|(command, number)| (command, by_joystick.contains(&number))).collect()
    }

    /// Whether `device` has a move under way that the session has started since command `first`,
    /// and none that may be the joystick's.
    pub(crate) fn is_driven_by_session(&self, device: Device, first: u64) -> bool {
        if !self.sparc.truth().is_driven(device) {
            return false;
        }
        let mut own = self.commands(0);
        let earlier =
            own.len().saturating_sub((self.sparc.truth().command_count() - first) as usize);
        let is_start =
            |command: &Command| command.device == device && command.kind != CommandKind::Stop;
        let is_ours = own[earlier..].iter().any(|(command, _)| is_start(command));
        own.retain(|(command, by_joystick)| *by_joystick && is_start(command));
        // A stall can keep the joystick's move alive for any time.
        let is_recent = |at: Instant| {
            at.elapsed() < Duration::from_secs(1)
                || self.has(&[Fault::Stall], device, at, Instant::now())
        };
        is_ours && !own.iter().any(|(command, _)| is_recent(command.at))
    }

    /// Whether `l` and `s` both know where they are. False if that cannot be read.
    pub(crate) fn is_referenced(&self) -> bool {
        let session = self.session();
        let (stage, axes) =
            (session.instrument().map(Instrument::stage), ["l", "s"].map(full_name));
        let status = stage.and_then(|stage| stage.status_of(&axes).now_or_never()?.ok());
        status.is_some_and(|status| status.iter().all(|(_, now)| now.referenced))
    }

    pub(crate) fn truth(&self) -> Before {
        let (position, session) = (self.sparc.truth().counted(), self.session());
        let column = session.instrument().and_then(|instrument| instrument.column());
        let distance = column.and_then(|column| {
            parfocal_hal::Beam::working_distance(column).now_or_never().and_then(Result::ok)
        });
        Before {
            position: AXES.iter().map(|axis| (full_name(axis), position[*axis])).collect(),
            working_distance: distance,
        }
    }
}

fn spell(lasting: Option<Duration>) -> Spell {
    Spell { from: Instant::now(), until: lasting.map(|time| Instant::now() + time) }
}
