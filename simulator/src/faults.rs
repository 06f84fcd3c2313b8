//! Faults that can be injected into the simulated devices.

use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use crate::mechanics::Carriage;
use crate::sparc::check_offset;
use crate::world::Shared;

/// The most faults that can be waiting or under way. Every device call looks through them.
const MOST_FAULTS: usize = 1000;

/// One of the simulated devices.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Device {
    /// `mirror`, with axes `l` and `s`.
    #[serde(rename = "mirror")]
    Mirror,
    /// `sem`, with axes `x`, `y` and `z`.
    #[serde(rename = "sem")]
    Stage,
    /// `ccd`.
    #[serde(rename = "ccd")]
    Camera,
}

impl Device {
    pub(crate) const ALL: [Self; 3] = [Self::Mirror, Self::Stage, Self::Camera];

    /// The name that the device gives itself.
    pub fn name(self) -> &'static str {
        match self {
            Self::Mirror => "mirror",
            Self::Stage => "sem",
            Self::Camera => "ccd",
        }
    }
}

/// A way to go wrong.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fault {
    /// An actuator's axes stand still but claim to be moving, until stopped or the fault ends.
    Stall,
    /// Calls get no answer and have no effect until the fault ends. Motion under way goes on.
    Hang,
    /// Calls fail with [`ErrorKind::Link`]. Motion under way goes on.
    LostLink,
    /// The camera sends its last frame again, with that frame's time stamp.
    StaleFrame,
    /// The camera sends its last frame again, stamped as if it were fresh.
    DisguisedStaleFrame,
    /// The camera exposes, but the frame is lost: [`ErrorKind::Timeout`].
    DroppedFrame,
    /// The sample does not glow. It makes no difference which device is named.
    BeamOff,
}

/// A fault, its device and its time. Unless told otherwise it begins at once and never ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[must_use = "pass it to `Faults::inject`"]
pub struct Injection {
    device: Device,
    fault: Fault,
    at: Option<Instant>,
    lasting: Option<Duration>,
}

impl Injection {
    /// `fault` on `device`, from now on and for good.
    pub fn new(device: Device, fault: Fault) -> Self {
        Self { device, fault, at: None, lasting: None }
    }

    /// Begins at this instant instead.
    pub fn at(self, instant: Instant) -> Self {
        Self { at: Some(instant), ..self }
    }

    /// Ends this long after it begins.
    pub fn lasting(self, duration: Duration) -> Self {
        Self { lasting: Some(duration), ..self }
    }
}

/// Makes a [`Sparc`](crate::Sparc) misbehave.
///
/// ```
/// use std::time::Duration;
/// use parfocal_simulator::{Config, Device, Fault, Injection, Sparc};
///
/// let sparc = Sparc::new(Config::default(), 1, [0.0; 3])?;
/// let outage = Injection::new(Device::Stage, Fault::BeamOff).lasting(Duration::from_secs(3600));
/// sparc.faults().inject(outage)?;
/// assert!(!sparc.beam_on());
/// # Ok::<(), parfocal_hal::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Faults(pub(crate) Shared);

impl Faults {
    /// Schedules a fault. Refuses one that the device cannot have, and more than 1,000 at a time.
    pub fn inject(&self, injection: Injection) -> Result<()> {
        let Injection { device, fault, at, lasting } = injection;
        let refuse =
            |message| Err(Error::new(ErrorKind::InvalidInput, message).on_device(device.name()));
        match (fault, device == Device::Camera) {
            (Fault::Stall, true) => return refuse("a camera cannot stall; name `mirror` or `sem`"),
            (Fault::StaleFrame | Fault::DisguisedStaleFrame | Fault::DroppedFrame, false) => {
                return refuse("only a camera has frames to spoil; name `ccd`");
            }
            _ => {}
        }
        let mut world = self.0.now();
        if world.faults.0.len() >= MOST_FAULTS {
            return refuse("1,000 faults are scheduled already; clear them or let some end");
        }
        let from = at.unwrap_or(world.now());
        let until = lasting.and_then(|lasting| from.checked_add(lasting));
        world.faults.0.push(ActiveFault { device, fault, from, until });
        Ok(())
    }

    /// Makes the counter of `l` or `s` read `metres` more than the truth, as if its last move had
    /// lost steps. Only a reference search mends that.
    pub fn lose_steps(&self, axis: &str, metres: f64) -> Result<()> {
        check_offset("loss", [metres, 0.0, 0.0])?;
        self.harm(axis, |carriage| carriage.lose_steps(metres))
    }

    /// Halts `l` or `s` with an alarm, which refuses every move until a reference search clears it.
    pub fn raise_alarm(&self, axis: &str) -> Result<()> {
        self.harm(axis, Carriage::raise_alarm)
    }

    fn harm(&self, axis: &str, harm: impl FnOnce(&mut Carriage)) -> Result<()> {
        let mut world = self.0.now();
        let named = world.carriages_of(Device::Mirror).find(|one| one.axis().name == axis);
        let message = format!("only `l` and `s` have a search that mends this, and not `{axis}`");
        named.map(harm).ok_or_else(|| Error::new(ErrorKind::InvalidInput, message))
    }

    /// Ends every injected fault, and forgets those still to come.
    pub fn clear(&self) {
        self.0.clear_faults();
    }
}

#[derive(Debug)]
struct ActiveFault {
    device: Device,
    fault: Fault,
    from: Instant,
    until: Option<Instant>,
}

impl ActiveFault {
    fn is_over(&self, now: Instant) -> bool {
        self.until.is_some_and(|until| until <= now)
    }
}

/// The faults under way and to come.
#[derive(Debug, Default)]
pub(crate) struct Schedule(Vec<ActiveFault>);

impl Schedule {
    pub(crate) fn is_active(&self, device: Device, fault: Fault, now: Instant) -> bool {
        let mut spells = self.0.iter().filter(|s| s.device == device && s.fault == fault);
        spells.any(|spell| spell.from <= now && !spell.is_over(now))
    }

    /// The first instant after `now` at which a fault begins or ends.
    pub(crate) fn next_change(&self, now: Instant) -> Option<Instant> {
        let changes = self.0.iter().flat_map(|spell| [Some(spell.from), spell.until]);
        changes.flatten().filter(|&change| change > now).min()
    }

    pub(crate) fn forget_before(&mut self, now: Instant) {
        self.0.retain(|spell| !spell.is_over(now));
    }
}
