//! A constant-speed test stage with switchable quirks.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use parfocal_hal::{
    Actuator, Axis, AxisStatus, Error, ErrorKind, Limit, Position, Result, Stage, Status,
    async_trait,
};
use tokio::time::Instant;

pub(crate) const UM: f64 = 1e-6;
pub(crate) const STEP: f64 = 0.1 * UM;
pub(crate) const SPEED: f64 = 100.0 * UM;

pub(crate) struct Rig {
    name: &'static str,
    axes: Vec<Axis>,
    state: Mutex<State>,
}

#[derive(Default)]
pub(crate) struct State {
    /// Start instant, origin and target of each axis' latest motion.
    motions: BTreeMap<String, (Instant, f64, f64)>,
    pub(crate) moves: Vec<Position>,
    pub(crate) searches: Vec<String>,
    pub(crate) stops: Vec<Instant>,
    pub(crate) unreferenced: Vec<String>,
    pub(crate) limit: Option<Limit>,
    pub(crate) fault: Option<String>,
    /// Claims to be idle for this long before each axis sets off.
    pub(crate) lag: Duration,
    /// Moves its axes one after another.
    pub(crate) in_turn: bool,
    /// Claims to move, and does not.
    pub(crate) stalled: bool,
    /// Takes commands, and neither moves nor claims to.
    pub(crate) dead: bool,
    /// Ends each move on the nearest step, and then this far beyond it.
    pub(crate) lands_off: Option<f64>,
    pub(crate) ignores_stops: bool,
    pub(crate) unplugged: bool,
    pub(crate) hung: bool,
}

impl State {
    fn axis(&self, name: &str) -> (f64, bool) {
        let Some(&(start, from, to)) = self.motions.get(name) else { return (0.0, false) };
        let travelled = if self.stalled { 0.0 } else { SPEED * start.elapsed().as_secs_f64() };
        if travelled >= (to - from).abs() {
            return (to, false);
        }
        (from + travelled.copysign(to - from), Instant::now() >= start)
    }
}

impl Rig {
    /// Axes `x` and `y`, each ±1 mm in 0.1 µm steps at 100 µm/s.
    pub(crate) fn new(name: &'static str) -> Arc<Self> {
        Self::with(name, |_| {})
    }

    pub(crate) fn with(name: &'static str, change: impl Fn(&mut Axis)) -> Arc<Self> {
        let mut axes = ["x", "y"].map(|name| Axis::new(name, -1e-3..=1e-3, STEP, SPEED));
        axes.iter_mut().for_each(change);
        Arc::new(Self { name, axes: axes.into(), state: Mutex::default() })
    }

    pub(crate) fn stage(self: &Arc<Self>) -> Stage {
        Stage::new(self.clone()).unwrap()
    }

    pub(crate) fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub(crate) fn at(&self, axis: &str) -> f64 {
        self.state().axis(axis).0
    }

    pub(crate) fn moving(&self) -> bool {
        let state = self.state();
        state.axis("x").1 || state.axis("y").1
    }

    /// The `x` targets sent so far, in µm.
    pub(crate) fn path(&self) -> Vec<f64> {
        self.state().moves.iter().map(|leg| (leg["x"] / UM * 100.0).round() / 100.0).collect()
    }

    async fn reach(&self) -> Result<MutexGuard<'_, State>> {
        let hung = self.state().hung;
        if hung {
            std::future::pending::<()>().await;
        }
        let state = self.state();
        if state.unplugged { Err(Error::new(ErrorKind::Link, "unplugged")) } else { Ok(state) }
    }
}

#[async_trait]
impl Actuator for Rig {
    fn name(&self) -> &str {
        self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let mut state = self.reach().await?;
        let mut start = Instant::now() + state.lag;
        for (axis, to) in target.iter() {
            let from = state.axis(axis).0;
            let to = state.lands_off.map_or(to, |off| (to / STEP).round() * STEP + off);
            let to = if state.dead { from } else { to };
            state.motions.insert(axis.into(), (start, from, to));
            if state.in_turn {
                start += Duration::from_secs_f64((to - from).abs() / SPEED) + state.lag;
            }
        }
        state.moves.push(target.clone());
        Ok(())
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        let mut state = self.reach().await?;
        state.motions.insert(axis.into(), (Instant::now(), 100.0 * UM, 0.0));
        state.unreferenced.retain(|name| name != axis);
        state.searches.push(axis.into());
        Ok(())
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let state = self.reach().await?;
        let read = |name: &String| {
            let (position, moving) = state.axis(name);
            let mut status = AxisStatus::new(position, moving);
            status.referenced = !state.unreferenced.contains(name);
            (status.limit, status.fault) = (state.limit, state.fault.clone());
            (name.clone(), status)
        };
        Ok(axes.iter().map(read).collect())
    }

    async fn stop(&self) -> Result<()> {
        let mut state = self.reach().await?;
        for name in if state.ignores_stops { &[][..] } else { &["x", "y"] }.iter().copied() {
            let here = state.axis(name).0;
            state.motions.insert(name.into(), (Instant::now(), here, here));
        }
        state.stops.push(Instant::now());
        Ok(())
    }
}

pub(crate) fn x(micrometres: f64) -> Position {
    Position::from([("x", micrometres * UM)])
}

pub(crate) async fn after(milliseconds: u64) {
    tokio::time::sleep(Duration::from_millis(milliseconds)).await;
}

/// Runs `test` on a paused clock, where `#[tokio::test]` cannot be used.
pub(crate) fn paused<T>(test: impl Future<Output = T>) -> T {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_time().start_paused(true).build().unwrap().block_on(test)
}
