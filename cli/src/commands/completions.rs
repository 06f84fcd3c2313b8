//! `parfocal completions`.

use clap_complete::Shell;
use parfocal::Registry;
use parfocal_hal::Result;
use serde_json::json;

use crate::output::Answer;

/// Print a script that lets your shell complete commands and options
#[derive(clap::Args)]
#[command(after_help = "\
Have your shell read the script when it starts.

Examples:
  parfocal completions bash > parfocal.bash
  parfocal completions zsh > _parfocal")]
pub(crate) struct Completions {
    /// The shell that will read it
    #[arg(ignore_case = true)]
    shell: Shell,
}

impl Completions {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut super::program(registry), "parfocal", &mut script);
        let script = String::from_utf8_lossy(&script);
        let json = json!({ "shell": self.shell.to_string(), "script": script });
        Ok(Answer::done(script, json))
    }
}
