//! Changing settings, and waiting until they read back.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{
    Beam, Control, Error, ErrorKind, Imager, Result, VacuumState, invalid, reply, unless_cancelled,
};
use tokio::time::{Instant, sleep};

use super::knob::{BeamPart, CameraPart, Knob, Source, VACUUM_STATES, of_control};
use super::names::Knobs;
use super::reading::{Reading, Readings, blame};
use super::value::SettingValue;
use crate::event::Event;
use crate::operations::CameraChange;
use crate::session::Session;

/// Share by which a value may read back differently once it is steady, since devices round.
const ROUNDING: f64 = 0.01;
/// Share within which a value counts as exactly taken, so that nothing is waited for.
const EXACT: f64 = 1e-6;
/// How long a reading may stand still at the wrong value. High voltage is slow to start following.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long a reading may go on changing. A Tescan's high voltage can take 100 s.
const LONGEST_RAMP: Duration = Duration::from_secs(120);
/// How long a chamber may take to be ready, or to be at air.
const LONGEST_PUMPING: Duration = Duration::from_secs(3600);
const POLL: Duration = Duration::from_millis(200);

impl Knob {
    /// `given` in the form in which this setting reads, if it can take it as far as is known here.
    pub(super) fn understand(&self, given: &SettingValue) -> Result<SettingValue> {
        let above_zero = || match given.quantity(self.unit())? {
            number if number > 0.0 => Ok(number.into()),
            number => {
                let message = format!("it cannot be {}; choose more", self.show(&number.into()));
                Err(Error::new(ErrorKind::OutOfRange, message))
            }
        };
        Ok(match &self.source {
            Source::Beam(_, BeamPart::On | BeamPart::Blanked) => given.switch()?.into(),
            Source::Beam(_, BeamPart::FieldOfView | BeamPart::WorkingDistance)
            | Source::Camera(_, CameraPart::Exposure | CameraPart::Dwell) => above_zero()?,
            Source::Beam(_, BeamPart::Stigmator(_)) => {
                given.for_control(&Control::new("a stigmator", "", -1.0..=1.0))?.into()
            }
            Source::Vacuum(_) => match given {
                SettingValue::Text(verb) if ["pump", "vent"].contains(&verb.trim()) => {
                    SettingValue::Text(format!("{}ing", verb.trim()))
                }
                SettingValue::Text(word) if word.trim().parse::<f64>().is_err() => {
                    VACUUM_STATES[given.choice(&self.choices())?].0.into()
                }
                _ => return Err(invalid("write pump or vent; or, to wait, ready or vented")),
            },
            Source::Camera(_, CameraPart::Binning) => given.count()?.into(),
            Source::Camera(_, CameraPart::Size) => given.to_size()?.into(),
            Source::Camera(_, CameraPart::Region) => given.region().map(|_| given.clone())?,
            Source::Control(_, control) => of_control(control, given.for_control(control)?),
            _ => given.quantity(self.unit())?.into(),
        })
    }

    /// Sends `value`, which it has understood. If dropped, it may or may not have been taken.
    async fn write(&self, value: &SettingValue) -> Result<()> {
        match &self.source {
            Source::Beam(beam, part) => reply(write_beam(&**beam, *part, value)).await,
            Source::Vacuum(vacuum) => match vacuum_state(value) {
                VacuumState::Pumping | VacuumState::Ready => reply(vacuum.start_pump()).await,
                _ => reply(vacuum.start_vent()).await,
            },
            Source::Camera(imager, part) => write_camera(imager, *part, value).await,
            Source::Control(controls, control) => {
                reply(controls.set(&control.name, value.for_control(control)?)).await
            }
            _ => Err(invalid(self.read_only().unwrap_or_default())),
        }
    }

    /// Whether `now` shows that `wanted` was taken, to within that `share`.
    fn shows(&self, now: &SettingValue, wanted: &SettingValue, share: f64) -> bool {
        match (&self.source, now.as_number().zip(wanted.as_number())) {
            // It has said by now how it rounds, and has refused what it cannot do.
            (Source::Camera(..), _) => true,
            (Source::Vacuum(_), _) => {
                use VacuumState::{Pumping, Ready, Vented, Venting};
                let states = (vacuum_state(wanted), vacuum_state(now));
                now == wanted || matches!(states, (Pumping, Ready) | (Venting, Vented))
            }
            (_, Some((now, wanted))) => {
                self.distance(now, wanted) <= share * wanted.abs().max(self.small())
            }
            _ => now == wanted,
        }
    }

