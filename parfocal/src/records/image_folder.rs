//! The folder that a list of targets is acquired into.

use std::fs::File;
use std::path::{Path, PathBuf};

use parfocal_files::output::DRAFT_ENDING;
use parfocal_hal::{Error, ErrorKind, Frame, Result};
use parfocal_imaging::{Annotations, encode_mrc, encode_ome_tiff, read_image, read_notes};
use parfocal_routines::{Acquire, ImageStore, Preset, Slot, Target};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::records::files::{bad_file, cannot_write, read_if_present, too_new, write_whole};

const FORMAT: u32 = 1;
const PLAN: &str = "plan.json";
/// The folder of the places to which targets have drifted.
const DRIFT: &str = "drift";
/// Bytes of such a place that are read. It is two numbers.
const LARGEST_PLACE: u64 = 1 << 10;
/// Bytes of an image's state that are read: many times that of a microscope with a hundred controls.
const LARGEST_STATE: u64 = 1 << 20;
/// The note in an image that names its target. All others are settings.
const TARGET: &str = "target";
/// Bytes of plan that are read: several times the longest list.
const LARGEST_PLAN: u64 = 256 << 20;
/// Characters of a target's name that go into its files' names.
const LONGEST_NAME: usize = 40;

/// How acquired images are stored.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ImageFormat {
    /// OME-TIFF.
    #[default]
    Tiff,
    /// MRC2014.
    Mrc,
}

/// An [`ImageStore`] on disk. Files appear whole or not at all, so they are their own journal.
pub(crate) struct ImageFolder {
    path: PathBuf,
    format: ImageFormat,
    _claim: File,
}

impl ImageFolder {
    /// Starts `acquire` in `path`, or takes it up there. A folder of another plan is refused.
    pub(crate) fn open(path: &Path, acquire: &Acquire, format: ImageFormat) -> Result<Self> {
        let unusable = |error| cannot_write(path, &error);
        for part in ["images", "visits"] {
            std::fs::create_dir_all(path.join(part)).map_err(unusable)?;
        }
        let claim = File::options().append(true).create(true).open(path.join("visits/lock"));
        let claim = claim.map_err(unusable)?;
        claim.try_lock().map_err(|_| bad_file(path, "another process is acquiring into it"))?;
        // Waits and the number of rounds may change between attempts; what an image shows may not.
        let Acquire { targets, presets, library, .. } = acquire;
        let plan = json!({ "format": FORMAT, "images": format, "targets": targets, "presets": presets, "library": library });
        let file = path.join(PLAN);
        let earlier = read_if_present(&file, LARGEST_PLAN)?
            .map(|bytes| serde_json::from_slice::<Value>(&bytes));
        let earlier = earlier.transpose().map_err(|error| bad_file(&file, error))?;
        let format_found = earlier.as_ref().and_then(|earlier| earlier["format"].as_u64());
        if let Some(found) = format_found.filter(|found| *found > FORMAT.into()) {
            return Err(too_new(&file, found, FORMAT));
        }
        if earlier.as_ref().is_some_and(|earlier| !is_plan(earlier)) {
            return Err(bad_file(
                path,
                format!("its {PLAN} is another program's; choose another folder"),
            ));
        }
        if earlier.is_none() && holds_work(path).map_err(unusable)? {
            let why = format!(
                "it holds images or visits, but no {PLAN} that tells of what; choose another folder"
            );
            return Err(bad_file(path, why));
        }
        if earlier.as_ref() != Some(&plan) {
            // A list that was refused has left nothing behind, and may come again corrected.
            if earlier.is_some() && holds_work(path).map_err(unusable)? {
                let why = "it holds other targets or presets, or another image format; choose \
                    another folder";
                return Err(bad_file(path, why));
            }
            write_whole(&file, format!("{plan:#}\n").as_bytes()).map_err(unusable)?;
        }
        Ok(Self { path: path.into(), format, _claim: claim })
    }

    fn file(&self, slot: Slot, target: &Target, extension: &str) -> PathBuf {
        let plain = |c: char| if c.is_alphanumeric() || c == '-' { c } else { '_' };
        let name: String = target.name.chars().take(LONGEST_NAME).map(plain).collect();
        let [target, round, image] = [slot.target, slot.round, slot.image].map(|index| index + 1);
        self.path.join(format!("images/{target:05}-{name}-round{round}-{image}.{extension}"))
    }

