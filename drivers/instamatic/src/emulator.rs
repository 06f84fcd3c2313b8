//! Instamatic's server, in front of any transmission microscope.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Actuator, Beam, Controls, Error, ErrorKind, Result, async_trait};
use parfocal_instrument::toolkit::tem::Goniometer;
use parfocal_instrument::toolkit::tem::TemAxis;
use parfocal_link::emulator::{Emulator, Faults};
use serde_json::{Value, json};
use tokio::time::Instant;

use crate::client::{numbers, truth};
use crate::controls::{DEFLECTORS, NEUTRAL};
use crate::{Encoding, pickle};

/// How long the stage claims rest after taking a move, with the fault `lagging`.
const LAG: Duration = Duration::from_millis(400);
/// Metres at which x meets its limiter, with the fault `limiter`.
const LIMITER: f64 = 100e-6;
/// What a JEOL says of an axis on its limiter.
const LIMITER_ERROR: u8 = 2;
/// Metres of defocus in one count of each objective control.
const OBJECTIVE: [(&str, f64); 2] = [("ObjectiveLenseCoarse", 64e-9), ("ObjectiveLenseFine", 2e-9)];

/// The device side of Instamatic's server, with JEOL's backend. Like the server, it takes one read
/// for one request, hangs up on what it cannot decode, and answers nobody after a request without
/// a `func_name`.
///
/// Its faults: the backends `fei` and `tecnai`; `micrometres`; `lagging`; `single-tilt`;
/// `limiter`, which stops x at 100 µm; `ignores-settings`; `crossed`, which gives another client's answers; and `dead-worker`.
pub struct InstamaticEmulator {
    encoding: Encoding,
    stage: Goniometer,
    beam: Arc<dyn Beam>,
    lenses: Arc<dyn Controls>,
    /// The values that it holds itself, by their methods' name after `get` and `set`.
    kept: BTreeMap<&'static str, Value>,
    moved: Option<Instant>,
    hangs_up: bool,
    is_dead: bool,
}

fn bad_value() -> Error {
    Error::new(ErrorKind::OutOfRange, "No such value")
}

fn not_implemented() -> Error {
    Error::new(ErrorKind::Unsupported, "this backend lacks it")
}

fn is_jeol(faults: &Faults) -> bool {
    !faults.is_set("fei") && !faults.is_set("tecnai")
}

impl InstamaticEmulator {
    /// Metres in one count of its image shift.
    pub const SHIFT_STEP: f64 = 0.5e-9;

