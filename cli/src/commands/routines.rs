//! The arguments of the commands that run one routine on a column.

use std::path::PathBuf;

use parfocal_hal::Result;
use parfocal_hal::units::{Angle, Length, Time};
use serde_json::json;

use super::column::Common;
use crate::output::Answer;

#[derive(clap::Subcommand)]
pub(crate) enum Routines {
    /// Set the working distance at which the image is sharpest
    #[command(after_help = "Example:\n  parfocal focus --range 300um")]
    Focus {
        /// How far to search either way [default: 20 fields of view]
        #[arg(long, value_name = "LENGTH")]
        range: Option<Length>,
        #[command(flatten)]
        common: Common,
    },
    /// Focus, and set the stigmators
    #[command(after_help = "Example:\n  parfocal stigmate --instant")]
    Stigmate {
        /// The share of a stigmator's strength to search either way [default: 0.5]
        #[arg(long, value_name = "SHARE")]
        range: Option<f64>,
        #[command(flatten)]
        common: Common,
    },
    /// Bring the sample to the height of the tilt axis
    #[command(after_help = "Example:\n  parfocal eucentric --range 80um --tilt 5deg --instant")]
    Eucentric {
        /// How far z may move either way [default: 100um]
        #[arg(long, value_name = "LENGTH")]
        range: Option<Length>,
        /// How far the stage may tilt either way [default: 10deg]
        #[arg(long, value_name = "ANGLE")]
        tilt: Option<Angle>,
        #[command(flatten)]
        common: Common,
    },
    /// Measure the matrix from pixels to the stage or the beam shift
    #[command(after_help = "Example:\n  parfocal calibrate --by beam")]
    Calibrate {
        /// What to calibrate
        #[arg(long, value_parser = MOVERS, default_value = "stage")]
        by: String,
        #[command(flatten)]
        common: Common,
    },
    /// Align the live image to a reference image
    #[command(after_help = "\
Example:
  parfocal save-region --widest 20um --out before
  parfocal register before/frames/00000.ome.tif --by beam")]
    Register {
        /// An image of the same size and zoom
        reference: PathBuf,
        /// What to move
        #[arg(long, value_parser = MOVERS, default_value = "stage")]
        by: String,
        /// The error at which to stop [default: 0.5]
        #[arg(long, value_name = "PIXELS")]
        accuracy: Option<f64>,
        #[command(flatten)]
        common: Common,
    },
    /// Move the sample by a distance that the image confirms
    #[command(after_help = "Example:\n  parfocal move-precisely 12um -3um --accuracy 50nm")]
    MovePrecisely {
        /// Along the stage's x
        #[arg(allow_hyphen_values = true)]
        x: Length,
        /// Along the stage's y
        #[arg(allow_hyphen_values = true)]
        y: Length,
        /// The error at which to stop [default: half a pixel]
        #[arg(long, value_name = "LENGTH")]
        accuracy: Option<Length>,
        #[command(flatten)]
        common: Common,
    },
    /// Measure the drift, and bring the image back
    #[command(
        after_help = "Example:\n  parfocal drift --frames 5 --interval 30s --correct beam --instant"
    )]
    Drift {
        /// Frames to take [default: 5]
        #[arg(long, value_name = "N")]
        frames: Option<usize>,
        /// The time between them [default: 2s]
        #[arg(long, value_name = "TIME")]
        interval: Option<Time>,
        /// Bring the image back to the first frame with this
        #[arg(long, value_parser = MOVERS)]
        correct: Option<String>,
        #[command(flatten)]
        common: Common,
    },
    /// Save the present place as a pyramid of zoom levels, in the run's record
    #[command(after_help = "Example:\n  parfocal save-region --out grain")]
    SaveRegion {
        /// The widest field of view [default: 1.5mm]
        #[arg(long, value_name = "LENGTH")]
        widest: Option<Length>,
        #[command(flatten)]
        common: Common,
    },
    /// Find a saved place again, after the sample was remounted
    #[command(after_help = "\
