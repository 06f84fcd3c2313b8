//! `parfocal align`.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use parfocal_align::{Mirror, MirrorAxis, Outcome, Settings, Verdict, preflight};
use parfocal_hal::units::Length;
use parfocal_hal::{Frame, Result};
use parfocal_imaging::read_image;
use parfocal_instrument::Options;
use parfocal_records::RecordedAlignment;

use crate::devices::{Devices, Session};
use crate::output::{Answer, Exit, bad_input, note};
use crate::progress;

/// Align the mirror, and keep a record of the run. Ctrl-C stops the axes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal align --seed 7 --out run7
  parfocal align --strategy simplex --axes z --range 40um --instant")]
pub(crate) struct Align {
    /// The algorithm: fit or simplex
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
    pub(crate) fn run(self) -> Result<Answer> {
        let (strategy, file) = (parfocal_align::built_in(&self.strategy)?, self.devices.file()?);
        let mut settings = Settings::default();
        let all = Some(file.mirror_axes().to_vec()).filter(|axes| !axes.is_empty());
        settings.axes = self.axes.clone().or(all).unwrap_or(settings.axes);
        (settings.range, settings.max_frames) = (self.range.0, self.max_frames);
        settings.seed = self.devices.seed;
        let dark = self.dark.as_deref().map(read_dark).transpose()?;

        let options = Options::new().with_misaligned(&settings.axes);
        self.devices.open(&file, options, async |session| {
            let mirror = session.mirror()?;
            session.instrument.main_imager()?;
            settings.min_step = mirror.layout().min_step;
            settings.validate()?;
            let recorded = RecordedAlignment::new(mirror.clone())
                .with_settings(settings)
                .with_dark(dark)
                .with_folder(self.out.as_deref())
                .with_instrument(file.path())
                .with_state(session.state.clone())
                .confirmed(self.yes || ask(&mirror, session).await)
                .on_event(progress::of_alignment())
                .run(strategy.as_ref(), &session.cancel)
                .await?;

            let true_error = session.instrument.sparc().filter(|_| !file.has_hardware());
            let mut answer =
                answer(&recorded.outcome, true_error.map(|sparc| sparc.truth().error()));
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
        })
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

/// Whether the operator, if there is one to ask, overrules an objection to aligning.
async fn ask(mirror: &Mirror, session: &Session) -> bool {
    if !(std::io::stdin().is_terminal() && std::io::stderr().is_terminal()) {
        return false;
    }
    let question = async {
        let Ok(Some(objection)) = preflight(mirror).await else { return false };
        note(format_args!("{}.\nAlign anyway? [y/N]", objection.message));
        let reply = tokio::task::spawn_blocking(|| std::io::stdin().lines().next()).await;
        matches!(reply, Ok(Some(Ok(reply))) if matches!(reply.trim().to_lowercase().as_str(), "y" | "yes"))
    };
    session.cancel.run_until_cancelled(question).await.unwrap_or(false)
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
