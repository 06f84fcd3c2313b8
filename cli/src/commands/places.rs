//! `parfocal places`.

use parfocal_hal::Result;
use parfocal_records::RecordedRoutine;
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
    pub(crate) fn run(self) -> Result<Answer> {
        let state = self.which.require_state()?;
        self.forget.iter().try_for_each(|name| state.forget_position(name))?;
        self.forget_preset
            .iter()
            .try_for_each(|name| RecordedRoutine::forget_preset(&state, name))?;
        let (places, presets) = (state.positions()?, RecordedRoutine::presets(&state)?);
        let lines = places.iter().map(|(name, position)| {
            let values = position.iter().map(|(axis, value)| format!("{axis} {value:.8}"));
            format!("{name}: {} (metres or radians)\n", values.collect::<Vec<_>>().join(", "))
        });
        let mut text: String = lines.collect();
        text.extend(presets.iter().map(|(name, preset)| {
            format!("{name}: a preset of {} values\n", preset.values().len())
        }));
        if text.is_empty() {
            text = "none yet; keep one with `parfocal position --save NAME`".into();
        }
        Ok(Answer::done(text, json!({ "places": places, "presets": presets })))
    }
}