    /// A size below which the setting is as good as zero, and no longer read to a share of itself.
    fn small(&self) -> f64 {
        match &self.source {
            Source::Control(_, control) if !control.range.contains(&0.0) => 0.0,
            Source::Control(_, control) => 0.01 * (control.range.end() - control.range.start()),
            Source::Beam(_, BeamPart::Stigmator(_)) => 0.02,
            Source::Beam(_, BeamPart::Shift(_)) => 5e-6,
            _ => 0.0,
        }
    }

    /// Reads until the device shows `wanted`, or plainly never will.
    async fn read_back(&self, wanted: &SettingValue) -> Result<SettingValue> {
        let (began, mut last) = (Instant::now(), None);
        let mut changed = began;
        loop {
            let now = self.read().await?;
            let is_steady = last.as_ref() == Some(&now);
            if self.shows(&now, wanted, if is_steady { ROUNDING } else { EXACT }) {
                return Ok(now);
            }
            // A reading that flickers in its last digit never stands still.
            if began.elapsed() > PATIENCE && self.shows(&now, wanted, ROUNDING) {
                return Ok(now);
            }
            if !is_steady {
                changed = Instant::now();
            }
            let is_late = match (&self.source, vacuum_state(wanted), vacuum_state(&now)) {
                (Source::Vacuum(_), VacuumState::Ready, VacuumState::Pumping)
                | (Source::Vacuum(_), VacuumState::Vented, VacuumState::Venting) => {
                    began.elapsed() > LONGEST_PUMPING
                }
                _ => changed.elapsed() > PATIENCE || began.elapsed() > LONGEST_RAMP,
            };
            if is_late {
                let (now, wanted) = (self.show(&now), self.show(wanted));
                let message = format!("it reads {now}, not {wanted}; the device did not take it");
                return Err(Error::new(ErrorKind::Device, message));
            }
            last = Some(now);
            sleep(POLL).await;
        }
    }

    /// Whether it is the voltage of a beam that is off and reads none, as some microscopes' do.
    async fn is_idle_voltage(&self) -> bool {
        let Source::Beam(beam, BeamPart::Voltage) = &self.source else { return false };
        reply(beam.is_on()).await.is_ok_and(|is_on| !is_on)
            && reply(beam.voltage()).await.is_ok_and(|volts| volts == 0.0)
    }
}

fn vacuum_state(word: &SettingValue) -> VacuumState {
    let known = VACUUM_STATES.iter().find(|(known, _)| *word == (*known).into());
    known.map_or(VacuumState::Fault, |(_, state)| *state)
}

async fn write_beam(beam: &dyn Beam, part: BeamPart, value: &SettingValue) -> Result<()> {
    let with = |mut pair: [f64; 2], side: usize| {
        pair[side] = value.quantity("")?;
        Ok::<_, Error>(pair)
    };
    match part {
        BeamPart::On => beam.set_on(value.switch()?).await,
        BeamPart::Blanked => beam.set_blanked(value.switch()?).await,
        BeamPart::Voltage => beam.set_voltage(value.quantity("")?).await,
        BeamPart::FieldOfView => beam.set_field_of_view(value.quantity("")?).await,
        BeamPart::WorkingDistance => beam.set_working_distance(value.quantity("")?).await,
        BeamPart::Stigmator(side) => {
            beam.set_stigmators(with(beam.stigmators().await?, side)?).await
        }
        BeamPart::Shift(side) => beam.set_shift(with(beam.shift().await?, side)?).await,
    }
}

async fn write_camera(imager: &Imager, part: CameraPart, value: &SettingValue) -> Result<()> {
    let time = || {
        let time = Duration::try_from_secs_f64(value.quantity("")?);
        time.map(Some).map_err(|_| invalid("that time is far too long"))
    };
    let (mut settings, change) = (imager.settings().await?, CameraChange::new());
    let change = match part {
        CameraPart::Exposure => change.with_exposure(time()?),
        CameraPart::Dwell => change.with_dwell(time()?),
        CameraPart::Binning => change.with_binning(Some(value.count()?)),
        CameraPart::Size => change.with_size(Some(value.to_size()?)),
        CameraPart::Region => {
            settings.roi = value.region()?;
            change
        }
    };
    imager.configure(&change.applied_to(imager.sensor(), settings)?).await.map(drop)
}

