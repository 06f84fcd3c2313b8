//! `parfocal scenarios`.

use parfocal_hal::Result;
use parfocal_testbench::Scenario;
use serde_json::json;

use crate::output::{Answer, Exit};

/// List the built-in bench scenarios, or print one to copy
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal scenarios
  parfocal scenarios rough > mine.toml")]
pub(crate) struct Scenarios {
    /// The scenario to print
    name: Option<String>,
}

impl Scenarios {
    pub(crate) fn run(self) -> Result<Answer> {
        if let Some(name) = self.name {
            let scenario = Scenario::built_in(&name)?;
            let json = json!({ "name": scenario.name(), "text": scenario.text() });
            return Ok(Answer { text: scenario.text().into(), json, exit: Exit::Done });
        }
        let width = Scenario::built_in_names().map(str::len).max().unwrap_or(0);
        let (mut text, mut list) = (String::new(), Vec::new());
        for name in Scenario::built_in_names() {
            let scenario = Scenario::built_in(name)?;
            text += &format!("{name:width$}  {}\n", scenario.description());
            list.push(json!({ "name": name, "description": scenario.description() }));
        }
        Ok(Answer { text, json: json!({ "scenarios": list }), exit: Exit::Done })
    }
}
