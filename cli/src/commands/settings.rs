//! `parfocal get` and `parfocal set`.

use parfocal::Registry;
use parfocal::{Readings, SettingValue};
use parfocal_hal::Result;
use serde_json::json;

use crate::devices::Devices;
use crate::output::{Answer, Exit, bad_input, note};

/// Read settings of the beam, the vacuum, the controls and the cameras
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal get
  parfocal get column.voltage column.field_of_view --json")]
pub(crate) struct Get {
    /// Settings such as column.voltage, or whole devices [default: everything, axes included]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Show what this saved preset holds instead
    #[arg(long, value_name = "NAME", conflicts_with = "names")]
    preset: Option<String>,
    #[command(flatten)]
    devices: Devices,
}

/// Change settings in the order given, through the guards, and read them back
#[derive(clap::Args)]
#[command(after_help = "\
The vacuum takes pump or vent, which start that, and ready or vented, which also wait for its end.

Examples:
  parfocal set column.voltage=5kV column.beam_current=20pA
  parfocal set column.on=false column.vacuum=vent
  parfocal set --preset close field_of_view=2um size=1024x768 --state column.sqlite")]
pub(crate) struct Set {
    /// A setting with its new value and unit. `parfocal get` lists the names
    #[arg(value_name = "NAME=VALUE", required = true)]
    changes: Vec<String>,
    /// Write the values into this saved preset, and leave the microscope alone. NAME= takes one out
    #[arg(long, value_name = "NAME")]
    preset: Option<String>,
    #[command(flatten)]
    devices: Devices,
}

impl Get {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let names: Vec<&str> = self.names.iter().map(String::as_str).collect();
        self.devices.open(
            &self.devices.column(registry)?,
            self.devices.builder(registry),
            async |session, _| {
                Ok(answer(&match &self.preset {
                    Some(name) => session.preset(name)?,
                    None => session.get(&names).await?,
                }))
            },
        )
    }
}

impl Set {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let changes =
            self.changes.iter().map(|change| split(change)).collect::<Result<Vec<_>>>()?;
        self.devices.open(&self.devices.column(registry)?, self.devices.builder(registry), async |session, _| {
            if let Some(preset) = &self.preset {
                let given = |text: &str| (!text.is_empty()).then(|| SettingValue::from(text));
                let edits = changes.iter().map(|(name, text)| (name, given(text)));
                return Ok(answer(&session.edit_preset(preset, edits)?));
            }
            let read = session.set(changes.iter().copied()).await?;
            for setting in read.settings.iter().filter(|setting| setting.is_held_by_driver) {
                note(format_args!(
                    "{} may last only until this command ends. To keep it, put it in a preset or \
                     the instrument file, or use Python or the console",
                    setting.name
                ));
            }
            Ok(answer(&read))
        })
    }
}

fn split(change: &str) -> Result<(&str, &str)> {
    let (name, value) = change.split_once('=').ok_or_else(|| {
        bad_input(format!("`{change}` has no value; write it like column.voltage=5kV"))
    })?;
    Ok((name, value.trim()))
}

fn answer(read: &Readings) -> Answer {
    let width = read.settings.iter().map(|one| one.name.chars().count()).max().unwrap_or(0);
    let lines = read.settings.iter().map(|one| format!("{:width$}  {}", one.name, one.text));
    read.unreadable.values().for_each(|why| note(format_args!("unreadable: {why}")));
    let with_unit = read.settings.iter().filter(|one| !one.unit.is_empty());
    let units: serde_json::Value = with_unit.map(|one| (&one.name, &*one.unit)).collect();
    let json = json!({ "values": read.values(), "units": units, "unreadable": read.unreadable });
    Answer { text: lines.collect::<Vec<_>>().join("\n"), json, exit: Exit::Done }
}
