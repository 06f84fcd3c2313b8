//! Every routine that users can ask for by name. An entry here is all that a new one needs to reach
//! the command line, the console and Python.

use parfocal_hal::{Error, ErrorKind, Result, suggest};
use parfocal_routines::{
    Acquire, BringNeedle, Calibrate, Capture, Centre, Coincide, Drift, Eucentric, FindRegion,
    Focus, MillProtocol, Montage, MoveInPlane, MovePrecisely, Register, Restore, Routine,
    SaveRegion, Stigmate,
};
use serde::Serialize;

use super::request::{self, Given, RoutineRequest};
use super::setting::Setting;
use super::setting::SettingKind::*;

/// A routine as users see it.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct RoutineEntry {
    /// The name of its command and its records.
    pub name: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// What it takes.
    pub settings: &'static [Setting],
    /// Whether it takes hooks, and an operator can pause it and skip parts of it.
    pub is_steered: bool,
    /// Whether it is for a microscope that has an ion column too.
    pub needs_ion_beam: bool,
    /// The end of its command's help.
    #[serde(skip)]
    pub examples: &'static str,
    #[serde(skip)]
    read: fn(Given) -> Result<RoutineRequest>,
}

impl RoutineEntry {
    /// All of them, in the order of the command line's help.
    pub const ALL: &'static [Self] = CATALOGUE;

    /// The one called `name`, or an error that suggests the nearest.
    pub fn find(name: &str) -> Result<&'static Self> {
        Self::ALL.iter().find(|entry| entry.name == name).ok_or_else(|| {
            let message = format!("there is no routine `{name}`; {}", suggest(name, NAMES));
            Error::new(ErrorKind::InvalidInput, message)
        })
    }

    /// A request for it, from a JSON object of its [`settings`](Self::settings). A key that is null
    /// is left at its default, and an unknown one is refused.
    pub fn request(&self, settings: serde_json::Value) -> Result<RoutineRequest> {
        (self.read)(Given::checked(settings, self.name, self.settings)?)
    }
}

pub(super) const NAMES: [&str; CATALOGUE.len()] = {
    let (mut names, mut index) = ([""; CATALOGUE.len()], 0);
    while index < names.len() {
        names[index] = CATALOGUE[index].name;
        index += 1;
    }
    names
};

const MOVERS: &[&str] = &["stage", "beam"];
const PRESET_SETTINGS: &[Setting] = &[
    Setting::required("name", Name, "The preset's name"),
    Setting::optional(
        "parts",
        Choices(&["voltage", "controls", "zoom", "focus", "shift", "camera", "stage"]),
        "The parts of the state [default: all but the stage]",
    ),
];

const IN_ELECTRON_IMAGE: Setting = Setting::optional(
    "electron",
    Point,
    "The point in the electron image, as shares of its width and height from the top left",
);
const IN_ION_IMAGE: Setting = Setting::optional("ion", Point, "The same point in the ion image");
const FEATURE: Setting = Setting::optional(
    "feature",
    Choice(&["centre", "left-edge", "right-edge", "top-edge", "bottom-edge"]),
    "Without those, which point of what stands out in both images [default: centre]",
);

