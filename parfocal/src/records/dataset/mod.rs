//! Frames labelled with their offsets from the focus, for training estimators.

mod plan;
mod samples;
mod walk;

use std::path::{Path, PathBuf};

use parfocal_hal::{CancellationToken, Error, ErrorKind, Frame, Mirror, Position, Result};
use serde::{Deserialize, Serialize};

pub use plan::{DatasetPlan, Sampling};
use samples::{FrameFormat, Samples};

use crate::records::files::{bad_file, cannot_write, read_if_present, too_new, write_whole};

/// The version of the folder's layout.
const FORMAT: u32 = 1;
const DESCRIPTION: &str = "dataset.json";
const SAMPLES: &str = "samples.npy";
/// While this file exists, no further frame is taken.
const PAUSE: &str = "pause";
/// Bytes of the largest description that is read. It may hold a scenario file of 1 MiB.
const LARGEST: u64 = 8 << 20;

/// Where the frames of a [`Dataset`] come from.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Source {
    /// Simulators drawn by the scenario with this text.
    Scenario(String),
    /// An instrument, with the name of its file if it has one.
    Instrument(Option<String>),
}

impl Source {
    /// The instrument of this file.
    pub(crate) fn instrument(file: Option<&Path>) -> Self {
        Self::Instrument(file.and_then(Path::file_name).map(|name| name.to_string_lossy().into()))
    }
}

/// `dataset.json`.
#[derive(Debug, Serialize, Deserialize)]
struct Description {
    format: u32,
    plan: DatasetPlan,
    source: Source,
    /// The aligned position, keyed `l`, `s`, `z`, if the frames come from moving an instrument.
    origin: Option<Position>,
    frames: Option<FrameFormat>,
}

/// A folder of labelled frames that is being filled. Whatever ends a run, the frames so far can be
/// read, and opening the folder with the same plan carries on after them.
pub struct Dataset {
    folder: PathBuf,
    description: Description,
    offsets: Vec<[f64; 3]>,
    samples: Samples,
    /// The count at which to pause.
    pause_at: u64,
    listener: Box<dyn Fn(u64, u64) + Send + Sync>,
}

/// Why a run on a [`Dataset`] ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DatasetStatus {
    /// Every point was tried. The axes are back at the aligned position.
    Complete,
    /// It was asked to pause. The axes are back at the aligned position.
    Paused,
    /// The axes were stopped where they were.
    Cancelled,
}

/// How a run on a [`Dataset`] ended.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Collected {
    /// Why.
    pub status: DatasetStatus,
    /// Frames in the file, from all runs.
    pub frames: u64,
    /// Points in the plan.
    pub planned: u64,
    /// Points left out so far, because a guard or the end of an axis' travel forbade them.
    pub skipped: u64,
    /// The file for `numpy.load`.
    pub samples: String,
}

impl Dataset {
    /// Starts a data set in `folder`, or resumes the one there. Neither the plan nor the source
    /// may change between runs.
    pub fn open(folder: impl AsRef<Path>, plan: DatasetPlan, source: Source) -> Result<Self> {
        let (folder, offsets) = (folder.as_ref(), plan.offsets()?);
        std::fs::create_dir_all(folder).map_err(|error| bad_file(folder, error))?;
        let mut samples = Samples::lock(&folder.join(SAMPLES))?;
        let new = Description { format: FORMAT, plan, source, origin: None, frames: None };
        // Without a frame there is nothing to resume, so a mistyped plan can be put right.
        let old = read(&folder.join(DESCRIPTION))?;
        let description = match old.as_ref().and_then(|old| Some((old, old.frames.as_ref()?))) {
            Some((old, _)) if (&old.plan, &old.source) != (&new.plan, &new.source) => {
                let why = format!(
                    "it holds a data set with another plan or source; repeat those in its \
                     {DESCRIPTION}, or choose another folder"
                );
                return Err(bad_file(folder, why));
            }
            Some((old, format)) => {
                samples.resume(format)?;
                Description { origin: old.origin.clone(), frames: Some(format.clone()), ..new }
            }
            None if folder.join(SAMPLES).metadata().is_ok_and(|file| file.len() > 0) => {
                return Err(bad_file(
                    folder,
                    format!("it holds another {SAMPLES}; choose another"),
                ));
            }
            None => new,
        };
        if old.is_some() {
            _ = std::fs::remove_file(folder.join(PAUSE));
        } else if folder.join(PAUSE).exists() {
            return Err(bad_file(folder, format!("it holds a file {PAUSE}; choose another")));
        }
        let (folder, listener) = (folder.to_owned(), Box::new(|_, _| {}));
        let dataset = Self { folder, description, offsets, samples, pause_at: u64::MAX, listener };
        dataset.describe()?;
        Ok(dataset)
    }

