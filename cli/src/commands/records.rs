//! `parfocal report`, `undo` and `replay`.

use std::path::PathBuf;

use parfocal::Registry;
use parfocal::records::Record;
use parfocal_hal::Result;
use parfocal_instrument::Options;
use serde_json::json;

use crate::devices::{Devices, block_on};
use crate::output::{Answer, Exit, bad_input, note};
use crate::positions::positions;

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
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let record = registry.record(&self.folder)?;
        let (header, status, frames) = (record.header(), record.status(), record.frames().len());
        let mut lines =
            vec![format!("{} at {}: {status}, {frames} frames", header.kind, header.time)];
        lines
            .extend(record.result().and_then(|result| result["reason"].as_str()).map(String::from));
        lines.extend(super::align::note_lines(&record.notes()));
        lines.extend(
            header.start.iter().map(|(axis, at)| {
                format!("  {axis} started at {}", header.dimension(axis).show(at))
            }),
        );
        lines.extend(header.column.iter().map(|before| format!("  with {}", before.in_words())));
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

/// Go back to where a recorded run began, with the settings from before it, on the instrument that it ran on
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
    pub(crate) fn run(mut self, registry: &Registry) -> Result<Answer> {
        let (record, given) = (Record::open(&self.folder)?, &mut self.devices.which.instrument);
        let is_chosen = given.is_some();
        *given = given.take().or(record.header().instrument.as_ref().map(PathBuf::from));
        let is_routine = record.strategy().is_none();
        let file = if is_routine {
            self.devices.column(registry)?
        } else {
            self.devices.file(registry)?
        };
        // A record may have come from anywhere, and with it the file that it names.
        if let Some(path) = file.path().filter(|_| file.runs_named_code() && !is_chosen) {
            let path = path.display();
            return Err(bad_input(format!(
                "the record names {path}, which runs Python code; if that file is yours, give it \
                 as --instrument"
            )));
        }
        let settings = record.header().column.iter();
        let sets_camera = settings.flat_map(|before| before.exposure).next().is_some();
        let builder = self.devices.builder_with(registry, Options::new().with_cameras(sets_camera));
        self.devices.open(&file, builder, async |session, _| {
            let restored = session.undo(&record).await?.settings;
            let mut answer = positions(session).await?;
            if !restored.values().is_empty() {
                answer.text += &format!("\nrestored: {}", restored.in_words());
            }
            answer.json["restored"] = json!(restored.values());
            Ok(answer)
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
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let record = Record::open(&self.folder)?;
        let strategy = match (self.strategy, record.strategy()) {
            (Some(name), _) => registry.strategy_or_import(&name)?,
            (None, Some(recorded)) => registry.strategy(&recorded).map_err(|error| {
                error.with_note("a record imports no code, so give your own as --strategy")
            })?,
            (None, None) => return Err(bad_input("the record is not of an alignment")),
        };
        Ok(super::align::answer(&block_on(true, record.replay(strategy.as_ref()))?, None))
    }
}