    fn image(&self, slot: Slot, target: &Target) -> PathBuf {
        self.file(slot, target, ["ome.tif", "mrc"][self.format as usize])
    }

    fn marker(&self, slot: Slot) -> PathBuf {
        self.path.join(format!("visits/{:05}-round{}", slot.target + 1, slot.round + 1))
    }

    fn corrected(&self, slot: Slot) -> PathBuf {
        self.path.join(format!("{DRIFT}/{:05}.json", slot.target + 1))
    }
}

/// Whether the folder at `path` has an image or a finished visit.
fn holds_work(path: &Path) -> std::io::Result<bool> {
    let mut files = path.join("images").read_dir()?.chain(path.join("visits").read_dir()?);
    let is_work = |name: &str| name != "lock" && !name.ends_with(DRAFT_ENDING);
    Ok(files.any(|file| file.is_ok_and(|file| is_work(&file.file_name().to_string_lossy()))))
}

fn is_plan(found: &Value) -> bool {
    ["format", "images", "targets", "presets", "library"].iter().all(|key| found.get(key).is_some())
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    write_whole(path, bytes).map_err(|error| cannot_write(path, &error))
}

impl ImageStore for ImageFolder {
    fn keep(&self, slot: Slot, target: &Target, frame: &Frame, state: &Preset) -> Result<()> {
        let mut notes =
            state.stage.iter().fold(Annotations::new(), |all, (n, at)| all.position(n, at));
        let mut values: Vec<_> = state.values().into_iter().collect();
        // An MRC header has little room, so what is zero goes last.
        values.sort_by_key(|(_, value)| *value == 0.0);
        notes = values
            .into_iter()
            .fold(notes.note(TARGET, &target.name), |all, (n, v)| all.note(n, format!("{v:e}")));
        let bytes = match self.format {
            ImageFormat::Tiff => encode_ome_tiff(frame, &notes),
            ImageFormat::Mrc => {
                write(
                    &self.file(slot, target, "json"),
                    format!("{:#}\n", json!(state)).as_bytes(),
                )?;
                encode_mrc(frame, &notes)
            }
        };
        write(
            &self.image(slot, target),
            &bytes.map_err(|error| Error::wrap(ErrorKind::Device, error))?,
        )
    }

    fn has(&self, slot: Slot, target: &Target) -> bool {
        self.image(slot, target).is_file()
    }

    fn fetch(&self, slot: Slot, target: &Target) -> Result<Frame> {
        read_image(self.image(slot, target)).map_err(|error| Error::wrap(ErrorKind::Device, error))
    }

    fn state(&self, slot: Slot, target: &Target) -> Result<Preset> {
        if self.format == ImageFormat::Mrc {
            let file = self.file(slot, target, "json");
            let gone = || bad_file(&file, "it is gone, so the list's settings are unknown");
            let text = read_if_present(&file, LARGEST_STATE)?.ok_or_else(gone)?;
            return serde_json::from_slice(&text).map_err(|error| bad_file(&file, error));
        }
        let notes = read_notes(&self.image(slot, target));
        let mut notes = notes.map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))?;
        if notes.remove(TARGET).is_none() {
            let why = "it has lost its annotations, so the list's settings are unknown; choose another folder";
            return Err(bad_file(&self.image(slot, target), why));
        }
        let values = notes.into_iter().filter_map(|(name, text)| Some((name, text.parse().ok()?)));
        Ok(Preset::of_values(values.collect()))
    }

    fn close(&self, slot: Slot) -> Result<()> {
        write(&self.marker(slot), b"")
    }

    fn is_closed(&self, slot: Slot) -> bool {
        self.marker(slot).is_file()
    }

    fn keep_corrected_place(&self, slot: Slot, place: [f64; 2]) -> Result<()> {
        let folder = self.path.join(DRIFT);
        std::fs::create_dir_all(&folder).map_err(|error| cannot_write(&folder, &error))?;
        write(&self.corrected(slot), format!("{}\n", json!(place)).as_bytes())
    }

    fn corrected_place(&self, slot: Slot) -> Result<Option<[f64; 2]>> {
        let file = self.corrected(slot);
        let place =
            read_if_present(&file, LARGEST_PLACE)?.map(|text| serde_json::from_slice(&text));
        place.transpose().map_err(|error| bad_file(&file, error))
    }
}