    /// Asks the run that is filling `folder`, in any process, to pause after its present frame.
    pub fn pause(folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        read(&folder.join(DESCRIPTION))?.ok_or_else(|| bad_file(folder, "it holds no data set"))?;
        std::fs::write(folder.join(PAUSE), "").map_err(|error| cannot_write(folder, &error))
    }

    /// Pauses after this many more frames.
    #[must_use]
    pub fn pausing_after(self, frames: Option<u64>) -> Self {
        let pause_at = self.samples.count.saturating_add(frames.unwrap_or(u64::MAX));
        Self { pause_at, ..self }
    }

    /// Calls `listener` after each frame, with the number of points done and the number in all.
    #[must_use]
    pub fn on_progress(self, listener: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
        Self { listener: Box::new(listener), ..self }
    }

    /// The index and offset of each point that is still to do.
    pub fn remaining(&self) -> Vec<(u64, [f64; 3])> {
        (0..).zip(self.offsets.iter().copied()).filter(|(i, _)| *i >= self.samples.next).collect()
    }

    /// Stores what `frame` gives for each [remaining](Self::remaining) point, in their order.
    /// It is for frames that are worked out, as by [`DatasetPlan::simulate`].
    pub fn fill(
        mut self,
        cancel: &CancellationToken,
        mut frame: impl FnMut(u64, [f64; 3]) -> Result<Frame>,
    ) -> Result<Collected> {
        for (index, offset) in self.remaining() {
            if cancel.is_cancelled() {
                return Ok(self.ended(DatasetStatus::Cancelled));
            }
            if self.should_pause() {
                return Ok(self.ended(DatasetStatus::Paused));
            }
            self.store((index, offset), &frame(index, offset)?, false)?;
        }
        Ok(self.ended(DatasetStatus::Complete))
    }

    fn should_pause(&self) -> bool {
        self.samples.count >= self.pause_at || self.folder.join(PAUSE).exists()
    }

    fn store(&mut self, label: (u64, [f64; 3]), frame: &Frame, sync: bool) -> Result<()> {
        let known = self.description.frames.clone();
        let format = known.clone().unwrap_or_else(|| FrameFormat::of(frame));
        if known.is_none() {
            self.description.frames = Some(format.clone());
            self.describe()?;
        }
        self.samples.append(&format, label, frame, sync)?;
        (self.listener)(self.samples.next, self.offsets.len() as u64);
        Ok(())
    }

    fn describe(&self) -> Result<()> {
        let path = self.folder.join(DESCRIPTION);
        let text = format!("{:#}\n", serde_json::json!(self.description));
        write_whole(&path, text.as_bytes()).map_err(|error| cannot_write(&path, &error))
    }

    fn ended(&self, status: DatasetStatus) -> Collected {
        let (frames, planned) = (self.samples.count, self.offsets.len() as u64);
        let tried = if status == DatasetStatus::Complete { planned } else { self.samples.next };
        let samples = self.folder.join(SAMPLES).to_string_lossy().into();
        Collected { status, frames, planned, skipped: tried.saturating_sub(frames), samples }
    }
}

impl std::fmt::Debug for Dataset {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Dataset").field("folder", &self.folder).finish_non_exhaustive()
    }
}

impl DatasetPlan {
    /// The frame of a simulator that `open` builds with its misalignment in place, so that no frame
    /// depends on another. It runs on a paused clock of its own, so not from async code.
    pub fn simulate(&self, open: impl FnOnce() -> Result<Mirror>) -> Result<Frame> {
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        runtime.map_err(|error| Error::wrap(ErrorKind::Device, error))?.block_on(async {
            let imager = open()?.imager()?.clone();
            imager.configure(&self.camera(imager.settings().await?)?).await?;
            imager.acquire().await
        })
    }
}

fn read(path: &Path) -> Result<Option<Description>> {
    let Some(bytes) = read_if_present(path, LARGEST)? else { return Ok(None) };
    let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(|e| bad_file(path, e))?;
    if let Some(found) = json["format"].as_u64().filter(|found| *found > FORMAT.into()) {
        return Err(too_new(path, found, FORMAT));
    }
    serde_json::from_value(json).map(Some).map_err(|error| bad_file(path, error))
}
