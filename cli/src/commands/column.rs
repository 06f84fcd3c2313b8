//! Runs a routine on a column, and words its result.

use std::path::PathBuf;

use parfocal_hal::Result;
use parfocal_instrument::Options;
use parfocal_records::RecordedRoutine;
use parfocal_routines::Status;
use serde_json::Value;

use crate::devices::Devices;
use crate::output::{Answer, Exit, note};
use crate::progress;

/// What every routine's command takes.
#[derive(clap::Args)]
pub(crate) struct Common {
    /// The folder for the run's record [default: a dated one in your data directory]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    devices: Devices,
}

impl Common {
    /// Runs a routine on the instrument, which is the simulated column unless one is named.
    pub(super) fn run(
        &self,
        name: &str,
        settings: Value,
        prepare: impl FnOnce(RecordedRoutine, &parfocal_hal::CancellationToken) -> RecordedRoutine,
    ) -> Result<Answer> {
        let file = self.devices.column()?;
        self.devices.open(&file, Options::new(), async |session| {
            let routine = RecordedRoutine::new(session.instrument.microscope()?)
                .with_folder(self.out.as_deref())
                .with_instrument(file.path())
                .with_state(session.state.clone())
                .on_event(progress::of_routine());
            let finished = prepare(routine, &session.cancel)
                .run_named(name, settings, &session.cancel)
                .await?;
            let (json, list) =
                (finished.json, |value: &Value| value.as_array().cloned().unwrap_or_default());
            let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
            list(&json["problems"])
                .iter()
                .for_each(|problem| note(format_args!("error: {}", text(problem))));
            list(&json["warnings"]).iter().for_each(|warning| note(text(warning)));
            list(&json["ignored_columns"])
                .iter()
                .for_each(|column| note(format_args!("the column {column} was ignored")));
            let exit = match finished.status {
                Status::Done if list(&json["problems"]).is_empty() => Exit::Done,
                Status::Cancelled => Exit::Cancelled,
                _ => finished.error.as_ref().map_or(Exit::NotAchieved, Exit::of),
            };
            let mut lines = vec![format!("{}: {}", text(&json["status"]), text(&json["reason"]))];
            lines.extend(
                ["image", "folder", "record"]
                    .into_iter()
                    .filter_map(|key| Some(format!("{key}: {}", json[key].as_str()?))),
            );
            Ok(Answer { text: lines.join("\n"), json, exit })
        })
    }
}
