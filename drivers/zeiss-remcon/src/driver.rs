//! The stage behind the hal trait.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Control, Error, ErrorKind, Position, Result, Setpoints, Status,
    async_trait,
};
use parfocal_link::{AxisSpec, Kind, Link};

use crate::codec::{self, StageAxis};
use crate::console::{Console, SLOW_ANSWER, if_known};

/// The step, tolerance and speed per second to assume, in millimetres and in degrees. The protocol
/// tells none of them.
const LINEAR: [f64; 3] = [1e-4, 1e-3, 0.5];
const ANGULAR: [f64; 3] = [0.01, 0.05, 2.0];
/// The stage may claim to be idle for this long after taking a move.
const LATENCY: Duration = Duration::from_secs(1);
/// The time allowed beyond the travel. A stage that takes up its backlash needs 4 s for 10 µm.
const OVERHEAD: Duration = Duration::from_secs(90);
/// Steps by which an encoder's reading may flicker at rest.
const FLICKER: f64 = 2.5;

/// The microscope's axes and dialect. Start from [`Config::new`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Config {
    /// The axes to offer, each with its range. There may be none.
    pub axes: Vec<AxisSpec<StageAxis>>,
    /// Whether commands end in CR alone, as Point Electronic's controllers want. Default: CR LF.
    pub bare_cr: bool,
    /// The field of view in metres at a magnification of 1. Default: from the pixel size.
    pub field_constant: Option<f64>,
    /// Metres of beam shift at full deflection. Default: unknown, so that it is not offered.
    pub beam_shift: Option<f64>,
    /// Whether to switch the specimen current monitor off before each move, since it disables the
    /// touch alarm. That changes the sample's bias, and is not undone. Default: false.
    pub touch_alarm: bool,
    /// The detectors to choose from, as SmartSEM spells them. RemCon cannot list them. Default:
    /// `SE2`, `InLens` and `VPSE`.
    pub detectors: Vec<String>,
}

impl Config {
    /// The defaults, with these axes.
    pub fn new(axes: Vec<AxisSpec<StageAxis>>) -> Self {
        let detectors = ["SE2", "InLens", "VPSE"].map(String::from).into();
        Self {
            axes,
            bare_cr: false,
            field_constant: None,
            beam_shift: None,
            touch_alarm: false,
            detectors,
        }
    }

    /// Refuses a detector's name that would not stay one argument of one command.
    pub(crate) fn validate(&self) -> Result<()> {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || " -_".contains(c);
        let is_name =
            |name: &&String| (1..=32).contains(&name.trim().len()) && name.chars().all(is_plain);
        let Some(odd) = self.detectors.iter().find(|name| !is_name(name)) else { return Ok(()) };
        let message =
            format!("{odd:?} is no detector's name; use up to 32 letters, digits, spaces, - and _");
        Err(Error::new(ErrorKind::InvalidInput, message))
    }
}

/// A microscope behind RemCon32: an [`Actuator`], a [`Beam`](parfocal_hal::Beam) and
/// [`Controls`](parfocal_hal::Controls).
#[derive(Debug)]
pub struct Remcon {
    pub(crate) name: String,
    pub(crate) console: Console,
    pub(crate) config: Config,
    pub(crate) controls: Vec<Control>,
    /// The beam shift that was last set, which is all that can be known of it.
    pub(crate) shift: tokio::sync::Mutex<Option<[f64; 2]>>,
    axes: Vec<Axis>,
    is_initialised: AtomicBool,
    /// By the letters of all six coordinates, offered or not.
    setpoints: Setpoints,
}

/// A coordinate in the protocol's own unit, for telling flicker and rounding from motion.
fn coordinate((letter, address): &(&str, StageAxis)) -> Axis {
    let [step, tolerance, speed] = if address.is_angle() { ANGULAR } else { LINEAR };
    let mut axis = Axis::new(*letter, f64::MIN..=f64::MAX, step, speed);
    axis.tolerance = tolerance;
    axis
}

/// Whether two readings of a coordinate differ by more than its last digit may flicker.
fn differ(letter: &(&str, StageAxis), a: f64, b: f64) -> bool {
    let distance = (a - b).abs();
    let distance =
        if letter.1 == StageAxis::R { distance.min((360.0 - distance).abs()) } else { distance };
    distance > FLICKER * coordinate(letter).step
}

