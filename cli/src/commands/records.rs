//! `parfocal report`, `undo` and `replay`.

use std::path::PathBuf;

use parfocal_hal::Result;
use parfocal_hal::units::Length;
use parfocal_instrument::Options;
use parfocal_records::{Record, RecordedRoutine};
use serde_json::json;

use crate::devices::{Devices, block_on};
use crate::output::{Answer, Exit, bad_input, note};

/// Open a run's record, even of a run that was killed, and write its report
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  parfocal align --seed 7 --out run7
  parfocal report run7")]
pub(crate) struct Report {
    /// The record's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Report {
    pub(crate) fn run(self) -> Result<Answer> {
        let record = Record::open(&self.folder)?;
        let (header, status, frames) = (record.header(), record.status(), record.frames().len());
        // Other runs have angles too, and a record does not say which axes those are.
        let show = |at| {
            if record.strategy().is_some() {
                Length(at).to_string()
            } else {
                format!("{at} (m or rad)")
            }
        };
        let mut lines =
            vec![format!("{} at {}: {status}, {frames} frames", header.kind, header.time)];
        lines
            .extend(record.result().and_then(|result| result["reason"].as_str()).map(String::from));
        lines.extend(super::align::note_lines(&record.notes()));
        lines.extend(
            header.start.iter().map(|(axis, at)| format!("  {axis} started at {}", show(at))),
        );
        let folder = self.folder.to_string_lossy();
        let undo = format!("parfocal undo {}", shlex::try_quote(&folder).unwrap_or(folder.clone()));
        lines.push(format!("to go back there: {undo}"));
        // The start position matters most, so a full disk must not hide it.
        let page =
            record.write_report().inspect_err(|error| note(format_args!("error: {error}"))).ok();
        lines.extend(page.iter().map(|page| format!("report: {}", page.display())));
        let json = json!({
            "status": status, "frames": frames, "start": header.start, "undo": undo,
            "report": page.as_ref().map(|page| page.to_string_lossy()), "run": header, "result": record.result(),
        });
        Ok(Answer {
            text: lines.join("\n"),
            json,
            exit: if page.is_some() { Exit::Done } else { Exit::NotAchieved },
        })
    }
}

/// Go back to where a recorded run began, on the instrument that it ran on
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  parfocal align --seed 7 --out run7
  parfocal undo run7")]
pub(crate) struct Undo {
    /// The record's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    devices: Devices,
}

impl Undo {
    pub(crate) fn run(mut self) -> Result<Answer> {
        let (record, given) = (Record::open(&self.folder)?, &mut self.devices.which.instrument);
        *given = given.take().or(record.header().instrument.as_ref().map(PathBuf::from));
        let is_routine = RecordedRoutine::NAMES.contains(&record.header().kind.as_str());
        let file = if is_routine { self.devices.column()? } else { self.devices.file()? };
        self.devices.open(&file, Options::new().with_cameras(false), async |session| {
            session
                .supervised(async |cancel| record.undo(session.instrument.stage(), &cancel).await)
                .await?;
            session.positions().await
        })
    }
}

/// Run a strategy on the frames of a recorded alignment, without hardware
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  parfocal align --seed 7 --out run7
  parfocal replay run7")]
pub(crate) struct Replay {
    /// The record's folder
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The algorithm [default: the one that was recorded]
    #[arg(long)]
    strategy: Option<String>,
}

impl Replay {
    pub(crate) fn run(self) -> Result<Answer> {
        let record = Record::open(&self.folder)?;
        let name = self.strategy.or(record.strategy());
        let strategy = parfocal_align::built_in(
            &name.ok_or_else(|| bad_input("the record is not of an alignment"))?,
        )?;
        Ok(super::align::answer(&block_on(true, record.replay(strategy.as_ref()))?, None))
    }
}