Example:
  parfocal save-region --out grain
  parfocal find-region grain")]
    FindRegion {
        /// The record of a save-region
        #[arg(value_name = "DIR")]
        region: PathBuf,
        /// How far the sample may have been turned [default: 12deg]
        #[arg(long, value_name = "ANGLE")]
        turn: Option<Angle>,
        #[command(flatten)]
        common: Common,
    },
    /// Image a grid around the present place, and stitch it
    #[command(after_help = "Example:\n  parfocal montage --columns 4 --rows 2")]
    Montage {
        /// Tiles across
        #[arg(long, value_name = "N", default_value_t = 3)]
        columns: usize,
        /// Tiles down
        #[arg(long, value_name = "N", default_value_t = 3)]
        rows: usize,
        /// The share of a tile that its neighbour covers too
        #[arg(long, value_name = "SHARE", default_value_t = 0.2)]
        overlap: f64,
        #[command(flatten)]
        common: Common,
    },
    /// Keep the microscope's state under a name
    #[command(
        after_help = "Example:\n  parfocal save-preset survey --parts zoom,camera --state column.sqlite"
    )]
    SavePreset(Preset),
    /// Set the microscope as a preset has it
    #[command(after_help = "\
Example:
  parfocal save-preset survey --state column.sqlite
  parfocal restore-preset survey --parts zoom --state column.sqlite")]
    RestorePreset(Preset),
}

const MOVERS: [&str; 2] = ["stage", "beam"];

#[derive(clap::Args)]
pub(crate) struct Preset {
    /// The preset's name
    name: String,
    /// The parts of the state [default: all but the stage]
    #[arg(long, value_delimiter = ',', value_parser = ["voltage", "controls", "zoom", "focus", "shift", "camera", "stage"])]
    parts: Option<Vec<String>>,
    #[command(flatten)]
    common: Common,
}

impl Routines {
    pub(crate) fn run(self) -> Result<Answer> {
        let metres = |length: Option<Length>| length.map(|length| length.0);
        let radians = |angle: Option<Angle>| angle.map(|angle| angle.0);
        let (name, settings, common) = match self {
            Self::Focus { range, common } => ("focus", json!({ "range": metres(range) }), common),
            Self::Stigmate { range, common } => ("stigmate", json!({ "range": range }), common),
            Self::Eucentric { range, tilt, common } => {
                ("eucentric", json!({ "range": metres(range), "tilt": radians(tilt) }), common)
            }
            Self::Calibrate { by, common } => ("calibrate", json!({ "by": by }), common),
            Self::Register { reference, by, accuracy, common } => (
                "register",
                json!({ "reference": reference.to_string_lossy(), "by": by, "accuracy": accuracy }),
                common,
            ),
            Self::MovePrecisely { x, y, accuracy, common } => (
                "move-precisely",
                json!({ "distance": [x.0, y.0], "accuracy": metres(accuracy) }),
                common,
            ),
            Self::Drift { frames, interval, correct, common } => (
                "drift",
                json!({ "frames": frames, "interval": interval.map(|t| t.0), "correct": correct }),
                common,
            ),
            Self::SaveRegion { widest, common } => {
                ("save-region", json!({ "widest": metres(widest) }), common)
            }
            Self::FindRegion { region, turn, common } => (
                "find-region",
                json!({ "region": region.to_string_lossy(), "turn": radians(turn) }),
                common,
            ),
            Self::Montage { columns, rows, overlap, common } => {
                ("montage", json!({ "columns": columns, "rows": rows, "overlap": overlap }), common)
            }
            Self::SavePreset(Preset { name, parts, common }) => {
                ("save-preset", json!({ "name": name, "parts": parts }), common)
            }
            Self::RestorePreset(Preset { name, parts, common }) => {
                ("restore-preset", json!({ "name": name, "parts": parts }), common)
            }
        };
        common.run(name, settings, |routine, _| routine)
    }
}