impl Remcon {
    /// Identifies the microscope. Nothing moves, and dropping it has no effect.
    pub async fn connect(name: &str, link: Link, config: Config) -> Result<Self> {
        config.validate().map_err(|error| error.on_device(name))?;
        let describe = |spec: &AxisSpec<StageAxis>| {
            let usual = if spec.address.is_angle() { ANGULAR } else { LINEAR };
            let [step, tolerance, speed] = usual.map(|value| value * spec.address.unit());
            let mut axis = spec.resolve(None, Some(step), Some(speed))?;
            (axis.tolerance, axis.latency) = (tolerance, LATENCY);
            (axis.overhead, axis.slowest_answer) = (OVERHEAD, SLOW_ANSWER);
            if spec.address.is_angle() {
                axis.dimension = Dimension::Angle;
            }
            axis.wrap = spec.address == StageAxis::R && axis.spans_a_turn();
            Ok(axis)
        };
        let axes = config.axes.iter().map(describe).collect::<Result<_>>();
        let axes = axes.map_err(|error| error.on_device(name))?;
        let console = Console::new(link, if config.bare_cr { "\r" } else { "\r\n" });
        let driver = Self {
            name: name.into(),
            console,
            controls: crate::controls::offered(&config),
            config,
            shift: Default::default(),
            axes,
            is_initialised: false.into(),
            setpoints: Setpoints::default(),
        };
        driver.check_initialised().await.map_err(|error| error.on_device(name))?;
        Ok(driver)
    }

    /// The stage's tilt in radians, whether or not that is among its axes. A stage that has only three
    /// coordinates is level. Dropping it has no effect.
    pub(crate) async fn tilt(&self) -> Result<f64> {
        let values = if_known(self.console.query("C95?", StageAxis::ALL.len() + 1).await)?;
        Ok(values.map_or(0.0, |values| values[StageAxis::T as usize] * StageAxis::T.unit()))
    }

    async fn check_initialised(&self) -> Result<bool> {
        let answer = if_known(self.console.query("IST?", 2).await)?;
        let is_initialised = answer.is_none_or(|type_and_flag| type_and_flag[1] == 0.0);
        self.is_initialised.store(is_initialised, Ordering::Relaxed);
        Ok(is_initialised)
    }

    /// The command word, and how many coordinates it takes.
    fn dialect(&self) -> (&'static str, usize) {
        let has_six = self.config.axes.iter().any(|spec| spec.address > StageAxis::Z);
        if has_six { ("C95", 6) } else { ("STG", 3) }
    }

    /// Every coordinate, and whether the stage moves.
    ///
    /// Rest takes two readings that agree: the flag lags, some stages pause between axes, and with
    /// no checksum a garbled coordinate would otherwise be sent back as a target.
    async fn read(&self) -> Result<(Vec<f64>, bool)> {
        let (word, count) = self.dialect();
        let query = format!("{word}?");
        let mut values = self.console.query(&query, count + 1).await?;
        let mut is_moving = values[count] != 0.0;
        if !is_moving {
            let first =
                std::mem::replace(&mut values, self.console.query(&query, count + 1).await?);
            let mut letters = StageAxis::ALL[..count].iter().enumerate();
            is_moving = values[count] != 0.0
                || letters.any(|(index, letter)| differ(letter, first[index], values[index]));
        }
        values.truncate(count);
        Ok((values, is_moving))
    }

    fn addresses(&self) -> impl Iterator<Item = (&Axis, StageAxis)> {
        self.axes.iter().zip(self.config.axes.iter().map(|spec| spec.address))
    }
}

#[async_trait]
impl Actuator for Remcon {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        target
            .iter()
            .try_for_each(|(name, value)| Axis::find(&self.axes, name)?.check_target(value))?;
        if !self.check_initialised().await? {
            let message = "the stage is not initialised; do that at the microscope's console";
            return Err(Error::new(ErrorKind::NotReferenced, message));
        }
        if self.config.touch_alarm {
            if_known(self.console.send(Kind::Query, "SCM 0".into()).await)?;
        }
        // A move names every axis, and the operator may have moved the others.
        let (mut values, is_moving) = self.read().await?;
        if is_moving {
            return Err(Error::new(
                ErrorKind::Busy,
                "the stage is moving; wait for it, or stop it",
            ));
        }
        for (letter, value) in StageAxis::ALL.iter().zip(&mut values) {
            *value = self.setpoints.hold(&coordinate(letter), *value);
        }
        for (axis, address) in self.addresses() {
            if let Some(value) = target.get(&axis.name) {
                values[address as usize] = value / address.unit();
            }
        }
        self.console.send(Kind::Motion, codec::command(self.dialect().0, &values)).await?;
        for ((letter, _), value) in StageAxis::ALL.iter().zip(values) {
            self.setpoints.set(letter, value);
        }
        Ok(())
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let is_initialised =
            self.is_initialised.load(Ordering::Relaxed) || self.check_initialised().await?;
        let (values, is_moving) = self.read().await?;
        let status = |(axis, address): (&Axis, StageAxis)| {
            let mut status = AxisStatus::new(values[address as usize] * address.unit(), is_moving);
            status.referenced = is_initialised;
            (axis.name.clone(), status)
        };
        Ok(self.addresses().map(status).collect())
    }

    async fn stop(&self) -> Result<()> {
        self.console.send(Kind::Stop, "ABO".into()).await
    }
}
