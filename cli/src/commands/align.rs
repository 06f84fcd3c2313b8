//! `parfocal align`.

use std::path::{Path, PathBuf};

use parfocal::Registry;
use parfocal_align::{Outcome, Verdict};
use parfocal_hal::units::Length;
use parfocal_hal::{Frame, MirrorAxis, Result};
use parfocal_imaging::read_image;
use parfocal_instrument::Options;

use crate::devices::Devices;
use crate::output::{Answer, Exit, bad_input, note};
use crate::progress;
use crate::questions::asking;

/// Align the mirror, and keep a record of the run. Ctrl-C stops the axes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal align --seed 7 --out run7
  parfocal align --strategy simplex --axes z --range 40um --instant")]
pub(crate) struct Align {
    /// The algorithm, such as fit or simplex
    #[arg(long, default_value = "fit")]
    strategy: String,
    /// The axes to search, of l,s,z; the others never move [default: all that the mirror has]
    #[arg(long, value_delimiter = ',')]
    axes: Option<Vec<MirrorAxis>>,
    /// How far each axis may go from its start, either way, up to 1mm
    #[arg(long, value_name = "LENGTH", default_value = "50um", allow_hyphen_values = true)]
    range: Length,
    /// The most exposures to take, up to 10000 [default: the strategy's own]
    #[arg(long, value_name = "N")]
    max_frames: Option<usize>,
    /// An image taken without the beam [default: blank the beam for one frame, where it can be]
    #[arg(long, value_name = "FILE")]
    dark: Option<PathBuf>,
    /// The folder for the run's record [default: a dated one in your data directory]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Align even if the working distance is not the calibrated one
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    devices: Devices,
}

impl Align {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let path = self.devices.which.instrument.as_deref();
        let strategy = registry.strategy_or_import_beside(&self.strategy, path)?;
        let file = self.devices.file(registry)?;
        let request = parfocal::Align::new()
            .with_strategy(strategy)
            .with_axes(self.axes.clone())
            .with_range(self.range.0)
            .with_max_frames(self.max_frames)
            .with_seed(self.devices.seed)
            .with_dark(self.dark.as_deref().map(read_dark).transpose()?)
            .with_folder(self.out.as_deref());
        let options =
            Options::new().with_misaligned(self.axes.as_deref().unwrap_or(&MirrorAxis::ALL));
        self.devices.open(
            &file,
            self.devices.builder_with(registry, options),
            async |session, _| {
                let recorded = asking(session, self.yes)
                    .on_event(progress::of_alignment())
                    .align(request)
                    .await?;
                let mut answer = answer(
                    &recorded.outcome,
                    session.simulator().map(|sparc| sparc.truth().error()),
                );
                answer.json["seed"] = self.devices.seed.into();
                answer.json["record"] = recorded.folder.to_string_lossy().into();
                answer.text += &format!("\nrecord: {}", recorded.folder.display());
                // The operator must learn where the mirror is, even when the disk is full.
                recorded.problems.iter().for_each(|problem| note(format_args!("error: {problem}")));
                if !recorded.problems.is_empty() && matches!(answer.exit, Exit::Done) {
                    answer.exit = Exit::NotAchieved;
                }
                answer.json["problems"] = recorded.problems.into();
                Ok(answer)
            },
        )
    }
}

/// Reads the file that `--dark` names.
pub(super) fn read_dark(path: &Path) -> Result<Frame> {
    read_image(path).map_err(|error| bad_input(format!("--dark: {error}")))
}

/// The lines that tell what is wrong with the instrument.
pub(super) fn note_lines(notes: &[impl AsRef<str>]) -> Vec<String> {
    notes.iter().map(|note| format!("note: {}", note.as_ref())).collect()
}

pub(super) fn answer(outcome: &Outcome, true_error: Option<f64>) -> Answer {
    let mut json = serde_json::json!(outcome);
    if let Some(error) = true_error {
        json["true_error"] = error.into();
    }
    let exit = match outcome.status {
        Verdict::Aligned => Exit::Done,
        Verdict::Cancelled => Exit::Cancelled,
        Verdict::NotAligned | Verdict::Failed => Exit::NotAchieved,
    };
    Answer { text: describe(outcome, true_error), json, exit }
}

fn describe(outcome: &Outcome, true_error: Option<f64>) -> String {
    let Outcome { status, reason, frames, instrument_seconds, .. } = outcome;
    let mut lines = vec![format!("{status}: {reason}")];
    for (axis, position) in outcome.position.iter() {
        let moved = (position - outcome.start.get(axis).unwrap_or(position)) * 1e6;
        let uncertainty = outcome.uncertainty.as_ref().and_then(|all| all.get(axis));
        let uncertainty = uncertainty.map(|u| format!(" ± {:.2} µm", u * 1e6)).unwrap_or_default();
        lines
            .push(format!("  {axis} {:9.5} mm{uncertainty}, moved {moved:+.2} µm", position * 1e3));
    }
    let plural = if *frames == 1 { "" } else { "s" };
    lines.push(format!("{frames} frame{plural} in {instrument_seconds:.1} s"));
    lines.extend(true_error.map(|error| format!("true error (simulated): {:.2} µm", error * 1e6)));
    lines.extend(note_lines(&outcome.notes));
    lines.join("\n")
}
