//! The emulated lenses and deflectors.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal_hal::{Beam, Controls, Result};
use parfocal_link::emulator::Faults;
use serde_json::{Value, json};

use super::{failure, number, unknown};

/// Metres to which the image shift is clipped.
const LARGEST_SHIFT: f64 = 20e-6;
/// How much further the image has grown from the plate, where the indicated magnification holds,
/// to the camera below it.
const BELOW_THE_PLATE: f64 = 1.4;
/// Metres of defocus at a focus of 1, which is the end of its range.
const FOCUS_UNIT: f64 = 5e-3;
/// Metres of camera length in diffraction.
const CAMERA_LENGTH: f64 = 0.5;
/// The endpoints that take one of two words. Each starts at the first.
const WORDS: [(&str, [&str; 2]); 3] = [
    ("projection_mode", ["IMAGING", "DIFFRACTION"]),
    ("illumination_mode", ["MICROPROBE", "NANOPROBE"]),
    ("screen_position", ["UP", "DOWN"]),
];
const PAIRS: [&str; 4] = ["beam_shift", "beam_tilt", "condenser_stigmator", "diffraction_shift"];

pub(super) struct Optics {
    beam: Arc<dyn Beam>,
    lenses: Arc<dyn Controls>,
    pub(super) focus_unit: f64,
    /// The values that do not change the image, by endpoint.
    kept: BTreeMap<&'static str, Value>,
}

/// As Python sees it, for which the text "false" is true.
fn is_true(value: &Value) -> bool {
    ![json!(null), json!(false), json!(0), json!(0.0), json!(""), json!([]), json!({})]
        .contains(value)
}

fn pair(value: &Value, most: f64) -> Result<[f64; 2]> {
    Ok([number(&value[0])?, number(&value[1])?].map(|side| side.clamp(-most, most)))
}

impl Optics {
    pub(super) fn new(beam: Arc<dyn Beam>, lenses: Arc<dyn Controls>) -> Self {
        let mut kept = BTreeMap::from([("spot_size_index", json!(3)), ("intensity", json!(0.5))]);
        kept.extend(WORDS.map(|(endpoint, [first, _])| (endpoint, json!(first))));
        kept.extend(PAIRS.map(|endpoint| (endpoint, json!([0.0, 0.0]))));
        Self { beam, lenses, focus_unit: FOCUS_UNIT, kept }
    }

    /// The camera's width in metres.
    pub(super) async fn camera_width(&self) -> Result<f64> {
        let at_plate = self.beam.field_of_view().await? * self.lenses.get("magnification").await?;
        Ok(at_plate * BELOW_THE_PLATE)
    }

    /// The metres in a `defocus` of 1.
    fn defocus_unit(&self, faults: &Faults) -> f64 {
        if faults.is_set("titan-1.1") { 1.0 } else { self.focus_unit }
    }

    fn is_imaging(&self) -> bool {
        self.kept["projection_mode"] == "IMAGING"
    }

    pub(super) async fn get(&self, endpoint: &str, faults: &Faults) -> Result<Value> {
        let (beam, lenses) = (&self.beam, &self.lenses);
        Ok(match endpoint {
            "voltage" if faults.is_set("tension-off") => json!(0.0),
            "voltage" => json!(beam.voltage().await? / 1e3),
            "column_valves_open" => json!(beam.is_on().await?),
            "beam_blanked" => json!(beam.is_blanked().await?),
            "image_shift" => json!(beam.shift().await?),
            "objective_stigmator" => json!(beam.stigmators().await?),
            "defocus" => json!(lenses.get("defocus").await? / self.defocus_unit(faults)),
            "magnification_index" => json!(lenses.get(endpoint).await? as i64 + 1),
            "indicated_magnification" if !self.is_imaging() || faults.is_set("titan-1.1") => {
                json!(0)
            }
            "indicated_magnification" => json!(lenses.get("magnification").await?),
            "indicated_camera_length" => json!(if self.is_imaging() { 0.0 } else { CAMERA_LENGTH }),
            "dark_field_mode" if self.kept["beam_tilt"] == json!([0.0, 0.0]) => json!("OFF"),
            "dark_field_mode" => json!("CARTESIAN"),
            "instrument_mode" => json!("TEM"),
            "screen_position" if faults.is_set("screen-unknown") => json!("UNKNOWN"),
            _ => self.kept.get(endpoint).ok_or_else(|| unknown(endpoint))?.clone(),
        })
    }

    pub(super) async fn put(
        &mut self,
        endpoint: &str,
        value: Value,
        faults: &Faults,
    ) -> Result<()> {
        let (beam, lenses) = (&self.beam, &self.lenses);
        let value = match endpoint {
            "column_valves_open" if is_true(&value) && faults.is_set("valves-forbidden") => {
                return Err(failure("Opening of column valves is prohibited."));
            }
            "column_valves_open" => return beam.set_on(is_true(&value)).await,
            "beam_blanked" => return beam.set_blanked(is_true(&value)).await,
            "image_shift" => return beam.set_shift(pair(&value, LARGEST_SHIFT)?).await,
            "objective_stigmator" => return beam.set_stigmators(pair(&value, 1.0)?).await,
            "defocus" => {
                let focus = number(&value)?.clamp(-1.0, 1.0);
                return lenses.set(endpoint, focus * self.defocus_unit(faults)).await;
            }
            "magnification_index" => return lenses.set(endpoint, number(&value)? - 1.0).await,
            "spot_size_index" => json!(number(&value)?.clamp(1.0, 11.0) as i64),
            "intensity" => json!(number(&value)?),
            _ if PAIRS.contains(&endpoint) => json!(pair(&value, 1.0)?),
            _ => match WORDS.iter().find(|(known, _)| *known == endpoint) {
                Some((_, words)) if words.iter().any(|word| value == *word) => value,
                Some(_) => return Err(failure(format!("{value} is not a valid {endpoint}"))),
                None => return Err(unknown(endpoint)),
            },
        };
        if value == "IMAGING" && !self.is_imaging() && faults.is_set("titan-1.1") {
            lenses.set("magnification_index", 0.0).await?;
        }
        if let Some(kept) = self.kept.get_mut(endpoint) {
            *kept = value;
        }
        Ok(())
    }
}
