//! The devices of a campaign's trial, and the guards put round them.

use std::pin::Pin;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::{Guarded, Interlock, Rule};
use parfocal_hal::{
    Actuator, Axis, Camera, Imager, Input, Mirror, MirrorLayout, Position, Result, Stage, Status,
    async_trait,
};
use parfocal_simulator::{Config, Sparc};
use tokio::time::Instant;

use super::plan::Limits;

const AXES: [&str; 3] = ["mirror.l", "mirror.s", "sem.z"];

/// The clock on which a trial runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// Jumps ahead whenever everything waits. Fast and repeatable, but only without real I/O.
    Paused,
    /// The wall clock, for drivers that talk to emulators.
    Real,
}

/// A simulator, and the unguarded devices through which a fault campaign drives it.
pub struct Devices {
    pub(super) sparc: Sparc,
    actuator: Arc<dyn Actuator>,
    camera: Arc<dyn Camera>,
    kept: Vec<Box<dyn Send>>,
}

impl Devices {
    /// `actuator` must have the axes `mirror.l`, `mirror.s` and `sem.z`, in `sparc`'s coordinates.
    pub fn new(
        sparc: Sparc,
        actuator: impl Actuator + 'static,
        camera: impl Camera + 'static,
    ) -> Self {
        Self { sparc, actuator: Arc::new(actuator), camera: Arc::new(camera), kept: Vec::new() }
    }

    /// Keeps something, such as an emulator, alive until the run has been judged.
    #[must_use]
    pub fn keeping(mut self, thing: impl Send + 'static) -> Self {
        self.kept.push(Box::new(thing));
        self
    }

    /// The same devices, but with motors that no stop reaches.
    pub(super) fn unstoppable(self) -> Self {
        let mut axes = self.actuator.axes().to_vec();
        axes.iter_mut().for_each(|axis| axis.can_stop = false);
        Self { actuator: Arc::new(Unstoppable { inner: self.actuator, axes }), ..self }
    }

    /// Leaves the mirror as an interrupted park does, `way_in` of the way from parked to engaged.
    pub(super) async fn strand(&self, way_in: f64) -> Result<()> {
        let stage = Stage::new(self.actuator.clone())?;
        stage.move_to(Position::from([(AXES[1], 0.0)])).await?;
        let l = way_in * engaged(self.sparc.config())[0];
        stage.move_to(Position::from([(AXES[0], l)])).await.map(drop)
    }

    pub(super) fn guarded(&self, limits: &Limits, door: Arc<Door>) -> Result<Mirror> {
        let engaged = engaged(self.sparc.config());
        let mut layout = MirrorLayout::default();
        (layout.axes, layout.engaged) = (AXES.map(String::from), Some([engaged[0], engaged[1]]));
        let top = |i: usize| engaged[i] + limits.headroom[i];
        let interlock = Interlock::new(door, true);
        let guarded = Rule::s_rule(&layout)
            .into_iter()
            .chain([Rule::z_ceiling(&layout, top(2))])
            .chain([0, 1].map(|i| Rule::soft_limit(AXES[i], f64::NEG_INFINITY..=top(i))))
            .chain([0, 1, 2].map(|i| Rule::largest_step(AXES[i], limits.largest_step[i])))
            .try_fold(Guarded::new(self.actuator.clone()), Guarded::with)?
            .with_interlock(interlock.clone(), [(AXES[0], 0.0), (AXES[1], 0.0)].into())?;
        let mirror = Mirror::new(Stage::new(guarded)?, Imager::new(self.camera.clone()));
        let mirror = self.sparc.beam().into_iter().fold(mirror, Mirror::with_beam);
        Ok(mirror.with_layout(layout).with_interlock(interlock))
    }
}

struct Unstoppable {
    inner: Arc<dyn Actuator>,
    axes: Vec<Axis>,
}

#[async_trait]
impl Actuator for Unstoppable {
    fn name(&self) -> &str {
        self.inner.name()
    }
    fn axes(&self) -> &[Axis] {
        &self.axes
    }
    async fn start_move(&self, target: &Position) -> Result<()> {
        self.inner.start_move(target).await
    }
    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.inner.start_reference(axis).await
    }
    async fn status(&self, axes: &[String]) -> Result<Status> {
        self.inner.status(axes).await
    }
    async fn stop(&self) -> Result<()> {
        Ok(())
    }
}

/// The engaged `l`, `s` and `z`.
pub(super) fn engaged(config: &Config) -> [f64; 3] {
    [&config.mechanics.l, &config.mechanics.s, &config.mechanics.z].map(|axis| axis.engaged.0)
}

type Opening = Pin<Box<dyn Future<Output = Result<Devices>>>>;

/// Where each run gets its devices.
#[derive(Clone)]
pub(crate) struct Factory {
    pub(crate) clock: Clock,
    /// Whether the devices are the simulator's own, with no driver in between.
    pub(super) is_direct: bool,
    pub(super) open: Arc<dyn Fn(Config, u64, [f64; 3]) -> Opening + Send + Sync>,
}

impl Factory {
    pub(crate) fn new<F: Future<Output = Result<Devices>> + 'static>(
        clock: Clock,
        open: impl Fn(Config, u64, [f64; 3]) -> F + Send + Sync + 'static,
    ) -> Self {
        Self {
            clock,
            is_direct: false,
            open: Arc::new(move |config, seed, off| Box::pin(open(config, seed, off))),
        }
    }
}

impl Default for Factory {
    /// The simulator's own devices.
    fn default() -> Self {
        let factory = Self::new(Clock::Paused, |config, seed, misalignment| async move {
            let sparc = Sparc::new(config, seed, misalignment)?;
            let axes = Combined::new().with_prefixed(sparc.mirror()).with_prefixed(sparc.stage());
            Ok(Devices::new(sparc.clone(), axes, sparc.camera()))
        });
        Self { is_direct: true, ..factory }
    }
}

/// The interlock's contact: high from an instant on, for a while or for good.
#[derive(Default)]
pub(super) struct Door(pub(super) OnceLock<(Instant, Option<Duration>)>);

#[async_trait]
impl Input for Door {
    async fn is_high(&self) -> Result<bool> {
        Ok(self.0.get().is_some_and(|(at, lasting)| lasting.is_none_or(|t| at.elapsed() < t)))
    }
}

impl std::fmt::Debug for Devices {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Devices")
            .field("actuator", &self.actuator)
            .field("camera", &self.camera)
            .finish_non_exhaustive()
    }
}
