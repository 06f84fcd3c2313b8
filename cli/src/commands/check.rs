//! `parfocal check`.

use parfocal::Registry;
use parfocal_hal::units::Length;
use parfocal_hal::{Error, Result};
use parfocal_instrument::{Allowed, Instrument};
use serde_json::json;

use crate::devices::Devices;
use crate::output::{Answer, Exit, bad_input};

/// Metres that a check may be allowed to move: small, yet long enough to be stopped half way.
const LONGEST: f64 = 1e-3;

const UNCONFIRMED: &str = "`confirmed = true` under [mirror] says that each motor was seen to go the \
    right way. Without it they make short moves only, and the mirror cannot park. `parfocal bring-up` \
    writes it";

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
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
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
        self.devices.open(&self.devices.file(registry)?, self.devices.builder(registry), async |session, _| {
            let (report, unreachable) = session.check(allowed).await?;
            let unreachable: Vec<String> = unreachable.iter().map(Error::to_string).collect();
            let instrument = session.instrument();
            let ceiling = instrument.and_then(Instrument::missing_ceiling);
            let is_kept = report.passed() && unreachable.is_empty();
            let passed = is_kept && ceiling.is_none();
            // A new file is checked before its bring-up, so that alone is no failure.
            let is_unconfirmed = instrument.is_some_and(|it| it.file().is_unconfirmed());
            let missing = Vec::from_iter(
                ceiling.into_iter().chain(is_unconfirmed.then(|| UNCONFIRMED.into())),
            );
            let mut text = report.to_string();
            text.extend(unreachable.iter().map(|error| format!("FAILED  {error}\n")));
            text.extend(missing.iter().map(|key| format!("MISSING {key}\n")));
            text += match (is_kept, missing.is_empty()) {
                (true, true) => "every rule that was tried is kept",
                (true, false) => "every rule that was tried is kept, but the file is not complete",
                (false, _) => "not every rule is kept",
            };
            let json = json!({
                "passed": passed, "checks": report, "unreachable": unreachable, "missing": missing,
            });
            Ok(Answer { text, json, exit: if passed { Exit::Done } else { Exit::NotAchieved } })
        })
    }
}
