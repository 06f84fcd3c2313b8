//! `parfocal stop`.

use std::collections::BTreeMap;

use parfocal::Registry;
use parfocal::Stopped;
use parfocal_hal::{Error, Position, Result};
use parfocal_instrument::Holder;
use serde_json::json;

use crate::devices::Devices;
use crate::output::{Answer, Exit, note};

const NOTHING: &str = "\
no process on this computer holds an instrument, so none was told to stop.
To reach one all the same, add --instrument FILE.";

/// Stop every axis, also while another process is driving the instrument
#[derive(clap::Args)]
#[command(mut_arg("instrument", |option| {
    option.help("The instrument file [default: every instrument that a process on this computer holds]")
}))]
#[command(after_help = "Example:\n  parfocal stop")]
pub(crate) struct Stop {
    #[command(flatten)]
    devices: Devices,
}

impl Stop {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let builder = self.devices.builder(registry).instant(false);
        if self.devices.which.instrument.is_none() {
            return self.devices.block_on(async { Ok(of_all(builder.stop_all().await)) });
        }
        let file = match self.devices.file(registry) {
            Ok(file) => file,
            Err(unread) => return self.ask_holder(unread),
        };
        let stopped = self.devices.block_on(builder.stop(&file))?;
        let json = json!({
            "position": stopped.position,
            "unstoppable": stopped.unstoppable,
            "stopped": [file.path().map(|path| path.to_string_lossy())],
            "simulated": !file.has_hardware(),
        });
        Ok(Answer::done(ending(&stopped), json))
    }

    /// The process that holds a file can still stop it, though this one lacks one of its drivers.
    fn ask_holder(&self, unread: Error) -> Result<Answer> {
        let path = self.devices.which.instrument.as_ref().and_then(|path| path.canonicalize().ok());
        let has_it = |holder: &Holder| path.as_deref() == Some(holder.instrument.as_ref());
        let holder = Holder::all().into_iter().find(has_it).ok_or(unread)?;
        let name = holder.instrument.clone();
        let stopped = self.devices.block_on(holder.stop()).map(|()| Stopped::default());
        Ok(of_all(BTreeMap::from([(name, stopped)])))
    }
}

/// Also prints its warnings.
fn ending(stopped: &Stopped) -> String {
    stopped.warnings.iter().for_each(|warning| note(format_args!("warning: {warning}")));
    match &stopped.unstoppable[..] {
        [] => "stopped".into(),
        axes => format!(
            "at rest; {} cannot be stopped, so any move went on to its end",
            axes.join(", ")
        ),
    }
}

fn of_all(results: BTreeMap<String, Result<Stopped>>) -> Answer {
    let (mut lines, mut stopped, mut failed) = (Vec::new(), Vec::new(), BTreeMap::new());
    let mut unstoppable = Vec::new();
    for (name, result) in &results {
        match result {
            Ok(one) => {
                lines.push(format!("{}: {name}", ending(one)));
                unstoppable.extend(&one.unstoppable);
                stopped.push(name);
            }
            Err(error) => {
                lines.push(format!("NOT STOPPED: {name}: {error}"));
                failed.insert(name, error.to_string());
            }
        }
    }
    Answer {
        text: if lines.is_empty() { NOTHING.into() } else { lines.join("\n") },
        exit: if failed.is_empty() { Exit::Done } else { Exit::NotAchieved },
        json: json!({
            "position": Position::new(), "unstoppable": unstoppable, "stopped": stopped, "failed": failed,
        }),
    }
}
