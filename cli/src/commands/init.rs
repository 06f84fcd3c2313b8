//! `parfocal init`.

use std::path::PathBuf;

use parfocal_hal::Result;
use parfocal_instrument::{InstrumentFile, Registry};
use serde_json::json;

use crate::output::{Answer, create_file};

/// Write a starter instrument file, which runs as it is on emulators
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal init
  parfocal init board.toml --driver tmcl")]
pub(crate) struct Init {
    /// The new file
    #[arg(value_name = "FILE", default_value = "instrument.toml")]
    file: PathBuf,
    /// The same, as other commands take it
    #[arg(long, value_name = "FILE", conflicts_with = "file", hide = true)]
    instrument: Option<PathBuf>,
    /// One device with this driver; may be repeated [default: a whole SPARC]
    #[arg(long)]
    driver: Vec<String>,
}

impl Init {
    pub(crate) fn run(self) -> Result<Answer> {
        let (registry, path) = (Registry::built_in(), self.instrument.unwrap_or(self.file));
        let text = registry.starter(&self.driver)?;
        InstrumentFile::parse(&text, &registry)?;
        create_file(&path, &text)?;
        let (file, drivers) = (path.to_string_lossy(), registry.names());
        let quoted = shlex::try_quote(&file).unwrap_or(file.clone());
        let text = format!(
            "wrote {file}; try it with `parfocal check --instrument {quoted}`\ndrivers: {}",
            drivers.join(", ")
        );
        Ok(Answer::done(text, json!({ "file": file, "drivers": drivers })))
    }
}
