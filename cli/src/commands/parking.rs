//! `parfocal park` and `engage`.

use parfocal_align::Parking;
use parfocal_hal::Result;
use serde_json::json;

use crate::devices::{Devices, Session};
use crate::output::Answer;
use crate::progress;

/// Retract the mirror and reference it. Ctrl-C stops the axes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  parfocal park --instant")]
pub(crate) struct Park {
    #[command(flatten)]
    devices: Devices,
}

impl Park {
    pub(crate) fn run(self) -> Result<Answer> {
        self.devices.motors(async |session| {
            parking(session)?.park(&session.cancel).await?;
            answer(session).await
        })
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
    pub(crate) fn run(self) -> Result<Answer> {
        self.devices.motors(async |session| {
            session.supervised(async |cancel| parking(session)?.engage(&cancel).await).await?;
            answer(session).await
        })
    }
}

fn parking(session: &Session) -> Result<Parking> {
    Ok(Parking::new(session.mirror()?).on_progress(progress::of_parking()))
}

async fn answer(session: &Session) -> Result<Answer> {
    let state = Parking::new(session.mirror()?).state().await?;
    let mut answer = session.positions().await?;
    (answer.text, answer.json["state"]) = (format!("{state}\n{}", answer.text), json!(state));
    Ok(answer)
}
