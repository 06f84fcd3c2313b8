//! The temscript server, in front of any transmission microscope.

mod camera;
mod optics;

use std::sync::Arc;

use parfocal_hal::{Actuator, Beam, Camera, Controls, Error, ErrorKind, Result, async_trait};
use parfocal_instrument::toolkit::tem::Goniometer;
use parfocal_instrument::toolkit::tem::TemAxis;
use parfocal_link::emulator::{Emulator, Faults};
use parfocal_link::http::{Asked, respond};
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use camera::EmulatedCamera;
use optics::Optics;

/// Bytes in the body of a request, at most.
const LONGEST_BODY: usize = 4096;

/// The device side of temscript. Like the server, it serves one connection at a time, answers a move
/// on arrival, has no stop, clips a target that is out of range, and takes any text for true.
/// Its `defocus` runs from -1 to 1, and its camera sees a larger image than the indicated one.
///
/// Its faults: `old-server`; `single-tilt`; `changing-holder`; `stage-disabled`; `refuses-moves`;
/// `returns-early`, which answers a move at once; `valves-forbidden`; `tension-off`; `pumping`;
/// `screen-unknown`; `spaced-name`, a camera with a space in its name; `lost-camera`; and `titan-1.1`,
/// with the flaws of that software in exposures, speeds and magnifications, and its defocus in metres.
pub struct TemscriptEmulator {
    stage: Goniometer,
    optics: Optics,
    camera: EmulatedCamera,
}

/// What the server answers with 500.
fn failure(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Device, message)
}

/// What it answers with 404.
fn unknown(endpoint: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("Unknown endpoint: '{endpoint}'"))
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().ok_or_else(|| failure(format!("{value} is no number")))
}

fn by_letter(value: impl Fn(TemAxis) -> Value) -> Value {
    TemAxis::ALL.into_iter().map(|axis| (axis.letter(), value(axis))).collect()
}

