//! Milling a protocol's stages one after another.

mod anchor;
mod depth;
mod ledger;
mod orientation;
mod patterns;
mod preview;
mod protocol;
mod run;
mod stream;
mod stream_files;
mod visit;

use std::path::PathBuf;

use parfocal_files::output::{self, Replace};
use parfocal_hal::units::{Dimension, Time};
use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_imaging::{is_sealed, seal};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use ledger::{Ledger, Logbook, Resume, StageEntry};
pub use orientation::Orientation;
pub use patterns::{Fiducial, StressRelief, Trench};
pub use protocol::{MillingStage, Protocol};

use crate::report::{Step, require};
use crate::{Part, Preset, Routine, Scope};

/// What a preview is sealed as, so that the next one may replace it.
const PREVIEW: &str = "mill --preview";

/// When drift is corrected, in the stages for which the protocol asks for it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Realign {
    /// Before each stage, and within one that would drift by more than a pixel. Such a stage is
    /// milled as several shallower jobs.
    #[default]
    AsNeeded,
    /// Before each stage, which is milled as one job.
    BetweenStages,
    /// Not at all.
    Never,
}

/// What a resumed run does with depth that an interrupted job may or may not have milled.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Interrupted {
    /// Mills it, which may cut too deep.
    Mill,
    /// Leaves it out, which may leave the cut too shallow.
    Skip,
}

/// Mill the stages of a [`Protocol`] in order, at the place where the stage stands.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MillProtocol {
    /// What to mill.
    #[serde(skip)]
    pub protocol: Protocol,
    /// Draw the shapes on the ion image in this PNG, and mill nothing.
    #[schemars(extend("format" = "file"))]
    pub preview: Option<PathBuf>,
    /// What a resumed run does with depth that may or may not have been milled.
    pub interrupted: Option<Interrupted>,
    /// Disregard earlier runs at this place, even an unfinished one.
    pub start_over: bool,
    /// Say that the stage is turned and tilted as the tasks need.
    pub stage_is_set: bool,
    /// Mill on real hardware without being asked.
    pub yes: bool,
    /// When to correct drift, where the protocol asks for it.
    pub realign: Realign,
    /// Write Thermo Fisher stream files, the first under this name, and mill nothing.
    #[schemars(extend("format" = "file"))]
    pub stream: Option<PathBuf>,
    /// The y of the field's centre in a stream file. Default: 28288.
    pub stream_centre: Option<u16>,
    /// Count a stream file's y downwards.
    pub stream_y_down: bool,
    /// Whether the preview and the stream files may replace any file, and not only their own earlier
    /// versions.
    #[serde(skip)]
    pub force: bool,
    /// What an earlier run has milled, and this one leaves out.
    #[serde(skip)]
    pub resume: Option<Resume>,
    /// The run whose fiducial the shapes count from. Default: the latest at this place.
    #[serde(skip)]
    pub fiducial: Option<Resume>,
}

/// What a [`MillProtocol`] did.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct MilledProtocol {
    /// Every stage of the protocol, with its shapes and how much of it is milled.
    #[schemars(skip)]
    pub stages: Vec<StageEntry>,
    /// About how long the whole protocol mills for.
    #[schemars(title = "expected milling time", extend("unit" = "s"))]
    pub expected_seconds: f64,
    /// The preview and the stream files that were written.
    pub files: Vec<PathBuf>,
    /// What the user should know about those files.
    #[schemars(skip)]
    pub notes: Vec<String>,
}

impl MillProtocol {
    /// The defaults, with this protocol.
    pub fn new(protocol: Protocol) -> Self {
        Self { protocol, ..Self::default() }
    }

    /// Whether running it would put the beam to the sample, and not only write files.
    pub(crate) fn mills(&self) -> bool {
        self.preview.is_none() && self.stream.is_none()
    }

    /// Whether a run may keep a file of this `name` in its [`Logbook`].
    pub fn keeps(name: &str) -> bool {
        let is_image = name
            .strip_suffix(".ome.tif")
            .and_then(|stem| stem.split_once('-'))
            .is_some_and(|parts| match parts {
                ("before" | "after", beam) => ["electron", "ion"].contains(&beam),
                (word, number) => word == "stage" && number.parse::<u32>().is_ok(),
            });
        is_image || [Ledger::FILE, Ledger::REFERENCE, run::SHAPES].contains(&name)
    }

    /// Whether drift is corrected for `stage`.
    fn aligns(&self, stage: &MillingStage) -> bool {
        stage.is_aligned && self.realign != Realign::Never
    }

    /// Whether the user has agreed to mill `entries`, or need not. It asks if somebody is there.
    async fn has_yes(&self, scope: &Scope, entries: &[StageEntry]) -> Result<bool> {
        if self.yes || !scope.microscope().ion_column()?.is_real {
            return Ok(true);
        }
        let mut question = String::new();
        for (number, entry) in (1..).zip(entries) {
            let (current, time) =
                (Dimension::Current.show(entry.current), roughly(entry.expected_seconds));
            question += &format!("{number}. {}: {current}, about {time}\n", entry.name);
        }
        let which = if self.resume.is_some() { "what is left of these" } else { "these" };
        question += &format!("Milling cannot be undone. Mill {which} stages here?");
        match scope.ask(question).await? {
            Some(false) => {
                Err(Error::new(ErrorKind::Cancelled, "cancelled").with_note("nothing was milled"))
            }
            answer => Ok(answer.is_some()),
        }
    }

