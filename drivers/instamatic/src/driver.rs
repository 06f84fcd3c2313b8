//! Connecting to the microscope, and its stage behind the hal trait.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, Control, ErrorKind, Position, Result, Status, async_trait,
};
use parfocal_instrument::toolkit::tem::TemAxis;
use parfocal_link::{AxisSpec, Kind, Link};
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::Encoding;
use crate::client::{Client, numbers, text};
use crate::config::Config;
use crate::controls::{self, JEOL_MODES, Knob};

/// A JEOL may claim rest for 0.5 s after taking a move, and needs 0.3 s to tell its position.
const LATENCY: Duration = Duration::from_millis(800);
const NANOMETRE: f64 = 1e-9;
/// Pause between two positions that are compared to see whether the stage moves.
const WATCH: Duration = Duration::from_millis(250);

/// What `isStageMoving` tells. From a JEOL it is the first status of its five axes that is not 0.
enum Motion {
    Resting,
    Moving,
    /// As with 2, for an axis on its limiter. That axis is at rest, and those after it may not be.
    Hidden,
}

fn motion(answer: &Value) -> Option<Motion> {
    Some(match answer.as_f64().or(answer.as_bool().map(f64::from))? {
        0.0 => Motion::Resting,
        1.0 => Motion::Moving,
        _ => Motion::Hidden,
    })
}

/// A microscope behind Instamatic's server: an [`Actuator`], a [`Beam`](parfocal_hal::Beam) and
/// [`Controls`](parfocal_hal::Controls). Its stage counts as one that cannot be stopped unless
/// [`Config::is_jeol`].
#[derive(Debug)]
pub(crate) struct Instamatic {
    pub(crate) client: Client,
    pub(crate) config: Config,
    /// Whether the deflectors are in counts, as JEOL's, and not in fractions, as FEI's.
    pub(crate) has_counts: bool,
    pub(crate) controls: Vec<Control>,
    /// One for each control.
    pub(crate) knobs: Vec<Knob>,
    axes: Vec<Axis>,
    /// How many moves have been answered.
    moves: AtomicU64,
}

impl Instamatic {
    /// Finds the encoding and the kind of backend. Nothing changes, and dropping it has no effect.
    pub(crate) async fn connect(name: &str, link: Link, config: Config) -> Result<Self> {
        let encoding = config.encoding.unwrap_or(Encoding::Json);
        let mut client = Client { name: name.into(), link, encoding, timeout: config.timeout };
        // The server hangs up on a request in another encoding than its own.
        let mut backend = client.greet().await;
        if config.encoding.is_none() && backend.as_ref().is_err_and(|e| e.kind() == ErrorKind::Link)
        {
            client.encoding = Encoding::Pickle;
            backend = client.greet().await;
        }
        let advice =
            "its `tem_communication_protocol` must be json or pickle, and match any `encoding`";
        let backend = backend.map_err(|error| error.with_note(advice))?;
        let has_counts = JEOL_MODES.contains(&client.get("getFunctionMode", text).await?.as_str());
        if config.is_jeol && (!has_counts || backend == "simulate") {
            let message = format!("its backend `{backend:.40}` is not JEOL's; take `backend` out");
            return Err(client.error(ErrorKind::InvalidInput, message));
        }
        let describe = |spec| {
            let mut axis = TemAxis::describe(spec, None).map_err(|error| error.on_device(name))?;
            axis.latency = LATENCY;
            axis.can_stop = config.is_jeol;
            Ok(axis)
        };
        let axes = config.axes.iter().map(describe).collect::<Result<_>>()?;
        let (controls, knobs) = controls::all(has_counts).into_iter().unzip();
        Ok(Self { client, config, has_counts, controls, knobs, axes, moves: AtomicU64::new(0) })
    }

    /// The metres or radians in the protocol's unit.
    fn unit(&self, axis: TemAxis) -> f64 {
        if axis.is_angle() {
            1f64.to_radians()
        } else {
            self.config.stage_unit.unwrap_or(NANOMETRE)
        }
    }

    /// Whether it moves, and then where it is, which so is final if it is at rest.
    async fn read_stage(&self) -> Result<(bool, [f64; 5])> {
        let motion = self.client.get("isStageMoving", motion).await?;
        let position = self.read_position().await?;
        match motion {
            Motion::Resting => Ok((false, position)),
            Motion::Moving => Ok((true, position)),
            Motion::Hidden => {
                sleep(WATCH).await;
                let later = self.read_position().await?;
                let has_moved = |axis: TemAxis| {
                    let way = (later[axis as usize] - position[axis as usize]) * self.unit(axis);
                    way.abs() > axis.tolerance()
                };
                Ok((TemAxis::ALL.into_iter().any(has_moved), later))
            }
        }
    }

    /// The five axes, in the protocol's units.
    async fn read_position(&self) -> Result<[f64; 5]> {
        let shape = |all: &Value| Some((numbers(all)?, (0..3).all(|axis| all[axis].is_i64())));
        let (position, is_whole) = self.client.get("getStagePosition", shape).await?;
        if !is_whole && self.config.stage_unit.is_none() {
            let message = "its positions are not whole nanometres, and an old Tecnai server's are \
                           micrometres; set `stage_unit` to \"1 um\" or \"1 nm\"";
            return Err(self.client.error(ErrorKind::InvalidInput, message));
        }
        Ok(position)
    }
}

#[async_trait]
impl Actuator for Instamatic {
    fn name(&self) -> &str {
        &self.client.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let mut sent = json!({});
        for (name, value) in target.iter() {
            let index = Axis::index(&self.axes, name)?;
            self.axes[index].check_target(value)?;
            let axis = self.config.axes[index].address;
            let value = value / self.unit(axis);
            let is_whole = self.unit(axis) <= NANOMETRE;
            sent[axis.letter()] = if is_whole { json!(value.round() as i64) } else { json!(value) };
        }
        let started = self.client.start_move(sent).await;
        self.moves.fetch_add(1, Ordering::SeqCst);
        match started {
            // Only the answer may be lost, and the readings will show whether the stage arrives.
            Err(error) if matches!(error.kind(), ErrorKind::Link | ErrorKind::Timeout) => Ok(()),
            started => started,
        }
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let moves = self.moves.load(Ordering::SeqCst);
        let (is_moving, position) = self.read_stage().await?;
        // FEI's backend answers a move on arrival, so a reading that waited behind one spans it.
        let is_moving = is_moving || self.moves.load(Ordering::SeqCst) != moves;
        let of = |spec: &AxisSpec<TemAxis>| {
            let position = position[spec.address as usize] * self.unit(spec.address);
            (spec.name.clone(), AxisStatus::new(position, is_moving))
        };
        Ok(self.config.axes.iter().map(of).collect())
    }

    /// The stop is sent to any backend, but only a JEOL's is counted on.
    async fn stop(&self) -> Result<()> {
        match self.client.tell(Kind::Stop, "stopStage", json!([])).await {
            Err(error) if error.kind() == ErrorKind::Unsupported && !self.config.is_jeol => Ok(()),
            stopped => stopped,
        }
    }
}
