//! `parfocal init`.

use std::path::{Path, PathBuf};

use parfocal::{OdemisImport, Registry};
use parfocal_files::output;
use parfocal_hal::Result;
use parfocal_instrument::InstrumentFile;
use serde_json::json;

use crate::output::{Answer, Force, to_json};

/// Write a starter instrument file, which runs as it is on emulators, or import one from Odemis
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal init
  parfocal init board.toml --driver tmcl")]
pub(crate) struct Init {
    /// The new file
    #[arg(value_name = "FILE", default_value = "instrument.toml")]
    file: PathBuf,
    /// One device with this driver; may be repeated [default: a whole SPARC]
    #[arg(long)]
    driver: Vec<String>,
    /// Take the mirror, the stage and the camera from this Odemis microscope file
    #[arg(long, value_name = "YAML", conflicts_with = "driver")]
    from_odemis: Option<PathBuf>,
    /// The settings that Odemis has saved since, usually /etc/odemis-settings.yaml
    #[arg(long, value_name = "YAML", requires = "from_odemis")]
    odemis_settings: Option<PathBuf>,
    #[command(flatten)]
    force: Force,
}

impl Init {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let path = self.file;
        if let Some(microscope) = &self.from_odemis {
            let import = OdemisImport::read(microscope, self.odemis_settings.as_deref())?;
            output::write(&path, import.text.as_bytes(), self.force.replace())?;
            return describe(&path, &import);
        }
        let text = match &self.driver[..] {
            [] => registry.sparc_starter()?,
            named => registry.drivers().starter(named)?,
        };
        InstrumentFile::parse(&text, registry)?;
        output::write(&path, text.as_bytes(), self.force.replace())?;
        let (file, drivers) = (path.to_string_lossy(), registry.drivers().names());
        let text = format!("wrote {file}; {}\ndrivers: {}", try_it(&file), drivers.join(", "));
        Ok(Answer::done(text, json!({ "file": file, "drivers": drivers })))
    }
}

/// Tells what is left to do last, where it is seen.
fn describe(path: &Path, import: &OdemisImport) -> Result<Answer> {
    let file = path.to_string_lossy();
    let skipped = import.skipped.iter().map(|it| format!("{:?}: {}", it.name, it.reason));
    let blanks = import.blanks.iter().map(|it| format!("{}: {}", it.name, it.reason));
    let mut text = String::new();
    for (heading, lines) in [
        ("skipped", skipped.collect()),
        ("notes", import.notes.clone()),
        ("to fill in or correct", blanks.collect()),
    ] {
        if !lines.is_empty() {
            text += &format!("{heading}:\n  {}\n", lines.join("\n  "));
        }
    }
    let first = if import.blanks.is_empty() { "" } else { "edit it, then " };
    text += &format!("wrote {file}; {first}{}", try_it(&file));
    let mut json = to_json(import)?;
    json["file"] = json!(file);
    Ok(Answer::done(text, json))
}

fn try_it(file: &str) -> String {
    let quoted = shlex::try_quote(file).unwrap_or(file.into());
    format!("try it with `parfocal check --instrument {quoted}`")
}
