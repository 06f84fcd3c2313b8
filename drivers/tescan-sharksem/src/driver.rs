//! The stage behind the hal trait.

use std::sync::atomic::{AtomicBool, AtomicI32};
use std::time::Duration;

use parfocal_hal::units::Dimension;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Error, ErrorKind, Position, Result, Setpoints, Status, async_trait,
};
use parfocal_link::{AxisSpec, Kind, Link};

use crate::channel::Channel;
use crate::config::Config;
use crate::control_list::ControlList;
use crate::fib::Needle;
use crate::scan::Scanner;
use crate::unconfirmed::{Unconfirmed, require};
use crate::{StageAxis, codec};

/// The step, tolerance and speed per second to assume, in millimetres and in degrees. The protocol
/// tells none of them.
const LINEAR: [f64; 3] = [1e-5, 1e-3, 0.5];
const ANGULAR: [f64; 3] = [0.05, 0.25, 2.0];
/// The stage may claim to be idle after taking a move, and its position is up to 500 ms old.
const LATENCY: Duration = Duration::from_secs(1);
/// The time allowed beyond the travel, since the microscope adds backlash moves of its own.
const OVERHEAD: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(20);
/// The first protocol with `StgGetLimits`, and its argument for the soft limits.
const TELLS_LIMITS: [u32; 3] = [2, 0, 22];
const SOFT_LIMITS: i32 = 1;

/// A microscope behind SharkSEM: an [`Actuator`], a [`Beam`](parfocal_hal::Beam), a
/// [`Vacuum`](parfocal_hal::Vacuum), [`Controls`](parfocal_hal::Controls) and a
/// [`Camera`](parfocal_hal::Camera).
///
/// It offers no reference search: the microscope's moves every axis at once, which no guard can judge.
pub(crate) struct SharkSem {
    pub(crate) channel: Channel,
    pub(crate) config: Config,
    pub(crate) scanner: Scanner,
    pub(crate) offered: ControlList,
    /// The microscope's number for the detector in use.
    pub(crate) detector: AtomicI32,
    /// The protocol's version, such as 2, 0 and 22.
    pub(crate) version: Vec<u32>,
    /// Whether a change of voltage has not been seen to end.
    pub(crate) is_ramping: AtomicBool,
    /// Whether the last that this driver told the beam was to go off.
    pub(crate) was_switched_off: AtomicBool,
    /// The stage's, and then the manipulator's.
    axes: Vec<Axis>,
    needle: Option<Needle>,
    /// By the names of all five coordinates, offered or not.
    setpoints: Setpoints,
}

impl SharkSem {
    /// Reads the protocol's version, the stage's limits and the lists of detectors and parameters.
    /// Nothing moves, and dropping it has no effect.
    pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Self> {
        let blame = |error: Error| error.on_device(name);
        config.validate().map_err(blame)?;
        let channel =
            Channel { name: name.into(), link, timeout: config.timeout, sent: Default::default() };
        let version = channel.call(Kind::Query, "TcpGetVersion", Vec::new(), |reply| {
            Some(
                reply
                    .text()?
                    .split('.')
                    .map_while(|part| part.trim().parse().ok())
                    .collect::<Vec<u32>>(),
            )
        });
        let (version, mut limits) = (version.await?, None);
        if version[..] >= TELLS_LIMITS[..] && !config.axes.is_empty() {
            let soft = codec::ints(&[SOFT_LIMITS]);
            limits = Some(
                channel.call(Kind::Query, "StgGetLimits", soft, |reply| reply.floats()).await?,
            );
        }
        let axes = config.axes.iter().map(|spec| describe(spec, limits)).collect::<Result<_>>();
        let mut axes: Vec<Axis> = axes.map_err(blame)?;
        let needle = Needle::ask(&channel, &config.needle).await?;
        axes.extend(needle.iter().flat_map(|needle| &needle.axes).map(|(_, axis)| axis.clone()));
        Ok(Self {
            axes,
            needle,
            scanner: Scanner::new(config.size),
            offered: ControlList::ask(&channel, &version).await?,
            detector: i32::from(config.detector).into(),
            channel,
            config,
            version,
            is_ramping: false.into(),
            was_switched_off: false.into(),
            setpoints: Setpoints::default(),
        })
    }

    /// Whether its protocol is `version` or a later one.
    pub(crate) fn speaks(&self, version: &[u32]) -> bool {
        self.version[..] >= *version
    }

    /// Whether it is calibrated, whether it is busy, and every coordinate. The flags come first, so
    /// that the position of a stage at rest is final.
    async fn read(&self) -> Result<(bool, bool, [f64; 5])> {
        Ok((
            self.channel.int("StgIsCalibrated", &[]).await? == 1,
            self.channel.int("StgIsBusy", &[]).await? != 0,
            self.channel
                .call(Kind::Query, "StgGetPosition", Vec::new(), |reply| reply.floats())
                .await?,
        ))
    }