impl TemscriptEmulator {
    /// `tem` has the axes of [`TemAxis`], and the controls `magnification`, `defocus` and
    /// `magnification_index`, which counts from 0.
    pub fn new<T: Actuator + Beam + Camera + Controls + 'static>(tem: Arc<T>) -> Result<Self> {
        let (stage, camera) = (Goniometer::new(tem.clone())?, EmulatedCamera::new(tem.clone()));
        Ok(Self { stage, camera, optics: Optics::new(tem.clone(), tem) })
    }

    /// One whose `defocus` of 1 is that many `metres`, and not 5 mm.
    #[must_use]
    pub(crate) fn with_defocus_unit(mut self, metres: f64) -> Self {
        self.optics.focus_unit = metres;
        self
    }

    async fn get(&mut self, endpoint: &str, query: &str, faults: &Faults) -> Result<Value> {
        let either =
            |fault, yes: &str, no: &str| json!(if faults.is_set(fault) { yes } else { no });
        Ok(match endpoint {
            "version" => either("old-server", "1.0.10", "2.1.0"),
            "family" => json!("TITAN"),
            "microscope_id" => json!("parfocal-emulator"),
            "stem_available" => json!(false),
            "stage_holder" if faults.is_set("changing-holder") => {
                return Err(failure("the holder is of no known type"));
            }
            "stage_holder" => either("single-tilt", "SINGLE_TILT", "DOUBLE_TILT"),
            "stage_limits" => by_letter(|axis| json!(self.stage.range(axis).into_inner())),
            "stage_status" if self.stage.read().await?.1 => json!("GOING"),
            "stage_status" => either("stage-disabled", "DISABLED", "READY"),
            "stage_position" => {
                let (position, _) = self.stage.read().await?;
                by_letter(|axis| json!(position[axis as usize]))
            }
            "vacuum" => json!({
                "status": either("pumping", "BUSY", "READY"),
                "column_valves_open": self.optics.get("column_valves_open", faults).await?,
                "pvp_running": false,
                "gauges(Pa)": { "IGP1": 1e-5, "PPm": "UNDERFLOW" },
            }),
            "cameras" => self.camera.describe(self.optics.camera_width().await?, faults),
            "acquire" => self.camera.acquire(query.strip_prefix("detectors="), faults).await?,
            _ => match endpoint.strip_prefix("camera_param/") {
                Some(name) => self.camera.parameters(name, faults).await?,
                None => self.optics.get(endpoint, faults).await?,
            },
        })
    }

    async fn put(
        &mut self,
        endpoint: &str,
        query: &str,
        body: &[u8],
        faults: &Faults,
    ) -> Result<()> {
        let value: Value = serde_json::from_slice(body).map_err(|why| failure(why.to_string()))?;
        match endpoint.strip_prefix("camera_param/") {
            Some(name) => self.camera.configure(name, &value, faults).await,
            None if endpoint == "stage_position" => self.go(&value, query, faults).await,
            None => self.optics.put(endpoint, value, faults).await,
        }
    }

    async fn go(&self, target: &Value, query: &str, faults: &Faults) -> Result<()> {
        let named = TemAxis::ALL.into_iter().filter_map(|a| Some((a, target.get(a.letter())?)));
        let named: Vec<_> = named.collect();
        let is_speed_refused =
            faults.is_set("titan-1.1") && query.contains("speed=") && named.len() > 1;
        if is_speed_refused || faults.is_set("refuses-moves") || faults.is_set("stage-disabled") {
            return Err(failure("the stage does not take the move"));
        }
        let (mut end, _) = self.stage.read().await?;
        if query.contains("method=MOVE") {
            self.stage.start_move(TemAxis::Tilt, 0.0).await?;
            self.stage.start_move(TemAxis::Beta, 0.0).await?;
            self.stage.arrive().await?;
        }
        for (axis, value) in &named {
            end[*axis as usize] = number(value)?;
        }
        for axis in TemAxis::ALL {
            let is_meant = target.get(axis.letter()).is_some() || query.contains("method=MOVE");
            if is_meant && !(axis == TemAxis::Beta && faults.is_set("single-tilt")) {
                self.stage.start_move(axis, end[axis as usize]).await?;
            }
        }
        if faults.is_set("returns-early") { Ok(()) } else { self.stage.arrive().await }
    }

    async fn respond(&mut self, method: &str, path: &str, body: &[u8], faults: &Faults) -> Vec<u8> {
        let plain = percent_decode_str(path).decode_utf8_lossy();
        let (endpoint, query) = plain.split_once('?').unwrap_or((&plain, ""));
        let outcome = match (method, endpoint.strip_prefix("/v1/")) {
            ("GET", Some(endpoint)) => self.get(endpoint, query, faults).await.map(Some),
            ("PUT", Some(endpoint)) => self.put(endpoint, query, body, faults).await.map(|()| None),
            _ => Err(unknown(endpoint)),
        };
        let (status, kind, body) = match outcome {
            Ok(None) => return b"HTTP/1.0 204 No Content\r\n\r\n".into(),
            Ok(Some(value)) => ("200 OK".into(), "application/json", value.to_string()),
            // The server fails to log such an error, and so never answers.
            Err(_) if path.contains('%') => return Vec::new(),
            Err(error) => {
                let message = error.message().replace(|c: char| !matches!(c, ' '..='~'), "?");
                let status = match error.kind() {
                    ErrorKind::Unsupported => format!("404 \"{message}\""),
                    _ => format!("500 Error handling request '{path}': {message}"),
                };
                (status, "text/html", "<html><body>Error response</body></html>".into())
            }
        };
        respond(&status, kind, body.as_bytes())
    }
}

#[async_trait]
impl Emulator for TemscriptEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        Some(match Asked::take(input, LONGEST_BODY)? {
            Ok(Asked { method, path, body }) => self.respond(&method, &path, &body, faults).await,
            Err(refusal) => refusal,
        })
    }

    fn faults(&self) -> &'static [&'static str] {
        &[
            "old-server",
            "single-tilt",
            "changing-holder",
            "stage-disabled",
            "refuses-moves",
            "returns-early",
            "valves-forbidden",
            "tension-off",
            "pumping",
            "screen-unknown",
            "spaced-name",
            "lost-camera",
            "titan-1.1",
        ]
    }

    fn hangs_up(&self) -> bool {
        true
    }

    fn serves_one_client(&self) -> bool {
        true
    }
}

impl std::fmt::Debug for TemscriptEmulator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TemscriptEmulator").finish_non_exhaustive()
    }
}
