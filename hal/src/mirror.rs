//! Which devices make up a cathodoluminescence mirror, and where it rests.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::guards::Interlock;
use crate::{Beam, Error, ErrorKind, Imager, Result, Stage, suggest};

/// The share of its way from parked to engaged within which `s` counts as being at either end.
const NEAR_SHARE: f64 = 1.0 / 3.0;
/// Metres. An `s` whose way is shorter tells nothing of whether the mirror is in, since a new sample
/// can need as much.
const TELLING_TRAVEL: f64 = 0.3e-3;

/// One of the three motions that bring the glowing point to the mirror's focus. There will
/// never be more.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MirrorAxis {
    /// The mirror's long, horizontal axis.
    L,
    /// The mirror's short, horizontal axis.
    S,
    /// The sample's height.
    Z,
}

impl MirrorAxis {
    /// All three, in their usual order.
    pub const ALL: [Self; 3] = [Self::L, Self::S, Self::Z];

    /// `l`, `s` or `z`: its key in the positions that an alignment reports.
    pub fn name(self) -> &'static str {
        ["l", "s", "z"][self as usize]
    }
}

impl std::fmt::Display for MirrorAxis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for MirrorAxis {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let found =
            Self::ALL.into_iter().find(|axis| axis.name().eq_ignore_ascii_case(text.trim()));
        found.ok_or_else(|| {
            let hint = suggest(text, Self::ALL.map(Self::name));
            Error::new(ErrorKind::InvalidInput, format!("the mirror has no axis `{text}`; {hint}"))
        })
    }
}

/// The fixed facts of a mirror, in metres. Start from the default and set what differs.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct MirrorLayout {
    /// The stage's names for `l`, `s` and `z`. Default: those letters.
    pub axes: [String; 3],
    /// `l` and `s` over the sample; `None`, the default, for a mirror that does not retract.
    pub engaged: Option<[f64; 2]>,
    /// `l` and `s` out of the way. Default: the reference position, 0.
    pub parked: [f64; 2],
    /// This near counts as parked or engaged, though `s` [may have to be nearer](Self::near_on). Default: 2 mm.
    pub near: f64,
    /// The axis that engages first and parks last. Default: `l`.
    pub engage_first: MirrorAxis,
    /// The shortest move that the mechanics make well. Default: 1 µm.
    pub min_step: f64,
    /// The beam's working distance when the sample is at the focus, if it is known.
    pub working_distance: Option<f64>,
}

impl Default for MirrorLayout {
    fn default() -> Self {
        Self {
            axes: MirrorAxis::ALL.map(|axis| axis.name().to_owned()),
            engaged: None,
            parked: [0.0; 2],
            near: 2e-3,
            engage_first: MirrorAxis::L,
            min_step: 1e-6,
            working_distance: None,
        }
    }
}

impl MirrorLayout {
    /// `l` and `s` in the order in which they park and are referenced. They engage in reverse.
    pub fn parking_order(&self) -> [MirrorAxis; 2] {
        match self.engage_first {
            MirrorAxis::S => [MirrorAxis::L, MirrorAxis::S],
            _ => [MirrorAxis::S, MirrorAxis::L],
        }
    }

    /// How near `axis` must be to count as parked or engaged. The whole way of `s` is often less than
    /// [`near`](Self::near), so it must also be within a third of that way.
    pub fn near_on(&self, axis: MirrorAxis) -> f64 {
        let travel = self.engaged.map_or(0.0, |[_, s]| (s - self.parked[1]).abs());
        match axis {
            MirrorAxis::S if travel > TELLING_TRAVEL => self.near.min(NEAR_SHARE * travel),
            _ => self.near,
        }
    }

    /// The stage's name for `l`, and the positions at which it is not parked. `None` for a mirror that
    /// does not retract, and so is always over the sample.
    pub(crate) fn over_sample(&self) -> Option<(&str, RangeInclusive<f64>)> {
        let ([engaged, _], [parked, _]) = (self.engaged?, self.parked);
        let span = match engaged > parked {
            true => parked + self.near..=f64::INFINITY,
            false => f64::NEG_INFINITY..=parked - self.near,
        };
        Some((self.axis(MirrorAxis::L), span))
    }

    /// The stage's name for `axis`.
    pub fn axis(&self, axis: MirrorAxis) -> &str {
        &self.axes[axis as usize]
    }
}

/// The devices of one mirror: all that aligning, parking and engaging need.
#[derive(Clone)]
#[must_use]
pub struct Mirror {
    stage: Stage,
    imager: Option<Imager>,
    layout: MirrorLayout,
    beam: Option<Arc<dyn Beam>>,
    interlock: Option<Interlock>,
    turn: Arc<tokio::sync::Mutex<()>>,
}

impl Mirror {
    /// A mirror with the default layout. Axes that are never used need not exist.
    pub fn new(stage: Stage, imager: Imager) -> Self {
        Self::without_camera(stage).with_imager(imager)
    }

    /// A mirror that can be parked and engaged, even while its camera is broken.
    pub fn without_camera(stage: Stage) -> Self {
        let (layout, turn) = (MirrorLayout::default(), Arc::default());
        Self { stage, imager: None, layout, beam: None, interlock: None, turn }
    }

    /// Adds a camera, in place of any before.
    pub fn with_imager(self, imager: Imager) -> Self {
        Self { imager: Some(imager), ..self }
    }

    /// Gives the stage's names for the three axes.
    pub fn with_axes(mut self, l: &str, s: &str, z: &str) -> Self {
        self.layout.axes = [l, s, z].map(String::from);
        self
    }

    /// Replaces the whole layout.
    pub fn with_layout(self, layout: MirrorLayout) -> Self {
        Self { layout, ..self }
    }

    /// Adds the beam that makes the sample glow.
    pub fn with_beam(self, beam: Arc<dyn Beam>) -> Self {
        Self { beam: Some(beam), ..self }
    }

    /// Adds the interlock that parks the mirror. Give the stage's guard the same one.
    pub fn with_interlock(self, interlock: Interlock) -> Self {
        Self { interlock: Some(interlock), ..self }
    }

    /// The stage.
    pub fn stage(&self) -> &Stage {
        &self.stage
    }

    /// The camera, or an error if there is none.
    pub fn imager(&self) -> Result<&Imager> {
        let missing = || Error::new(ErrorKind::InvalidInput, "the mirror has no camera; add one");
        self.imager.as_ref().ok_or_else(missing)
    }

    /// The fixed facts.
    pub fn layout(&self) -> &MirrorLayout {
        &self.layout
    }

    /// The stage's name for `axis`.
    pub fn axis(&self, axis: MirrorAxis) -> &str {
        self.layout.axis(axis)
    }

    /// The beam, if there is one to ask.
    pub fn beam(&self) -> Option<&Arc<dyn Beam>> {
        self.beam.as_ref()
    }

    /// The interlock, if there is one.
    pub fn interlock(&self) -> Option<&Interlock> {
        self.interlock.as_ref()
    }

    /// Waits until no clone of this mirror is being parked, and keeps others from parking it until
    /// the result is dropped. Two parks at once would mix their steps.
    pub async fn parking_turn(&self) -> tokio::sync::MutexGuard<'_, ()> {
        self.turn.lock().await
    }
}

impl std::fmt::Debug for Mirror {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Mirror").field("layout", &self.layout).finish_non_exhaustive()
    }
}
