//! The stage behind the hal trait.
//!
//! The server answers a move only on arrival, and nobody else meanwhile. So that answer is waited
//! for in the background, and until it has come the stage counts as moving where it was last seen.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, ErrorKind, Position, Result, Status, async_trait, lock,
};
use parfocal_instrument::toolkit::tem::TemAxis;
use parfocal_link::AxisSpec;
use parfocal_link::http::{LONGEST_VALUE, is_lost};
use serde_json::{Map, Value};

use crate::client::Client;
use crate::codec::request;
use crate::driver::Temscript;

/// How long the answer to a move is waited for. After that the server itself is asked again.
const LONGEST_MOVE: Duration = Duration::from_secs(120);
/// The holders that have a motor for the second tilt.
const WITH_BETA: [&str; 2] = ["DOUBLE_TILT", "DUAL_AXIS"];

#[derive(Debug)]
pub(crate) struct Stage {
    axes: Vec<Axis>,
    known: Arc<Mutex<Known>>,
}

/// What the driver knows without asking.
#[derive(Debug, Default)]
struct Known {
    /// The latest reading, by the protocol's letters.
    position: BTreeMap<String, f64>,
    /// Moves whose answer has not come.
    under_way: usize,
    /// Moves whose answer has come.
    ended: u64,
    /// Why the server refused the latest move.
    refusal: Option<String>,
    /// How many stops have been asked for.
    stops: u64,
}

impl Stage {
    pub(crate) async fn ask(client: &Client, specs: &[AxisSpec<TemAxis>]) -> Result<Self> {
        let mut limits = BTreeMap::<String, [f64; 2]>::new();
        if !specs.is_empty() {
            limits = client.get("stage_limits").await?;
        }
        let describe = |spec: &AxisSpec<TemAxis>| {
            let limits = limits.get(spec.address.letter()).map(|[low, high]| *low..=*high);
            let mut axis =
                TemAxis::describe(spec, limits).map_err(|e| e.on_device(&client.name))?;
            axis.can_stop = false;
            Ok(axis)
        };
        Ok(Self { axes: specs.iter().map(describe).collect::<Result<_>>()?, known: Arc::default() })
    }
}

impl Temscript {
    /// Reads the stage's state, and then its position, which so is final if it is at rest.
    async fn read_stage(&self) -> Result<String> {
        let state = self.client.get("stage_status").await?;
        let position = self.client.get("stage_position").await?;
        lock(&self.stage.known).position = position;
        Ok(state)
    }

    /// The limits list the second tilt whatever the holder. The holder is asked only for a move of
    /// that axis, since the question fails while one is being changed.
    async fn check_holder(&self, legs: &[Position]) -> Result<()> {
        let beta = self.config.axes.iter().find(|spec| spec.address == TemAxis::Beta);
        let beta = beta.filter(|beta| legs.iter().any(|leg| leg.get(&beta.name).is_some()));
        let Some(beta) = beta else { return Ok(()) };
        let holder = self.client.get::<String>("stage_holder").await;
        let holder = holder.map_err(|error| error.with_note("is the holder being changed?"))?;
        if WITH_BETA.contains(&holder.as_str()) {
            return Ok(());
        }
        let message = format!("the holder is {holder:.20}, which has no second tilt");
        Err(self.client.error(ErrorKind::Unsupported, message).on_axis(&beta.name))
    }
}

#[async_trait]
impl Actuator for Temscript {
    fn name(&self) -> &str {
        &self.client.name
    }

    fn axes(&self) -> &[Axis] {
        &self.stage.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let stops = lock(&self.stage.known).stops;
        let mut body = Map::new();
        for (name, value) in target.iter() {
            let index = Axis::index(&self.stage.axes, name)?;
            self.stage.axes[index].check_target(value)?;
            body.insert(self.config.axes[index].address.letter().into(), value.into());
        }
        self.check_holder(std::slice::from_ref(target)).await?;
        let state = self.read_stage().await?;
        if state != "READY" {
            let message = format!("the stage is {state:.20}; wait, or see to it at the microscope");
            return Err(self.client.error(ErrorKind::Busy, message));
        }
        let mut call = self.client.call().await?;
        if lock(&self.stage.known).stops != stops {
            return Err(self.client.error(ErrorKind::Stopped, "a stop overtook the move"));
        }
        // No `method`, since `MOVE` takes a way that no guard has judged; and no `speed`, which
        // fails for several axes on some microscopes.
        call.send(&request("stage_position", Some(Value::Object(body)))).await?;
        let known = self.stage.known.clone();
        lock(&known).refusal = None;
        lock(&known).under_way += 1;
        tokio::spawn(async move {
            // A lost answer is no refusal: the next reading shows whether the stage has arrived.
            let refusal =
                call.body(LONGEST_MOVE, LONGEST_VALUE).await.err().filter(|e| !is_lost(e));
            let mut known = lock(&known);
            known.refusal = refusal.map(|error| error.message().into());
            known.under_way -= 1;
            known.ended += 1;
        });
        Ok(())
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let ended = lock(&self.stage.known).ended;
        let is_under_way = || lock(&self.stage.known).under_way > 0;
        let state = if is_under_way() { "GOING".into() } else { self.read_stage().await? };
        let known = lock(&self.stage.known);
        // A reading that had to wait behind a move spans that move.
        let is_moving = known.under_way > 0
            || known.ended != ended
            || ["GOING", "MOVING", "WOBBLING"].contains(&state.as_str());
        let fault = match is_moving || state == "READY" {
            true => known.refusal.clone(),
            false => Some(format!("the stage is {state:.20}; see to it at the microscope")),
        };
        let of = |spec: &AxisSpec<TemAxis>| {
            let position = match known.position.get(spec.address.letter()) {
                // The microscope leaves out the second tilt of a holder that has none.
                None if spec.address == TemAxis::Beta => 0.0,
                position => *position?,
            };
            let mut status = AxisStatus::new(position, is_moving);
            status.fault.clone_from(&fault);
            Some((spec.name.clone(), status))
        };
        Ok(self.config.axes.iter().filter_map(of).collect())
    }

    /// The protocol has no stop. This only drops a move that has not been sent yet.
    async fn stop(&self) -> Result<()> {
        lock(&self.stage.known).stops += 1;
        Ok(())
    }

    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        self.check_holder(legs).await
    }
}
