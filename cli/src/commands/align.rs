//! `parfocal align`.

use std::path::PathBuf;

use parfocal_align::{Alignment, MirrorAxis, Outcome, Settings, Verdict};
use parfocal_hal::units::Length;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use parfocal_simulator::Truth;

use crate::output::{Answer, Exit, note, to_json};
use crate::record::Record;
use crate::{devices, interrupt, progress};

/// The version of the JSON, which `--out` stores.
const FORMAT: u32 = 1;

/// Align the mirror of a simulated SPARC. Ctrl-C stops the axes
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal align --seed 7 --out run7
  parfocal align --strategy simplex --axes z --range 40um --instant")]
pub(crate) struct Align {
    /// The algorithm: fit or simplex
    #[arg(long, default_value = "fit")]
    strategy: String,
    /// The axes to search; the others never move
    #[arg(long, value_delimiter = ',', default_value = "l,s,z")]
    axes: Vec<MirrorAxis>,
    /// How far each axis may go from its start, either way, up to 1mm
    #[arg(long, value_name = "LENGTH", default_value = "50um", allow_hyphen_values = true)]
    range: Length,
    /// The most exposures to take, up to 10000 [default: the strategy's own]
    #[arg(long, value_name = "N")]
    max_frames: Option<usize>,
    /// Decides the misalignment (up to 30um on each axis searched) and the noise
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Do not wait for simulated moves and exposures
    #[arg(long)]
    instant: bool,
    /// Write result.json and before-after.png to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Align {
    pub(crate) fn run(self) -> Result<Answer> {
        let cancel = interrupt::listen()?;
        tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .start_paused(self.instant)
            .build()
            .map_err(|error| Error::wrap(ErrorKind::Device, error))?
            .block_on(self.align(cancel))
    }

    async fn align(self, cancel: CancellationToken) -> Result<Answer> {
        let strategy = parfocal_align::built_in(&self.strategy)?;
        let mut settings = Settings::default();
        (settings.axes, settings.range) = (self.axes, self.range.0);
        (settings.max_frames, settings.seed) = (self.max_frames, self.seed);
        settings.validate()?;
        let devices = devices::open(self.seed, &settings.axes)?;
        let record = self.out.as_deref().map(Record::create).transpose()?;

        let outcome = Alignment::new(devices.mirror)
            .with_settings(settings)
            .on_event(progress::of_alignment())
            .run(strategy.as_ref(), &cancel)
            .await?;

        let true_error = devices.truth.as_ref().map(Truth::error);
        let mut json = to_json(&outcome)?;
        (json["format"], json["seed"]) = (FORMAT.into(), self.seed.into());
        if let Some(error) = true_error {
            json["true_error"] = error.into();
        }
        let mut exit = match outcome.status {
            Verdict::Aligned => Exit::Done,
            Verdict::Cancelled => Exit::Cancelled,
            Verdict::NotAligned | Verdict::Failed => Exit::NotAchieved,
        };
        // The operator must learn where the mirror is, even when the disk is full.
        match record.map(|record| record.save(&outcome, &json)) {
            Some(Ok(folder)) => note(format_args!("saved in {}", folder.display())),
            Some(Err(error)) => {
                note(format_args!("error: {error}"));
                (json["error"], exit) = (error.to_string().into(), Exit::NotAchieved);
            }
            None => {}
        }
        Ok(Answer { text: describe(&outcome, true_error), json, exit })
    }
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
    lines.join("\n")
}
