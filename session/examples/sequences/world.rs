//! The simulated instrument of one sequence, and all that the campaign does to it behind the
//! session's back.

use std::cell::RefCell;
use std::path::Path;
use std::time::Duration;

use futures_util::FutureExt;
use parfocal_hal::{Actuator, Error, ErrorKind, Position, Result};
use parfocal_instrument::{Instrument, Options};
use parfocal_session::Session;
use parfocal_simulator::{Command, CommandKind, Device, Fault, Injection, Sparc};
use tokio::time::Instant;

use crate::devices::{Chamber, Door, SampleStage, Spell};
use crate::instrument::file;
use crate::operator::Before;
use crate::sequence::{AXES, Sequence, device_of, full_name};

pub(crate) struct World {
    pub(crate) session: Session,
    pub(crate) sparc: Sparc,
    pub(crate) door: Door,
    faults: RefCell<Vec<(Fault, Device, Spell)>>,
    /// The number of each of the joystick's commands.
    by_joystick: RefCell<Vec<u64>>,
}

impl World {
    pub(crate) async fn open(sequence: &Sequence, folder: &Path) -> Result<Self> {
        let chamber = Chamber { stage: SampleStage::new(), door: Door::default() };
        let options = Options::new().with_seed(sequence.setup.seed).in_memory(true);
        let builder =
            Session::builder().with_options(options).remembering().with_data_folder(folder);
        let session = builder.open(&file(sequence, &chamber)?).await?;
        let missing = || Error::new(ErrorKind::InvalidInput, "the file is not simulated");
        let sparc = session.simulator().ok_or_else(missing)?.clone();
        chamber.stage.motors.get_or_init(|| sparc.stage());
        let door = chamber.door;
        Ok(Self {
            session,
            sparc,
            door,
            faults: RefCell::default(),
            by_joystick: RefCell::default(),
        })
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
        let (stage, axes) =
            (self.session.instrument().map(Instrument::stage), ["l", "s"].map(full_name));
        let status = stage.and_then(|stage| stage.status_of(&axes).now_or_never()?.ok());
        status.is_some_and(|status| status.iter().all(|(_, now)| now.referenced))
    }

    pub(crate) fn truth(&self) -> Before {
        let position = self.sparc.truth().position();
        let column = self.session.instrument().and_then(|instrument| instrument.column());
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
