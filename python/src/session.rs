//! The devices of an open instrument, whether they came from a file or from Python.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use parfocal_align::{Mirror, MirrorAxis, supervise};
use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{CancellationToken, Imager, MirrorLayout, Result, Stage, Status};
use parfocal_instrument::{Instrument, InstrumentFile, Options};
use parfocal_records::{State, state_file};
use parfocal_simulator::Sparc;
use serde::Deserialize;

use crate::devices::PyActuator;
use crate::errors::invalid;

pub(crate) struct Session {
    pub(crate) stage: Stage,
    pub(crate) state: Option<State>,
    pub(crate) mirror_axes: Vec<MirrorAxis>,
    /// `None` for devices from Python.
    pub(crate) instrument: Option<Instrument>,
    /// A camera from Python, which takes the place of the file's.
    camera: Option<Imager>,
    mirror: Result<Mirror>,
    stops: Mutex<CancellationToken>,
}

/// `parfocal.MirrorLayout`.
#[derive(Deserialize)]
pub(crate) struct Layout {
    axes: BTreeMap<MirrorAxis, String>,
    engaged: Option<[f64; 2]>,
    parked: [f64; 2],
    min_step: f64,
    z_ceiling: Option<f64>,
}

/// What the functions of `parfocal.guards` return.
#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Guard {
    SoftLimit(String, f64, f64),
    LargestStep(String, f64),
    KeepOut(BTreeMap<String, (f64, f64)>),
    OnlyWhile(String, String, f64, f64),
}

impl Guard {
    fn rule(self) -> Rule {
        match self {
            Self::SoftLimit(axis, low, high) => Rule::soft_limit(&axis, low..=high),
            Self::LargestStep(axis, distance) => Rule::largest_step(&axis, distance),
            Self::KeepOut(zone) => Rule::keep_out(zone.into_iter().map(|(n, (a, b))| (n, a..=b))),
            Self::OnlyWhile(axis, other, low, high) => {
                Rule::only_while(&axis, &other, [low..=high])
            }
        }
    }
}

impl Session {
    pub(crate) async fn of_file(
        path: Option<PathBuf>,
        column: bool,
        options: Options,
        state: Option<PathBuf>,
        camera: Option<Imager>,
    ) -> Result<Self> {
        let file = match path {
            None if column => InstrumentFile::simulated_column()?,
            path => InstrumentFile::read_or_simulated(path.as_deref())?,
        };
        let usual = || file.path().filter(|_| file.has_hardware()).map(state_file);
        let state = state.map(Ok).or_else(usual).map(|path| State::open(path?)).transpose()?;
        let instrument = file.open(&options.with_cameras(camera.is_none())).await?;
        Ok(Self {
            stage: instrument.stage().clone(),
            mirror: instrument.mirror().map(|mirror| seeing_through(mirror, camera.clone())),
            mirror_axes: file.mirror_axes().into(),
            instrument: Some(instrument),
            stops: Mutex::default(),
            state,
            camera,
        })
    }

    pub(crate) fn of_devices(
        actuators: Vec<PyActuator>,
        camera: Option<Imager>,
        given: Option<Layout>,
        guards: Vec<Guard>,
        state: Option<PathBuf>,
    ) -> Result<Self> {
        let mut rules: Vec<Rule> = guards.into_iter().map(Guard::rule).collect();
        let (mut layout, mut mirror_axes) = (None, Vec::new());
        if let Some(given) = given {
            let layout = layout.insert(MirrorLayout::default());
            mirror_axes.extend(given.axes.keys());
            given.axes.into_iter().for_each(|(axis, name)| layout.axes[axis as usize] = name);
            (layout.engaged, layout.parked) = (given.engaged, given.parked);
            layout.min_step = given.min_step;
            rules.extend(Rule::s_rule(layout));
            rules.extend(given.z_ceiling.map(|ceiling| Rule::z_ceiling(layout, ceiling)));
        }
        let all =
            Guarded::new(actuators.into_iter().fold(Combined::new(), Combined::with_prefixed));
        let stage = Stage::new(rules.into_iter().try_fold(all, Guarded::with)?)?;
        for layout in layout.iter() {
            mirror_axes.iter().try_for_each(|axis| stage.axis(layout.axis(*axis)).map(drop))?;
        }
        let mirror = layout
            .map(|layout| Mirror::without_camera(stage.clone()).with_layout(layout))
            .map(|mirror| seeing_through(mirror, camera.clone()))
            .ok_or_else(|| invalid("the instrument has no mirror; pass mirror=MirrorLayout(...)"));
        let state = state.map(State::open).transpose()?;
        let stops = Mutex::default();
        Ok(Self { stage, state, mirror_axes, instrument: None, camera, mirror, stops })
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.instrument.as_ref()?.file().path()
    }