    /// `tem` has the axes of [`TemAxis`], and the controls `magnification` and `defocus`.
    pub fn new<T: Actuator + Beam + Controls + 'static>(
        tem: Arc<T>,
        encoding: Encoding,
    ) -> Result<Self> {
        let neutral = json!(NEUTRAL as i64);
        let mut kept = BTreeMap::from([
            ("FunctionMode", json!("mag1")),
            ("ScreenPosition", json!("up")),
            ("SpotSize", json!(1)),
            ("CameraLength", json!(300)),
        ]);
        let lenses = ["Brightness", "DiffFocus", OBJECTIVE[0].0, OBJECTIVE[1].0];
        kept.extend(lenses.map(|name| (name, neutral.clone())));
        let pairs = DEFLECTORS.map(|(_, name)| name).into_iter().chain(["ObjectiveLensStigmator"]);
        kept.extend(pairs.map(|name| (name, json!([neutral, neutral]))));
        let (stage, beam) = (Goniometer::new(tem.clone())?, tem.clone());
        Ok(Self {
            encoding,
            stage,
            beam,
            lenses: tem,
            kept,
            moved: None,
            hangs_up: false,
            is_dead: false,
        })
    }

    async fn call(&mut self, method: &str, request: &Value, faults: &Faults) -> Result<Value> {
        let (position, is_moving) = self.stage.read().await?;
        let is_lagging =
            faults.is_set("lagging") && self.moved.is_some_and(|at| at.elapsed() < LAG);
        let (arguments, is_diffraction) = (&request["args"], self.kept["FunctionMode"] == "diff");
        let metres = if faults.is_set("micrometres") { 1e-6 } else { 1e-9 };
        match method {
            "name" => return Ok(json!(if is_jeol(faults) { "jeol" } else { "fei" })),
            "getHTValue" => return Ok(json!(self.beam.voltage().await?)),
            "isBeamBlanked" => return Ok(json!(self.beam.is_blanked().await?)),
            // The server passes on the first status that is not 0, so that of x hides the others.
            "isStageMoving" if faults.is_set("limiter") && position[0] > LIMITER - 1e-8 => {
                return Ok(json!(LIMITER_ERROR));
            }
            "isStageMoving" => return Ok(json!(u8::from(is_moving && !is_lagging))),
            "getStagePosition" => {
                return Ok(json!(TemAxis::ALL.map(|axis| match position[axis as usize] {
                    angle if axis.is_angle() => json!(angle.to_degrees()),
                    length if faults.is_set("micrometres") => json!(length / metres),
                    length => json!((length / metres).round() as i64),
                })));
            }
            "setStagePosition" if is_moving && faults.is_set("tecnai") => return Err(bad_value()),
            "setStagePosition" => self.go(&request["kwargs"], metres, faults).await?,
            "stopStage" if faults.is_set("fei") => return Err(not_implemented()),
            "stopStage" if faults.is_set("tecnai") => {}
            "stopStage" => self.stage.stop().await?,
            _ if method.starts_with("set") && faults.is_set("ignores-settings") => {}
            "setBeamBlank" => {
                self.beam.set_blanked(truth(&arguments[0]).ok_or_else(bad_value)?).await?
            }
            "getFunctionMode" if !is_jeol(faults) => return Ok(json!("SA")),
            "setFunctionMode" if faults.is_set("fei") => return Err(not_implemented()),
            "setImageShift2" if faults.is_set("fei") => return Ok(json!(0)),
            "getDiffFocus" | "setDiffFocus" if !is_diffraction => return Err(bad_value()),
            "getMagnification" if is_diffraction => return self.get("CameraLength", faults),
            "setMagnification" if is_diffraction => {
                self.set("CameraLength", arguments, faults).await?
            }
            "getMagnification" => return Ok(json!(self.lenses.get("magnification").await? as i64)),
            "setMagnification" => {
                self.lenses
                    .set("magnification", arguments[0].as_f64().ok_or_else(bad_value)?)
                    .await?;
            }
            _ => match method.split_at_checked(3) {
                Some(("get", name)) => return self.get(name, faults),
                Some(("set", name)) => self.set(name, arguments, faults).await?,
                _ => return Err(not_implemented()),
            },
        }
        Ok(Value::Null)
    }

    async fn go(&mut self, target: &Value, metres: f64, faults: &Faults) -> Result<()> {
        for axis in TemAxis::ALL {
            let is_fitted = axis != TemAxis::Beta || !faults.is_set("single-tilt");
            if let Some(value) = target[axis.letter()].as_f64().filter(|_| is_fitted) {
                let value = if axis.is_angle() { value.to_radians() } else { value * metres };
                let is_limited = axis == TemAxis::X && faults.is_set("limiter");
                let value = if is_limited { value.min(LIMITER) } else { value };
                self.stage.start_move(axis, value).await?;
            }
        }
        self.moved = Some(Instant::now());
        if target["wait"] != false || faults.is_set("fei") {
            self.stage.arrive().await
        } else {
            Ok(())
        }
    }

    fn get(&self, name: &str, faults: &Faults) -> Result<Value> {
        let value = self.kept.get(name).ok_or_else(not_implemented)?;
        let counts = numbers::<2>(value).filter(|_| !is_jeol(faults));
        Ok(counts.map_or(value.clone(), |pair| json!(pair.map(|count| count / NEUTRAL - 1.0))))
    }

    async fn set(&mut self, name: &str, arguments: &Value, faults: &Faults) -> Result<()> {
        let kept = self.kept.get_mut(name).ok_or_else(not_implemented)?;
        if !kept.is_array() {
            if let Some((_, metres)) = OBJECTIVE.iter().find(|(lens, _)| *lens == name) {
                let [old, new] = numbers(&json!([kept, arguments[0]])).ok_or_else(bad_value)?;
                let defocus = self.lenses.get("defocus").await?;
                self.lenses.set("defocus", defocus + (new - old) * metres).await?;
            }
            *kept = arguments[0].clone();
            return Ok(());
        }
        let given: [f64; 2] = numbers(arguments).ok_or_else(bad_value)?;
        let offset = given.map(|v| if is_jeol(faults) { v - NEUTRAL } else { v * NEUTRAL }.round());
        match name {
            "ImageShift1" => {
                self.beam.set_shift(offset.map(|count| count * Self::SHIFT_STEP)).await?
            }
            "ObjectiveLensStigmator" => {
                self.beam.set_stigmators(offset.map(|n| n / NEUTRAL)).await?
            }
            _ => {}
        }
        *kept = json!(offset.map(|count| (count + NEUTRAL) as i64));
        Ok(())
    }
}

#[async_trait]
impl Emulator for InstamaticEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        if input.is_empty() {
            return None;
        }
        let request = self.encoding.read(input);
        input.clear();
        self.hangs_up = request.is_err();
        let Ok(request) = request else { return Some(Vec::new()) };
        let method = request["func_name"].as_str().unwrap_or_default();
        self.is_dead |= method.is_empty();
        if self.is_dead || faults.is_set("dead-worker") {
            return Some(Vec::new());
        }
        let answer = match self.call(method, &request, faults).await {
            _ if faults.is_set("crossed") => json!([200, "mag1"]),
            Ok(position) if method == "getStagePosition" && self.encoding == Encoding::Pickle => {
                return Some(pickle::write_position(&position));
            }
            Ok(value) => json!([200, value]),
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                json!([500, ["NotImplementedError", []]])
            }
            Err(error) => json!([500, ["TEMValueError", [error.message()]]]),
        };
        Some(self.encoding.write(&answer))
    }

    fn faults(&self) -> &'static [&'static str] {
        &[
            "fei",
            "tecnai",
            "micrometres",
            "lagging",
            "single-tilt",
            "limiter",
            "ignores-settings",
            "crossed",
            "dead-worker",
        ]
    }

    fn hangs_up(&self) -> bool {
        self.hangs_up
    }
}

impl std::fmt::Debug for InstamaticEmulator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("InstamaticEmulator").finish_non_exhaustive()
    }
}
