//! What an alignment writes into its record.

use std::collections::BTreeMap;

use parfocal_align::{AlignmentEvent, Outcome, Settings};
use parfocal_hal::{Mirror, Result};
use serde::Serialize;
use serde_json::{Value, json};

use super::Align;
use crate::records::{ALIGN, AlignSettings, FORMAT, GivenDark, Header, Recorder, StageAxis};

/// All that a replay of `request` needs besides the frames.
pub(super) async fn header(request: &Align, mirror: &Mirror) -> Result<Header> {
    let mut stage = BTreeMap::new();
    for letter in &request.settings.axes {
        let axis = mirror.stage().axis(mirror.axis(*letter))?;
        let (name, range) = (axis.name.clone(), [*axis.range.start(), *axis.range.end()]);
        stage.insert(letter.name().to_owned(), StageAxis { name, range, step: axis.step });
    }
    let names = Vec::from_iter(stage.values().map(|axis| axis.name.clone()));
    let start = mirror.stage().status_of(&names).await?.position();
    let exposures = mirror.imager()?.sensor().exposure.clone();
    let described = AlignSettings {
        strategy: request.strategy.name().into(),
        settings: request.settings.clone(),
        stage,
        exposure_range: exposures.map(|all| [all.start().as_secs_f64(), all.end().as_secs_f64()]),
        calibration: request.calibration.clone(),
        dark: request.dark.as_ref().map(|dark| GivenDark { origin: dark.origin }),
    };
    Ok(Header::new(ALIGN, start, json!(described)))
}

pub(super) fn log(recorder: &Recorder, event: &AlignmentEvent) {
    match event {
        AlignmentEvent::Started { start, .. } => {
            recorder.log("started", json!({ "position": start }))
        }
        AlignmentEvent::Moving { target, .. } => {
            recorder.log("moving", json!({ "target": target }))
        }
        AlignmentEvent::Frame(seen) => {
            recorder.save_exposure(&seen.frame, &seen.position, seen.blanked)
        }
        AlignmentEvent::Progress(progress) => recorder.log("progress", json!(progress)),
        AlignmentEvent::Finished(outcome) => {
            recorder.log("finished", json!({ "status": outcome.status }))
        }
        _ => {}
    }
}

/// The content of `result.json`.
pub(super) fn result(outcome: &Outcome, settings: &Settings) -> Value {
    #[derive(Serialize)]
    struct Stored<'a> {
        #[serde(flatten)]
        outcome: &'a Outcome,
        format: u32,
        seed: u64,
    }
    json!(Stored { outcome, format: FORMAT, seed: settings.seed })
}