    /// The simulator, if it is the whole instrument.
    pub(crate) fn simulator(&self) -> Option<&Sparc> {
        let instrument = self.instrument.as_ref().filter(|_| self.camera.is_none())?;
        instrument.sparc().filter(|_| !instrument.file().has_hardware())
    }

    /// The mirror, engaging to where it was last aligned.
    pub(crate) fn mirror(&self) -> Result<Mirror> {
        self.state.iter().try_fold(self.mirror.clone()?, |mirror, state| state.apply(mirror))
    }

    /// The camera called `name`, or the mirror's.
    pub(crate) fn imager(&self, name: Option<&str>) -> Result<Imager> {
        let own = self.camera.clone().filter(|own| name.is_none_or(|name| name == own.name()));
        match (own, &self.instrument, name) {
            (Some(own), ..) => Ok(own),
            (None, Some(instrument), Some(name)) => instrument.imager(name),
            (None, Some(instrument), None) => instrument.main_imager(),
            (None, None, _) => Err(invalid("the instrument has no such camera; pass camera=...")),
        }
    }

    pub(crate) async fn status(&self) -> Result<Status> {
        match &self.instrument {
            Some(instrument) => instrument.status().await,
            None => self.stage.status().await,
        }
    }

    /// Waits until dropped work has left the hardware safe.
    pub(crate) async fn idle(&self) {
        match &self.instrument {
            Some(instrument) => instrument.idle().await,
            None => self.stage.idle().await,
        }
    }

    /// Runs `work` under the mirror's interlock, if there is one.
    pub(crate) async fn supervised<T>(
        &self,
        cancel: &CancellationToken,
        work: impl AsyncFnOnce(CancellationToken) -> Result<T>,
    ) -> Result<T> {
        match &self.mirror {
            Ok(mirror) => supervise(mirror, cancel, |token| work(token)).await.into_result(),
            Err(_) => work(cancel.clone()).await,
        }
    }

    /// A token that the next [`stop`](Self::stop) cancels.
    pub(crate) fn next_stop(&self) -> CancellationToken {
        let own = || self.stops.lock().unwrap_or_else(PoisonError::into_inner).child_token();
        self.instrument.as_ref().map_or_else(own, Instrument::next_stop)
    }

    pub(crate) async fn stop(&self) -> Result<()> {
        std::mem::take(&mut *self.stops.lock().unwrap_or_else(PoisonError::into_inner)).cancel();
        match &self.instrument {
            Some(instrument) => instrument.stop().await,
            None => self.stage.stop().await,
        }
    }
}

/// `mirror` with another camera, if one is given.
fn seeing_through(mirror: Mirror, camera: Option<Imager>) -> Mirror {
    let Some(camera) = camera else { return mirror };
    let new = Mirror::new(mirror.stage().clone(), camera).with_layout(mirror.layout().clone());
    let new = mirror.beam().cloned().into_iter().fold(new, Mirror::with_beam);
    mirror.interlock().cloned().into_iter().fold(new, Mirror::with_interlock)
}
