//! `parfocal check`.

use parfocal_hal::units::Length;
use parfocal_hal::{Error, Result};
use parfocal_instrument::Allowed;
use serde_json::json;

use crate::devices::Devices;
use crate::output::{Answer, Exit, bad_input};

/// Metres that a check may be allowed to move: small, yet long enough to be stopped half way.
const LONGEST: f64 = 1e-3;

/// Check that every device keeps its contracts. Nothing moves unless you allow it
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal check
  parfocal check --moves 200um --instant")]
pub(crate) struct Check {
    /// Allow each axis to move this far and back, downwards if it can, up to 1mm
    #[arg(long, value_name = "LENGTH", num_args = 0..=1, default_missing_value = "100um")]
    moves: Option<Length>,
    #[command(flatten)]
    devices: Devices,
}

impl Check {
    pub(crate) fn run(self) -> Result<Answer> {
        let allowed = match self.moves {
            None => Allowed::Reading,
            Some(Length(travel)) if travel > 0.0 && travel <= LONGEST => Allowed::Moving(travel),
            Some(travel) => {
                return Err(bad_input(format!(
                    "--moves is {travel}; allow up to {}",
                    Length(LONGEST)
                )));
            }
        };
        self.devices.open(&self.devices.file()?, self.devices.builder(), async |session, _| {
            let (report, unreachable) = session.check(allowed).await?;
            let unreachable: Vec<String> = unreachable.iter().map(Error::to_string).collect();
            let passed = report.passed() && unreachable.is_empty();
            let mut text = report.to_string();
            text.extend(unreachable.iter().map(|error| format!("FAILED  {error}\n")));
            text +=
                if passed { "every rule that was tried is kept" } else { "not every rule is kept" };
            let json = json!({ "passed": passed, "checks": report, "unreachable": unreachable });
            Ok(Answer { text, json, exit: if passed { Exit::Done } else { Exit::NotAchieved } })
        })
    }
}
