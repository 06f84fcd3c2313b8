//! `parfocal places`.

use parfocal_hal::Result;
use serde_json::json;

use crate::devices::Which;
use crate::output::Answer;

/// List the positions kept with `position --save`
#[derive(clap::Args)]
#[command(after_help = "Example:\n  parfocal places --state sparc.sqlite")]
pub(crate) struct Places {
    /// Delete this one first
    #[arg(long, value_name = "NAME")]
    forget: Option<String>,
    #[command(flatten)]
    which: Which,
}

impl Places {
    pub(crate) fn run(self) -> Result<Answer> {
        let state = self.which.require_state()?;
        self.forget.iter().try_for_each(|name| state.forget_position(name))?;
        let places = state.positions()?;
        let lines = places.iter().map(|(name, position)| {
            let values = position.iter().map(|(axis, value)| format!("{axis} {value:.8}"));
            format!("{name}: {} (metres or radians)\n", values.collect::<Vec<_>>().join(", "))
        });
        let none = "none yet; keep one with `parfocal position --save NAME`";
        let text = if places.is_empty() { none.into() } else { lines.collect::<String>() };
        Ok(Answer::done(text, json!({ "places": places })))
    }
}
