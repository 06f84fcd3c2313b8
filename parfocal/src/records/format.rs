//! The files of a run record, format 1.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use parfocal_align::{Calibration, Settings};
use parfocal_hal::Position;
use parfocal_hal::units::Dimension;
use parfocal_routines::{Description, Preset};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(crate) const FORMAT: u32 = 1;
pub(crate) const HEADER: &str = "run.json";
pub(crate) const EVENTS: &str = "events.jsonl";
pub(crate) const FRAMES: &str = "frames";
/// The dark frame that the user gave.
pub(crate) const GIVEN_DARK: &str = "frames/dark.ome.tif";
pub(crate) const RESULT: &str = "result.json";
pub(crate) const REPORT: &str = "report.html";
pub(crate) const PICTURE: &str = "before-after.png";
/// The image that a routine has made.
pub(crate) const IMAGE: &str = "result.ome.tif";
/// In the record of milling that a later run has taken up: the name of that run's record.
pub(crate) const CONTINUED: &str = "continued.json";
/// The [`Header::kind`] of an alignment.
pub(crate) const ALIGN: &str = "align";

/// What is known before anything moves: the content of `run.json`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Header {
    /// The version of the record's format.
    pub format: u32,
    /// The procedure, such as `align`.
    pub kind: String,
    /// The version of Parfocal.
    pub version: String,
    /// When the run began, in RFC 3339.
    pub time: String,
    /// The instrument file, if there was one.
    pub instrument: Option<String>,
    /// Where the axes that the run may move stood, by the stage's names.
    pub start: Position,
    /// The stage's names for the axes that turn. An alignment has none, and older records do not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub angles: Option<Vec<String>>,
    /// The microscope's settings that the run may change, as they were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<Preset>,
    /// The procedure's own settings, seed included.
    pub settings: Value,
    /// The labels and units of its routine, where that is known.
    #[serde(skip)]
    pub(crate) description: Option<Arc<Description>>,
}

impl Header {
    /// The header of a run of `kind` that begins now.
    pub(crate) fn new(kind: &str, start: Position, settings: Value) -> Self {
        Self {
            format: FORMAT,
            kind: kind.into(),
            version: env!("CARGO_PKG_VERSION").into(),
            time: now(),
            instrument: None,
            start,
            angles: None,
            column: None,
            settings,
            description: None,
        }
    }

    /// Whether the axis called `axis` is a length or an angle.
    pub fn dimension(&self, axis: &str) -> Dimension {
        let angles = if self.kind == ALIGN { Some(&[][..]) } else { self.angles.as_deref() };
        crate::records::axes::dimension(axis, angles)
    }

    /// Notes the instrument file, so that `undo` finds the same devices from any folder.
    pub(crate) fn of_instrument(self, file: Option<&Path>) -> Self {
        let whole = |file: &Path| std::path::absolute(file).unwrap_or_else(|_| file.into());
        Self { instrument: file.map(|file| whole(file).to_string_lossy().into()), ..self }
    }
}

pub(crate) fn now() -> String {
    format!("{:.0}", jiff::Timestamp::now())
}

/// [`Header::settings`] of an alignment: all that a replay needs besides the frames.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct AlignSettings {
    pub(crate) strategy: String,
    #[serde(flatten)]
    pub(crate) settings: Settings,
    /// By `l`, `s` and `z`, for the axes searched.
    pub(crate) stage: BTreeMap<String, StageAxis>,
    /// The shortest and longest exposure in seconds, if it could be set.
    pub(crate) exposure_range: Option<[f64; 2]>,
    pub(crate) calibration: Option<Calibration>,
    /// Present if the user gave a dark frame.
    pub(crate) dark: Option<GivenDark>,
}

/// What the file [`GIVEN_DARK`] cannot hold.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct GivenDark {
    pub(crate) origin: [usize; 2],
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct StageAxis {
    pub(crate) name: String,
    pub(crate) range: [f64; 2],
    pub(crate) step: f64,
}

/// The log's line for one frame.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FrameEntry {
    /// Counts the frames saved, from 0, and names the file.
    pub index: usize,
    /// Instrument seconds since the run began.
    pub seconds: f64,
    /// Where the axes were read back.
    pub position: Position,
    /// Seconds of exposure.
    pub exposure: f64,
    /// The unbinned sensor pixel at the frame's top left corner.
    pub origin: [usize; 2],
    /// Whether the beam was blanked for it. Such a dark frame is no measurement.
    #[serde(default)]
    pub blanked: bool,
}

impl FrameEntry {
    /// The frame's OME-TIFF file, from the record's folder.
    pub fn file(&self) -> String {
        format!("{FRAMES}/{:05}.ome.tif", self.index)
    }
}