const CATALOGUE: &[RoutineEntry] = &[
    RoutineEntry {
        name: Focus::NAME,
        summary: "Set the working distance at which the image is sharpest",
        settings: &[Setting::optional(
            "range",
            Length,
            "How far to search either way [default: 20 fields of view]",
        )],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal focus --range 300um",
        read: request::plain::<Focus>,
    },
    RoutineEntry {
        name: Stigmate::NAME,
        summary: "Focus, and set the stigmators",
        settings: &[
            Setting::optional(
                "range",
                Share,
                "The share of a stigmator's strength to search either way [default: 0.5]",
            ),
            Setting::optional(
                "method",
                Choice(&["pairs", "sweep"]),
                "Read pairs of frames and sweep only if that fails, or sweep at once [default: pairs]",
            ),
        ],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal stigmate --instant",
        read: request::plain::<Stigmate>,
    },
    RoutineEntry {
        name: Eucentric::NAME,
        summary: "Bring the sample to the height of the tilt axis",
        settings: &[
            Setting::optional("range", Length, "How far z may move either way [default: 100um]"),
            Setting::optional("tilt", Angle, "How far to tilt either way [default: 10deg]"),
            Setting::optional("accuracy", Length, "The error at which to stop [default: 0.4um]"),
        ],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal eucentric --range 80um --tilt 5deg --instant",
        read: request::plain::<Eucentric>,
    },
    RoutineEntry {
        name: Calibrate::NAME,
        summary: "Measure the matrix from pixels to the stage or the beam shift",
        settings: &[Setting::optional("by", Choice(MOVERS), "What to calibrate [default: stage]")],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal calibrate --by beam",
        read: request::plain::<Calibrate>,
    },
    RoutineEntry {
        name: Register::NAME,
        summary: "Align the live image to a reference image",
        settings: &[
            Setting::required("reference", File, "An image of the same size and zoom"),
            Setting::optional("by", Choice(MOVERS), "What to move [default: stage]"),
            Setting::optional("accuracy", Pixels, "The error at which to stop [default: 0.5]"),
        ],
        is_steered: false,
        needs_ion_beam: false,
        examples: "\
Example:
  parfocal save-region --widest 20um --out before
  parfocal register before/frames/00000.ome.tif --by beam",
        read: request::register,
    },
    RoutineEntry {
        name: MovePrecisely::NAME,
        summary: "Move the sample by a distance that the image confirms",
        settings: &[
            Setting::required("distance", Distance, "How far to move"),
            Setting::optional(
                "accuracy",
                Length,
                "The error at which to stop [default: half a pixel]",
            ),
        ],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal move-precisely 12um -3um --accuracy 50nm",
        read: request::plain::<MovePrecisely>,
    },
    RoutineEntry {
        name: Centre::NAME,
        summary: "Bring a point of the image to its middle",
        settings: &[
            Setting::required("x", Share, "The point's share of the image's width, from the left"),
            Setting::required("y", Share, "Its share of the height, from the top"),
            Setting::optional("by", Choice(MOVERS), "What to move [default: stage]"),
        ],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal centre 0.8 0.25 --instant",
        read: request::plain::<Centre>,
    },
    RoutineEntry {
        name: Drift::NAME,
        summary: "Measure the drift, and bring the image back",
        settings: &[
            Setting::optional("frames", Count, "Frames to take [default: 5]"),
            Setting::optional("interval", Time, "The time between them [default: 2s]"),
            Setting::optional(
                "correct",
                Choice(MOVERS),
                "Bring the image back to the first frame with this",
            ),
        ],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal drift --frames 5 --interval 30s --correct beam --instant",
        read: request::plain::<Drift>,
    },
    RoutineEntry {
        name: SaveRegion::NAME,
        summary: "Save the present place as a pyramid of zoom levels, in the run's record",
        settings: &[Setting::optional(
            "widest",
            Length,
            "The widest field of view [default: 1.5mm]",
        )],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal save-region --out grain",
        read: request::plain::<SaveRegion>,
    },
    RoutineEntry {
        name: FindRegion::NAME,
        summary: "Find a saved place again, after the sample was remounted",
        settings: &[
            Setting::required("region", Folder, "The record of a save-region"),
            Setting::optional(
                "turn",
                Angle,
                "How far the sample may have been turned [default: 12deg]",
            ),
        ],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal save-region --out grain\n  parfocal find-region grain",
        read: request::find_region,
    },
    RoutineEntry {
        name: Montage::NAME,
        summary: "Image a grid around the present place, and stitch it",
        settings: &[
            Setting::optional(
                "columns",
                Count,
                "Tiles across. A montage has at most 1,024 tiles and 67 million pixels [default: 3]",
            ),
            Setting::optional("rows", Count, "Tiles down [default: 3]"),
            Setting::optional(
                "overlap",
                Share,
                "The share of a tile that its neighbour covers too [default: 0.2]",
            ),
        ],
        is_steered: false,
        needs_ion_beam: false,
        examples: "Example:\n  parfocal montage --columns 4 --rows 2",
        read: request::plain::<Montage>,
    },
    RoutineEntry {
        name: Capture::NAME,
        summary: "Keep the microscope's state under a name",
        settings: PRESET_SETTINGS,
        is_steered: false,
        needs_ion_beam: false,
        examples: "\
Example:
  parfocal save-preset survey --parts zoom,camera --state column.sqlite",
        read: request::save_preset,
    },
    RoutineEntry {
        name: Restore::NAME,
        summary: "Set the microscope as a preset has it",
        settings: PRESET_SETTINGS,
        is_steered: false,
        needs_ion_beam: false,
        examples: "\
Example:
  parfocal save-preset survey --state column.sqlite
  parfocal restore-preset survey --parts zoom --state column.sqlite",
        read: request::restore_preset,
    },
    RoutineEntry {
        name: Acquire::NAME,
        summary: "Take images at a list of targets. Run it again with the same folder to resume",
        settings: &[
            Setting::required(
                "list",
                File,
                "A CSV file with columns such as `x (um)` and `y (um)`, or a SerialEM .nav file",
            ),
            Setting::required("folder", Folder, "Where the images go"),
            Setting::optional(
                "presets",
                Names,
                "Saved presets, in order, for targets that name none of their own",
            ),
            Setting::optional("library", Table, "Presets by name, in place of the saved ones"),
            Setting::optional("settle", Time, "How long to wait after each move [default: 0s]"),
            Setting::optional("rounds", Count, "How often to go through the list [default: 1]"),
            Setting::optional(
                "interval",
                Time,
                "The least time from the start of one round to that of the next [default: 0s]",
            ),
            Setting::optional(
                "correct_drift",
                Switch,
                "Align each later visit to the target's first image",
            ),
            Setting::optional(
                "wait_for_operator",
                Switch,
                "Wait at each target until you say to go on",
            )
            .with_flag("wait"),
            Setting::optional("ignore_z", Switch, "Leave z where it is, whatever the list says"),
            Setting::optional(
                "format",
                Choice(&["tiff", "mrc"]),
                "The images' format [default: tiff]",
            ),
        ],
        is_steered: true,
        needs_ion_beam: false,
        examples: "\
targets.csv:
  name,x (um),y (um)
  grain,120.5,-40
  edge,300,15

Example:
  parfocal acquire targets.csv images --rounds 2 --interval 1min --correct-drift --instant",
        read: request::acquire,
    },
    RoutineEntry {
        name: MillProtocol::NAME,
        summary: "Mill the stages of an OpenFIBSEM protocol with the ion beam",
        settings: &[
            Setting::required("protocol", File, "The protocol's YAML file"),
            Setting::optional(
                "tasks",
                Names,
                "The tasks to mill, in order [default: those of its workflow, or else all]",
            ),
            Setting::optional(
                "preview",
                File,
                "Draw the shapes on the ion image in this PNG, and mill nothing",
            ),
            Setting::optional(
                "resume",
                Folder,
                "The record of a run that was cut short. What it milled is not milled again",
            ),
            Setting::optional(
                "interrupted",
                Choice(&["mill", "skip"]),
                "What a resumed run does with depth that may or may not have been milled",
            ),
            Setting::optional(
                "start_over",
                Switch,
                "Disregard earlier runs at this place, even an unfinished one",
            ),
            Setting::optional(
                "fiducial",
                Folder,
                "The record of the run that milled the fiducial [default: the latest at this place]",
            ),
            Setting::optional(
                "stage_is_set",
                Switch,
                "Say that the stage is turned and tilted as the tasks need",
            ),
            Setting::optional("yes", Switch, "Mill on real hardware without being asked"),
            Setting::optional(
                "realign",
                Choice(&["as-needed", "between-stages", "never"]),
                "When to correct drift, where the protocol asks for it [default: as-needed]",
            ),
            Setting::optional(
                "stream",
                File,
                "Write Thermo Fisher stream files, the first under this name, and mill nothing",
            ),
            Setting::optional(
                "stream_centre",
                Count,
                "The y of the field's centre in a stream file [default: 28288]",
            ),
            Setting::optional("stream_y_down", Switch, "Count a stream file's y downwards"),
        ],
        is_steered: false,
        needs_ion_beam: true,
        examples: "\
pit.yaml:
  stages: [{name: Pit, milling: {milling_current: 2.0e-9},
    pattern: {name: Rectangle, width: 10.0e-6, height: 5.0e-6, depth: 1.0e-6}}]

Examples:
  parfocal mill pit.yaml --preview pit.png
  parfocal mill pit.yaml --instant",
        read: super::milling::request,
    },
    RoutineEntry {
        name: Coincide::NAME,
        summary: "Bring a feature to the middle of both the electron and the ion image",
        settings: &[
            IN_ELECTRON_IMAGE,
            IN_ION_IMAGE,
            FEATURE,
            Setting::optional("range", Length, "How far z may move either way [default: 100um]"),
        ],
        is_steered: false,
        needs_ion_beam: true,
        examples: "Example:\n  parfocal coincide --instant",
        read: request::plain::<Coincide>,
    },
    RoutineEntry {
        name: MoveInPlane::NAME,
        summary: "Move a sample on a tilted holder along its own surface",
        settings: &[Setting::required("distance", Distance, "How far to move")],
        is_steered: false,
        needs_ion_beam: true,
        examples: "Example:\n  parfocal move-in-plane 0um 50um --instant",
        read: request::plain::<MoveInPlane>,
    },
    RoutineEntry {
        name: BringNeedle::NAME,
        summary: "Bring the needle's tip to just above a point of the sample",
        settings: &[
            IN_ELECTRON_IMAGE,
            IN_ION_IMAGE,
            FEATURE,
            Setting::optional("gap", Length, "How far above the point to stop [default: 2um]"),
        ],
        is_steered: false,
        needs_ion_beam: true,
        examples: "Example:\n  parfocal bring-needle --feature left-edge --gap 3um --instant",
        read: request::plain::<BringNeedle>,
    },
];

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    /// Every value of its kind that is worth trying.
    fn samples(setting: &Setting) -> Vec<Value> {
        match setting.kind {
            Length | Angle | Time | Share | Pixels => vec![json!(0.25)],
            Distance => vec![json!([1e-6, -1e-6])],
            Point => vec![json!([0.25, 0.5])],
            Count => vec![json!(2)],
            Switch => vec![json!(true)],
            Choice(words) => words.iter().map(|word| json!(word)).collect(),
            Choices(words) => vec![json!(words)],
            Name | File | Folder => vec![json!("a")],
            Names => vec![json!(["a", "b"])],
            Table => vec![json!({})],
        }
    }

    #[test]
    fn each_routine_takes_what_its_entry_describes_and_nothing_else() {
        for entry in RoutineEntry::ALL {
            let required = entry.settings.iter().filter(|setting| setting.is_required);
            let least: Value = required.map(|s| (s.key, samples(s).remove(0))).collect();
            let with = |key: &str, value: Value| {
                let mut settings = least.clone();
                settings[key] = value;
                entry.request(settings).map(drop)
            };
            for setting in entry.settings {
                for value in samples(setting) {
                    assert!(with(setting.key, value).is_ok(), "{} {}", entry.name, setting.key);
                }
                let wrong = with(setting.key, json!([[null]])).expect_err(setting.key);
                assert_eq!(wrong.kind(), ErrorKind::InvalidInput);
            }
            let unknown = with("preset", json!({})).expect_err(entry.name);
            assert!(unknown.to_string().contains("`preset`"), "{unknown}");
        }
    }
}
