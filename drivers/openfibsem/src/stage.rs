//! The stage behind the hal trait.
//!
//! The server answers a move only on arrival, and cannot say whether the stage moves. So that answer
//! is waited for in the background, and until it has come the stage counts as moving where it was
//! last seen.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, ErrorKind, Position, Result, StageRole, Status, async_trait, lock,
};
use parfocal_link::http::{Client, LONGEST_VALUE, is_lost};
use serde_json::Value;
use tokio::time::{sleep, timeout};

use crate::codec::{get, letter, move_to};
use crate::config::Config;
use crate::driver::{OpenFibsem, explain};

/// How long the answer to a move is waited for, and after a failure the stage's coming to rest.
const LONGEST_MOVE: Duration = Duration::from_secs(120);
/// A stage that has not moved for this long is at rest. It is longer than a leg of a move.
const STILL: Duration = Duration::from_secs(2);

#[derive(Debug, Clone)]
pub(crate) struct Stage {
    axes: Arc<[Axis]>,
    /// One for each axis.
    roles: Arc<[StageRole]>,
    known: Arc<Mutex<Known>>,
}

/// What the driver knows without asking.
#[derive(Debug, Default)]
struct Known {
    /// The latest reading.
    position: Position,
    is_under_way: bool,
    /// Counts the beginnings and ends of moves.
    changes: u64,
    /// Why the latest move did not arrive.
    refusal: Option<String>,
    stops: u64,
}

impl Stage {
    pub(crate) fn new(config: &Config) -> Result<Self> {
        let roles = config.axes.iter().map(|spec| spec.address).collect();
        Ok(Self { axes: config.described_axes()?.into(), roles, known: Arc::default() })
    }

    /// A stage that lacks an axis gives null for it, which reads as 0.
    async fn read(&self, client: &Client) -> Result<Position> {
        let answer: Value = client.ask(&get("stage_position")).await?;
        let of = |(axis, role): (&Axis, &StageRole)| {
            let value = match answer["position"].get(letter(*role)) {
                Some(Value::Null) => Some(0.0),
                value => value.and_then(Value::as_f64),
            };
            let missing = || client.error(ErrorKind::Link, "its position lacks this axis");
            Ok((axis.name.clone(), value.ok_or_else(|| missing().on_axis(&axis.name))?))
        };
        let position: Position =
            self.axes.iter().zip(&*self.roles).map(of).collect::<Result<_>>()?;
        lock(&self.known).position = position.clone();
        Ok(position)
    }

    /// Notes that a move has begun, or has ended.
    fn note(&self, is_under_way: bool, refusal: Option<String>) {
        let mut known = lock(&self.known);
        known.is_under_way = is_under_way;
        known.refusal = refusal;
        known.changes += 1;
    }

    fn is_at(&self, now: &Position, target: &Position) -> bool {
        self.axes.iter().all(|axis| {
            let distance = target.get(&axis.name).map_or(0.0, |to| to - now[&axis.name]);
            axis.shortest_way(distance).abs() <= axis.tolerance
        })
    }

    /// Watches the stage until it is at `target` or at rest elsewhere, and says which.
    async fn arrives(&self, client: &Client, target: &Position) -> bool {
        let mut before = None;
        loop {
            let now = self.read(client).await.ok();
            match (&now, &before) {
                (Some(now), _) if self.is_at(now, target) => return true,
                (Some(now), Some(before)) if self.is_at(now, before) => return false,
                _ => before = now,
            }
            sleep(STILL).await;
        }
    }
}

#[async_trait]
impl Actuator for OpenFibsem {
    fn name(&self) -> &str {
        &self.client.name
    }

    fn axes(&self) -> &[Axis] {
        &self.stage.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let (stage, client) = (self.stage.clone(), self.client.clone());
        let stops = lock(&stage.known).stops;
        let mut named = Vec::new();
        for (name, value) in target.iter() {
            let index = Axis::index(&stage.axes, name)?;
            stage.axes[index].check_target(value)?;
            named.push((stage.roles[index], value));
        }
        if lock(&stage.known).is_under_way {
            return Err(client.error(ErrorKind::Busy, "the stage is moving; wait for it"));
        }
        stage.read(&client).await?;
        let mut call = client.call().await?;
        if lock(&stage.known).stops != stops {
            return Err(client.error(ErrorKind::Stopped, "a stop overtook the move"));
        }
        call.send(&move_to(&named)).await?;
        stage.note(true, None);
        let target = target.clone();
        tokio::spawn(async move {
            let mut failure = call.body(LONGEST_MOVE, LONGEST_VALUE).await.err();
            // A failure does not show that the stage is at rest, nor that it has not arrived: with a
            // Tescan behind it, the server fails after every move.
            if failure.is_some()
                && timeout(LONGEST_MOVE, stage.arrives(&client, &target)).await == Ok(true)
            {
                failure = None;
            }
            let refusal = failure.filter(|error| !is_lost(error));
            let refusal = refusal.map(|error| explain("/move_stage_absolute", error));
            stage.note(false, refusal.map(|error| error.message().into()));
        });
        Ok(())
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        let (was_under_way, changes) = {
            let known = lock(&self.stage.known);
            (known.is_under_way, known.changes)
        };
        if !was_under_way {
            self.stage.read(&self.client).await?;
        }
        let known = lock(&self.stage.known);
        let of = |(name, position): (&str, f64)| {
            let mut status = AxisStatus::new(position, was_under_way || known.changes != changes);
            status.fault.clone_from(&known.refusal);
            (name.to_owned(), status)
        };
        Ok(known.position.iter().map(of).collect())
    }

    /// The protocol has no stop. This only drops a move that has not been sent yet.
    async fn stop(&self) -> Result<()> {
        lock(&self.stage.known).stops += 1;
        Ok(())
    }
}
