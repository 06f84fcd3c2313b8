//! Which devices make up the mirror.

use std::str::FromStr;

use parfocal_hal::{Error, ErrorKind, Imager, Result, Stage, suggest};
use serde::{Deserialize, Serialize};

/// One of the three motions that bring the glowing point to the mirror's focus.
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

    /// `l`, `s` or `z`: its key in every position that this crate reports.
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

/// The stage and camera of one mirror, and which axes of the stage play `l`, `s` and `z`.
#[derive(Debug, Clone)]
#[must_use]
pub struct Mirror {
    stage: Stage,
    imager: Imager,
    axes: [String; 3],
}

impl Mirror {
    /// A mirror whose stage calls its axes `l`, `s` and `z`. Axes never searched need not exist.
    pub fn new(stage: Stage, imager: Imager) -> Self {
        Self { stage, imager, axes: MirrorAxis::ALL.map(|axis| axis.name().to_owned()) }
    }

    /// Gives the stage's names for the three axes.
    pub fn with_axes(mut self, l: &str, s: &str, z: &str) -> Self {
        self.axes = [l, s, z].map(String::from);
        self
    }

    /// The stage.
    pub fn stage(&self) -> &Stage {
        &self.stage
    }

    /// The camera.
    pub fn imager(&self) -> &Imager {
        &self.imager
    }

    /// The stage's name for `axis`.
    pub fn axis(&self, axis: MirrorAxis) -> &str {
        &self.axes[axis as usize]
    }
}