impl Session {
    /// Sets each of `changes` in turn, through the guards, and returns the values as read back.
    ///
    /// Every name and value is checked before the first is set. If a device or a guard refuses one,
    /// the later ones are not tried, and the error lists the earlier ones with their old values.
    /// If dropped, only some may have been set.
    ///
    /// ```
    /// # use parfocal_instrument::InstrumentFile;
    /// # use parfocal::Session;
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)]
    /// # async fn main() -> parfocal_hal::Result<()> {
    /// let session = Session::builder().open(&InstrumentFile::simulated_column()?).await?;
    /// session.set([("column.voltage", "5 kV"), ("column.beam_current", "20 pA")]).await?;
    /// let read = session.set([("column.field_of_view", 50e-6)]).await?;
    /// assert_eq!(read.number("column.field_of_view"), Some(50e-6));
    /// assert_eq!(session.get(&[]).await?.number("column.voltage"), Some(5e3));
    /// # Ok(())
    /// # }
    /// ```
    pub async fn set<N: AsRef<str>, V: Into<SettingValue>>(
        &self,
        changes: impl IntoIterator<Item = (N, V)>,
    ) -> Result<Readings> {
        let knobs = Knobs::of(&self.shared.devices);
        let check = |(name, value): (N, V)| self.checked(&knobs, name.as_ref(), &value.into());
        let changes: Vec<_> = changes.into_iter().map(check).collect::<Result<_>>()?;
        self.set_checked(changes).await
    }

    fn checked(&self, knobs: &Knobs<'_>, name: &str, given: &SettingValue) -> Result<Change> {
        let knob = knobs.find(name)?;
        let wanted =
            knob.read_only().map_or_else(|| knob.understand(given), |why| Err(invalid(why)));
        let wanted = wanted.map_err(|error| blame(knob, error))?;
        if let (Source::Beam(beam, BeamPart::Blanked), SettingValue::Switch(false)) =
            (&knob.source, &wanted)
            && self.instrument().is_some_and(|all| all.blanks_between_exposures(beam))
        {
            let message = "guard `blank_between_exposures` refuses to unblank: each exposure \
                           lets the beam onto the sample by itself";
            return Err(blame(knob, Error::new(ErrorKind::Refused, message)));
        }
        Ok(Change { knob: knob.clone(), wanted })
    }

    /// It does not wait for the interlock, since switching a beam off must always be possible.
    async fn set_checked(&self, changes: Vec<Change>) -> Result<Readings> {
        let work = |cancel| async move {
            let (mut read, mut made) = (Vec::new(), Vec::<String>::new());
            for Change { knob, wanted } in &changes {
                let (before, now) =
                    match unless_cancelled(&cancel, self.change(knob, wanted, &changes)).await {
                        Ok(values) => values,
                        Err(error) if made.is_empty() => return Err(blame(knob, error)),
                        Err(error) => {
                            let note = format!("set before that: {}", made.join(", "));
                            return Err(blame(knob, error).with_note(note));
                        }
                    };
                let before = before.map_or("an unknown value".into(), |value| knob.show(&value));
                made.push(format!("{} from {before} to {}", knob.name, knob.show(&now)));
                read.push(Reading::of(knob, now));
            }
            Ok(Readings::of(read))
        };
        self.interruptible(None, work).await
    }

    /// Returns the value from before, if it could be read, and the one read back.
    async fn change(
        &self,
        knob: &Knob,
        wanted: &SettingValue,
        all: &[Change],
    ) -> Result<(Option<SettingValue>, SettingValue)> {
        let before = knob.read().await;
        let is_unknown = before.as_ref().is_err_and(|error| error.kind() == ErrorKind::Unknown);
        match whole_shift(knob, all).filter(|_| is_unknown) {
            Some((beam, shift)) => reply(beam.set_shift(shift)).await?,
            None => knob.write(wanted).await?,
        }
        let before = before.ok();
        if knob.is_idle_voltage().await {
            let warning = format!("{} reads 0 V until the beam is switched on", knob.name);
            self.tell(|| Event::Warning(&warning));
            return Ok((before, SettingValue::Number(0.0)));
        }
        Ok((before, knob.read_back(wanted).await?))
    }
}

/// A setting, and a value that it has understood.
struct Change {
    knob: Knob,
    wanted: SettingValue,
}

/// If `knob` is half of a beam shift, and `all` give both halves: its beam, and that shift. One that
/// cannot be read can only be set whole.
fn whole_shift<'a>(knob: &'a Knob, all: &[Change]) -> Option<(&'a dyn Beam, [f64; 2])> {
    let Source::Beam(beam, BeamPart::Shift(_)) = &knob.source else { return None };
    let half = |side| {
        let is_half = |change: &&Change| {
            matches!(&change.knob.source, Source::Beam(other, part)
                if Arc::ptr_eq(other, beam) && *part == BeamPart::Shift(side))
        };
        all.iter().find(is_half)?.wanted.as_number()
    };
    Some((&**beam, [half(0)?, half(1)?]))
}
