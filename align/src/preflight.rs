//! Whether a mirror is ready to be aligned.

use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, Mirror, Result};

use crate::{MirrorState, Parking};

/// Metres by which the working distance may differ from the calibrated one. Further off, the sample
/// is at another height than the mirror expects, and the search may bring the two together.
const WORKING_DISTANCE_TOLERANCE: f64 = 200e-6;
/// How long the beam's controller gets to answer each question.
const ANSWER: std::time::Duration = std::time::Duration::from_secs(12);

/// A doubt that only the operator can settle.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Objection {
    /// What is odd, and what to do about it.
    pub message: String,
}

/// Reads whether `mirror` can be aligned. Nothing moves, and dropping it has no effect.
///
/// It fails unless the mirror is referenced and engaged, its interlock clear, and the beam on and
/// unblanked as far as the microscope can tell. It returns an [`Objection`] if the working distance
/// is more than 200 µm from the calibrated one: go on only if the operator agrees.
pub async fn preflight(mirror: &Mirror) -> Result<Option<Objection>> {
    let refuse = |message: &str| Err(Error::new(ErrorKind::Refused, message));
    if mirror.layout().engaged.is_some() {
        match Parking::new(mirror.clone()).state().await? {
            MirrorState::Engaged => {}
            MirrorState::Parked => return refuse("the mirror is parked; engage it first"),
            MirrorState::InBetween => {
                return refuse(
                    "the mirror is in between; park it, then engage it. If its focus does lie where \
                     it stands, make that its `engaged` position",
                );
            }
            state => return refuse(&format!("the mirror is {state}; park it, then engage it")),
        }
    }
    if let Some(interlock) = mirror.interlock()
        && let Some(why) = interlock.tripped().await
    {
        return refuse(&why);
    }
    let Some(beam) = mirror.beam() else { return Ok(None) };
    if ask(beam.is_on()).await? == Some(false) {
        return refuse("the beam is off; switch it on");
    }
    if ask(beam.is_blanked()).await? == Some(true) {
        return refuse("the beam is blanked; unblank it");
    }
    let Some(calibrated) = mirror.layout().working_distance else { return Ok(None) };
    let Some(actual) = ask(beam.working_distance()).await? else { return Ok(None) };
    let is_near = (actual - calibrated).abs() <= WORKING_DISTANCE_TOLERANCE * (1.0 + 1e-9);
    let message = format!(
        "the working distance is {}, but the mirror was calibrated at {}; focus on the sample and \
         bring it to that height",
        Length(actual),
        Length(calibrated)
    );
    Ok((!is_near).then_some(Objection { message }))
}

/// `None` if the microscope cannot tell.
async fn ask<T>(question: impl Future<Output = Result<T>>) -> Result<Option<T>> {
    match tokio::time::timeout(ANSWER, question).await {
        Err(_) => {
            Err(Error::new(ErrorKind::Timeout, "the microscope does not answer about its beam"))
        }
        Ok(Err(error)) if error.kind() == ErrorKind::Unsupported => Ok(None),
        Ok(answer) => answer.map(Some),
    }
}