    async fn plan_only(&self, scope: &mut Scope, done: &mut MilledProtocol) -> Step<()> {
        let stages = &self.protocol.stages;
        if let Some(path) = &self.preview {
            // The ion image would cost the sample a dose for nothing.
            output::check(path, Replace::Own(&is_preview).unless_forced(self.force))?;
            let picture =
                preview::draw(&preview::ion_image(scope, stages).await?, stages, &done.stages)?;
            output::write(
                path,
                &seal(picture, PREVIEW),
                Replace::Own(&is_preview).unless_forced(self.force),
            )?;
            done.files.push(path.clone());
        }
        if let Some(path) = &self.stream {
            let layout = stream::Layout::new(self.stream_centre, self.stream_y_down);
            let (path, stages, force) = (path.clone(), stages.clone(), self.force);
            let writing = tokio::task::spawn_blocking(move || {
                stream_files::write(&path, &stages, layout, force)
            });
            let written =
                async { writing.await.map_err(|panic| parfocal_hal::invalid(panic.to_string()))? };
            let (files, notes) = scope.unless_cancelled(written).await?;
            done.files.extend(files);
            done.notes.extend(notes);
        }
        Ok(())
    }
}

#[async_trait]
impl Routine for MillProtocol {
    type Output = MilledProtocol;
    const NAME: &'static str = "mill";
    const EXAMPLES: &'static str = "\
pit.yaml:
  stages: [{name: Pit, milling: {milling_current: 2.0e-9},
    pattern: {name: Rectangle, width: 10.0e-6, height: 5.0e-6, depth: 1.0e-6}}]

Examples:
  parfocal mill pit.yaml --preview pit.png
  parfocal mill pit.yaml --instant";
    const NEEDS_ION_BEAM: bool = true;
    const SETS_FOR_GOOD: bool = true;
    const RECORDS_EVERY_FRAME: bool = false;

    async fn settings_before(&self, scope: &Scope) -> Result<Preset> {
        Preset::read(scope, if self.mills() { &[Part::Zoom] } else { &[] }).await
    }

    async fn run(&self, scope: &mut Scope) -> Step<(MilledProtocol, String)> {
        let stages = &self.protocol.stages;
        require(!stages.is_empty(), "the protocol has no stage to mill")?;
        let has_stream_settings = self.stream_centre.is_some() || self.stream_y_down;
        require(
            self.stream.is_some() || !has_stream_settings,
            "the stream's settings need `stream`",
        )?;
        require(
            self.mills() || self.resume.is_none(),
            "`resume` goes with neither `preview` nor `stream`",
        )?;
        require(
            self.resume.is_none() || !self.start_over,
            "`resume` and `start_over` do not go together",
        )?;
        let is_png =
            |path: &PathBuf| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("png"));
        require(self.preview.iter().all(is_png), "the preview's name must end in .png")?;

        // Every stage is checked before the first begins.
        let mut entries = Vec::new();
        for stage in stages {
            let seconds = if self.mills() || self.preview.is_some() {
                let mill = &scope.microscope().ion_column()?.mill;
                scope
                    .unless_cancelled(mill.check(&stage.job))
                    .await
                    .map_err(|e| stage.blame(&e))?;
                mill.expected_time(&stage.job).as_secs_f64()
            } else {
                stage.job.shapes.iter().map(|shape| stage.job.seconds_of(shape)).sum()
            };
            entries.push(StageEntry::of(stage, seconds));
        }
        let expected_seconds = entries.iter().map(|entry| entry.expected_seconds).sum();
        let mut done = MilledProtocol {
            stages: entries,
            expected_seconds,
            files: Vec::new(),
            notes: Vec::new(),
        };
        if !self.mills() {
            self.plan_only(scope, &mut done).await?;
            let words = format!(
                "{} would take about {}; nothing was milled",
                count(stages.len()),
                roughly(expected_seconds)
            );
            return Ok((done, words));
        }
        self.protocol.warnings.iter().for_each(|warning| scope.warn(warning));
        let has_yes = self.has_yes(scope, &done.stages).await?;
        let words = Box::pin(run::mill(self, scope, has_yes, &mut done.stages)).await?;
        Ok((done, words))
    }
}

fn count(stages: usize) -> String {
    format!("{stages} stage{}", if stages == 1 { "" } else { "s" })
}

/// A time in whole seconds, or in whole minutes if it is long.
fn roughly(seconds: f64) -> String {
    if seconds < 120.0 {
        Time(seconds.round()).to_string()
    } else {
        format!("{:.0} min", seconds / 60.0)
    }
}

fn is_preview(bytes: &[u8]) -> bool {
    is_sealed(bytes, PREVIEW)
}
