//! The stage behind the hal trait.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Error, ErrorKind, Position, Result, Status, async_trait,
};
use parfocal_link::{AxisSpec, Kind, Link};

use crate::codec::{self, StageAxis};
use crate::console::{Console, if_known};

/// The step, tolerance and speed per second to assume, in millimetres and in degrees. The protocol
/// tells none of them.
const LINEAR: [f64; 3] = [1e-4, 1e-3, 0.5];
const ANGULAR: [f64; 3] = [1e-3, 0.05, 2.0];
/// The stage may claim to be idle for this long after taking a move.
const LATENCY: Duration = Duration::from_secs(1);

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
}

impl Config {
    /// The defaults, with these axes.
    pub fn new(axes: Vec<AxisSpec<StageAxis>>) -> Self {
        Self { axes, bare_cr: false, field_constant: None, beam_shift: None }
    }
}

/// A microscope behind RemCon32: an [`Actuator`], a [`Beam`](parfocal_hal::Beam) and
/// [`Controls`](parfocal_hal::Controls).
#[derive(Debug)]
pub struct Remcon {
    pub(crate) name: String,
    pub(crate) console: Console,
    pub(crate) config: Config,
    /// The beam shift that was last set.
    pub(crate) shift: tokio::sync::Mutex<[f64; 2]>,
    axes: Vec<Axis>,
    is_initialised: AtomicBool,
}

impl Remcon {
    /// Identifies the microscope. Nothing moves, and dropping it has no effect.
    pub async fn connect(name: &str, link: Link, config: Config) -> Result<Self> {
        let describe = |spec: &AxisSpec<StageAxis>| {
            let usual = if spec.address.is_angle() { ANGULAR } else { LINEAR };
            let [step, tolerance, speed] = usual.map(|value| value * spec.address.unit());
            let mut axis = spec.resolve(None, Some(step), Some(speed))?;
            (axis.tolerance, axis.latency) = (tolerance, LATENCY);
            if spec.address.is_angle() {
                axis.dimension = Dimension::Angle;
            }
            axis.wrap = spec.address == StageAxis::R && axis.spans_a_turn();
            Ok(axis)
        };
        let axes = config.axes.iter().map(describe).collect::<Result<_>>();
        let axes = axes.map_err(|error| error.on_device(name))?;
        let console = Console { link, ending: if config.bare_cr { "\r" } else { "\r\n" } };
        let driver = Self {
            name: name.into(),
            console,
            config,
            shift: Default::default(),
            axes,
            is_initialised: false.into(),
        };
        driver.check_initialised().await.map_err(|error| error.on_device(name))?;
        Ok(driver)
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
            // An encoder's last digit may flicker at rest.
            is_moving = first.iter().zip(&values).any(|(a, b)| (a - b).abs() > 2.5 * LINEAR[0]);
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
        // The specimen current monitor disables the touch alarm.
        if_known(self.console.send(Kind::Query, "SCM 0".into()).await)?;
        // A move names every axis, and the operator may have moved the others.
        let (mut values, is_moving) = self.read().await?;
        if is_moving {
            return Err(Error::new(
                ErrorKind::Busy,
                "the stage is moving; wait for it, or stop it",
            ));
        }
        for (axis, address) in self.addresses() {
            if let Some(value) = target.get(&axis.name) {
                values[address as usize] = value / address.unit();
            }
        }
        self.console.send(Kind::Motion, codec::command(self.dialect().0, &values)).await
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
