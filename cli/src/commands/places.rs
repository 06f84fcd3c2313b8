//! `parfocal places`.

use parfocal::Registry;
use parfocal_hal::Result;
use serde_json::json;

use crate::devices::Which;
use crate::output::Answer;

/// List the positions kept with `position --save`, and the presets
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  parfocal position --save loading --state sparc.sqlite
  parfocal places --state sparc.sqlite")]
pub(crate) struct Places {
    /// Delete this position first
    #[arg(long, value_name = "NAME")]
    forget: Option<String>,
    /// Delete this preset first
    #[arg(long, value_name = "NAME")]
    forget_preset: Option<String>,
    #[command(flatten)]
    which: Which,
}

impl Places {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let state = self.which.require_state(registry)?;
        self.forget.iter().try_for_each(|name| state.forget_position(name))?;
        self.forget_preset.iter().try_for_each(|name| state.forget_preset(name))?;
        let (places, presets) = (state.positions()?, state.presets()?);
        let mut text = String::new();
        for (name, position) in &places {
            text += &format!("{name}: {}\n", state.in_words(position)?);
        }
        for (name, preset) in &presets {
            let parts = [preset.in_words(), state.in_words(&preset.stage)?];
            let parts = Vec::from_iter(parts.into_iter().filter(|words| !words.is_empty()));
            text += &format!("{name} (a preset): {}\n", parts.join(", "));
        }
        if text.is_empty() {
            text = "none yet; keep one with `parfocal position --save NAME`".into();
        }
        Ok(Answer::done(text, json!({ "places": places, "presets": presets })))
    }
}
