//! `parfocal park` and `engage`.

use parfocal::Registry;
use parfocal::Session;
use parfocal_hal::Result;
use parfocal_instrument::Options;
use serde_json::json;

use crate::devices::Devices;
use crate::output::Answer;
use crate::positions::positions;
use crate::progress;

/// Retract the mirror and reference it. Ctrl-C stops the axes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  parfocal park --instant")]
pub(crate) struct Park {
    #[command(flatten)]
    devices: Devices,
}

impl Park {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let builder = self.devices.builder_with(registry, Options::new().with_cameras(false));
        self.devices.open_without_storage_check(
            &self.devices.file(registry)?,
            builder,
            async |session, _| {
                session.on_event(progress::of_parking()).park().await?;
                answer(session).await
            },
        )
    }
}

/// Bring the parked mirror over the sample, to where it was last aligned. Ctrl-C stops the axes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  parfocal engage --instant")]
pub(crate) struct Engage {
    #[command(flatten)]
    devices: Devices,
}

impl Engage {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        self.devices.motors(registry, async |session| {
            session.on_event(progress::of_parking()).engage().await?;
            answer(session).await
        })
    }
}

async fn answer(session: &Session) -> Result<Answer> {
    let state = session.mirror_state().await?;
    let mut answer = positions(session).await?;
    (answer.text, answer.json["state"]) = (format!("{state}\n{}", answer.text), json!(state));
    Ok(answer)
}