    async fn move_stage(&self, target: &Position) -> Result<()> {
        // The microscope would clip a target, or ignore the move, and say nothing.
        let (is_calibrated, is_busy, mut values) = self.read().await?;
        if !is_calibrated {
            let message = "the stage is not calibrated; do that at the microscope's console";
            return Err(self.channel.error(ErrorKind::NotReferenced, message));
        }
        if is_busy {
            let message = "the stage is moving; wait for it, or stop it";
            return Err(self.channel.error(ErrorKind::Busy, message));
        }
        for ((name, address), value) in StageAxis::ALL.iter().zip(&mut values) {
            *value = self.setpoints.hold(&coordinate(name, *address), *value);
        }
        // An axis that is sent its own position may still move, so the list ends as early as it can.
        let mut count = 0;
        for (name, value) in target.iter() {
            let index = Axis::index(&self.axes, name)?;
            let address = self.config.axes[index].address;
            values[address as usize] = value / address.unit();
            count = count.max(address as usize + 1);
        }
        if count == 0 {
            return Ok(());
        }
        let sent = codec::floats(&values[..count]);
        self.channel.call(Kind::Motion, "StgMoveTo", sent, |_| Some(())).await?;
        for ((name, _), value) in StageAxis::ALL.iter().zip(values) {
            self.setpoints.set(name, value);
        }
        Ok(())
    }

    /// The stage's tilt in radians, whether or not that is among its axes. Dropping it has no effect.
    pub(crate) async fn tilt(&self) -> Result<f64> {
        let (.., values) = self.read().await?;
        Ok(values[StageAxis::Tilt as usize] * StageAxis::Tilt.unit())
    }

    async fn stage_status(&self) -> Result<Status> {
        let (is_calibrated, is_busy, values) = self.read().await?;
        let status = |spec: &AxisSpec<StageAxis>| {
            let position = values[spec.address as usize] * spec.address.unit();
            let mut status = AxisStatus::new(position, is_busy);
            status.referenced = is_calibrated;
            (spec.name.clone(), status)
        };
        Ok(self.config.axes.iter().map(status).collect())
    }
}

/// A coordinate in the protocol's own unit, for telling rounding from a move made elsewhere.
fn coordinate(name: &str, address: StageAxis) -> Axis {
    let [step, tolerance, speed] = if address.is_angle() { ANGULAR } else { LINEAR };
    let mut axis = Axis::new(name, f64::MIN..=f64::MAX, step, speed);
    axis.tolerance = tolerance;
    axis
}

fn describe(spec: &AxisSpec<StageAxis>, limits: Option<[f64; 10]>) -> Result<Axis> {
    let (index, unit) = (2 * spec.address as usize, spec.address.unit());
    let range = limits.map(|limits| limits[index] * unit..=limits[index + 1] * unit);
    if range == Some(0.0..=0.0) {
        let message = "the microscope has no motor on this axis; leave it out";
        return Err(Error::new(ErrorKind::InvalidInput, message).on_axis(&spec.name));
    }
    let usual = if spec.address.is_angle() { ANGULAR } else { LINEAR };
    let [step, tolerance, speed] = usual.map(|value| value * unit);
    let mut axis = spec.resolve(range, Some(step), Some(speed))?;
    (axis.tolerance, axis.latency, axis.poll) = (tolerance, LATENCY, POLL);
    axis.overhead = OVERHEAD;
    if spec.address.is_angle() {
        axis.dimension = Dimension::Angle;
    }
    axis.wrap = spec.address == StageAxis::Rotation && axis.spans_a_turn();
    Ok(axis)
}

#[async_trait]
impl Actuator for SharkSem {
    fn name(&self) -> &str {
        &self.channel.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        target.iter().try_for_each(|(name, to)| Axis::find(&self.axes, name)?.check_target(to))?;
        let Some(needle) = &self.needle else { return self.move_stage(target).await };
        if target.iter().any(|(name, _)| needle.has(name)) {
            require(&self.channel, &self.config.allow, &[Unconfirmed::Needle])?;
        }
        let of_stage: Position = target.iter().filter(|(name, _)| !needle.has(name)).collect();
        if of_stage.iter().next().is_some() {
            self.move_stage(&of_stage).await?;
        }
        needle.start_move(target).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let Some(needle) = &self.needle else { return self.stage_status().await };
        let mut status = Status::default();
        if axes.is_empty() || axes.iter().any(|name| !needle.has(name)) {
            status.extend(self.stage_status().await?);
        }
        if axes.is_empty() || axes.iter().any(|name| needle.has(name)) {
            status.extend(needle.status().await?);
        }
        Ok(status)
    }

    async fn stop(&self) -> Result<()> {
        let stage = self.channel.call(Kind::Stop, "StgStop", Vec::new(), |_| Some(()));
        let Some(needle) = &self.needle else { return stage.await };
        let (needle, stage) = tokio::join!(needle.stop(), stage);
        needle.and(stage)
    }
}

impl std::fmt::Debug for SharkSem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "SharkSem({})", self.channel.name)
    }
}
