//! OpenFIBSEM's server, in front of any two-beam microscope.

mod column;
mod milling;

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::milling::Miller;
use parfocal_hal::{
    Actuator, Axis, Beam, Camera, Error, ErrorKind, Position, Result, StageRole, async_trait,
    invalid,
};
use parfocal_link::emulator::{Deferred, Emulator, Faults};
use parfocal_link::http::{Asked, respond};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::codec::letter;
use column::Column;
use milling::Patterning;

/// Bytes in the body of a request, at most.
const LONGEST_BODY: usize = 60_000;
/// Pause between looks at a move or a job that is waited for.
const POLL: Duration = Duration::from_millis(20);

/// The device side of OpenFIBSEM's server, as far as the driver uses it. Like the server, it serves
/// requests side by side, answers a move and a job at their end, adds shapes to those that it has,
/// and tells no cause for a failure.
///
/// Like a Thermo Fisher's backend, it etches a rectangle whatever the application file, and mills in
/// series once there is a cross-section.
///
/// Its faults: `tescan`, with the habits of that vendor's backend, and beside it `slow-preset`, which
/// takes 50 s, and `loses-shift`, a preset whose own beam shift stays; `only-si`, which has no
/// application file for cross-sections; `other-version`; `refuses-moves`;
/// `stuck-aperture`, a current that cannot be changed; `slow-start`, a job that begins after 3 s; and
/// `drops-draw` and `drops-start`, which carry out that request and hang up.
pub struct OpenFibsemEmulator {
    stage: Arc<dyn Actuator>,
    /// The electron column, and the ion column.
    columns: [Column; 2],
    patterning: Patterning,
    deferred: Option<Deferred>,
}

enum Answer {
    Now(Value),
    Later(Deferred),
    Never,
}

fn done() -> Value {
    json!({ "status": "ok" })
}

/// What the server answers with 500.
fn failure() -> Error {
    Error::new(ErrorKind::Device, "Internal Server Error")
}

fn field<T: DeserializeOwned>(body: &Value, key: &str) -> Result<T> {
    T::deserialize(&body[key]).map_err(|why| invalid(format!("{key}: {why}")))
}

fn response(outcome: Result<Value>) -> Vec<u8> {
    let (status, body) = match outcome {
        Ok(value) => ("200 OK", value),
        Err(error) => match error.kind() {
            ErrorKind::Unsupported => ("404 Not Found", json!({ "detail": "Not Found" })),
            ErrorKind::InvalidInput => {
                ("422 Unprocessable Entity", json!({ "detail": error.message() }))
            }
            _ => {
                return respond(
                    "500 Internal Server Error",
                    "text/plain",
                    b"Internal Server Error",
                );
            }
        },
    };
    respond(status, "application/json", body.to_string().as_bytes())
}

fn unknown() -> Error {
    Error::new(ErrorKind::Unsupported, "Not Found")
}

async fn position_of(stage: &dyn Actuator) -> Result<Value> {
    let names = Vec::from_iter(StageRole::ALL.iter().map(|role| role.name().to_owned()));
    let status = stage.status(&names).await?;
    let mut position = json!({ "name": null, "coordinate_system": "RAW" });
    for role in StageRole::ALL {
        position[letter(*role)] = json!(status.axis(role.name())?.position);
    }
    Ok(json!({ "position": position }))
}

impl OpenFibsemEmulator {
    /// `electron` has the five axes of [`StageRole`], under their names.
    pub fn new<E, I>(electron: Arc<E>, ion: Arc<I>) -> Self
    where
        E: Actuator + Beam + Camera + 'static,
        I: Beam + Camera + Miller + 'static,
    {
        let columns = [Column::new(electron.clone()), Column::new(ion.clone())];
        Self { stage: electron, columns, patterning: Patterning::new(ion), deferred: None }
    }

    fn column(&self, body: &Value) -> Result<&Column> {
        match body["beam_type"].as_str().map(str::to_uppercase).as_deref() {
            Some("ELECTRON") => Ok(&self.columns[0]),
            Some("ION") => Ok(&self.columns[1]),
            _ => Err(invalid("Unknown beam_type. Use 'ELECTRON' or 'ION'.")),
        }
    }

    async fn go(&mut self, position: &Value, faults: &Faults) -> Result<Answer> {
        let mut named = Vec::new();
        for role in StageRole::ALL {
            let axis = Axis::find(self.stage.axes(), role.name())?;
            let value = position.get(letter(*role)).ok_or_else(failure)?;
            named.extend(value.as_f64().map(|value| (role.name(), axis.fold(value))));
        }
        if faults.is_set("refuses-moves") || position.get("coordinate_system").is_none() {
            return Err(failure());
        }
        self.stage.start_move(&Position::from_iter(named)).await?;
        let (stage, is_tescan) = (self.stage.clone(), faults.is_set("tescan"));
        let arriving = async move {
            let names = Vec::from_iter(stage.axes().iter().map(|axis| axis.name.clone()));
            while stage.status(&names).await?.moving() {
                tokio::time::sleep(POLL).await;
            }
            if is_tescan { Err(failure()) } else { position_of(&*stage).await }
        };
        Ok(Answer::Later(Box::pin(async { response(arriving.await) })))
    }

    /// What a Tescan's backend does on the way to `endpoint`.
    async fn prepare_as_tescan(&mut self, endpoint: &str, body: &Value) -> Result<()> {
        match endpoint.split_once('/').unwrap_or((endpoint, "")) {
            ("setup_milling" | "run_milling" | "finish_milling", _) | ("beam_settings", "set") => {
                self.columns[1].switch_on().await
            }
            ("acquire_image", _) => {
                if body["beam_type"] == "ION" {
                    self.patterning.learn_preset();
                }
                self.column(body)?.switch_on().await
            }
            (name, "set") => {
                self.column(body)?.switch_on().await?;
                self.column(body)?.recall(name)
            }
            (name, "get") => self.column(body)?.recall(name),
            _ => Ok(()),
        }
    }

    async fn serve(&mut self, path: &str, body: &Value, faults: &Faults) -> Result<Answer> {
        let either = |fault, yes, no| if faults.is_set(fault) { yes } else { no };
        let endpoint = path.trim_start_matches('/');
        if faults.is_set("tescan") {
            self.prepare_as_tescan(endpoint, body).await?;
        }
        Ok(Answer::Now(match endpoint {
            "health" => {
                json!({ "status": "ok", "manufacturer": either("tescan", "TescanMicroscope", "Emulator") })
            }
            "system" => {
                let info = json!({ "fibsem_version": either("other-version", "0.6.0", "0.5.3") });
                json!({ "system": { "info": info }, "stage_is_compustage": false })
            }
            "stage_position" => position_of(&*self.stage).await?,
            "move_stage_absolute" => return self.go(&body["position"], faults).await,
            "acquire_image" => {
                let settings = &body["image_settings"];
                let chosen = self.column(if settings.is_null() { body } else { settings });
                return chosen.unwrap_or(&self.columns[0]).acquire(settings).await;
            }
            "beam_settings/get" | "beam_current/get" | "beam_current/set"
                if body["beam_type"] != "ION" =>
            {
                return Err(unknown());
            }
            _ => match endpoint.split_once('/') {
                Some((name, _)) if ["beam_settings", "beam_current"].contains(&name) => {
                    return self.patterning.serve(endpoint, body, faults).await;
                }
                Some((name, "get")) => json!({ "value": self.column(body)?.get(name).await? }),
                Some((name, "set")) => {
                    json!({ "value": self.column(body)?.set(name, body).await? })
                }
                _ => return self.patterning.serve(endpoint, body, faults).await,
            },
        }))
    }
}

#[async_trait]
impl Emulator for OpenFibsemEmulator {
    async fn answer(&mut self, input: &mut Vec<u8>, faults: &Faults) -> Option<Vec<u8>> {
        let asked = match Asked::take(input, LONGEST_BODY)? {
            Ok(asked) => asked,
            Err(refusal) => return Some(refusal),
        };
        let body = serde_json::from_slice(&asked.body).unwrap_or_default();
        match self.serve(&asked.path, &body, faults).await {
            Ok(Answer::Now(value)) => return Some(response(Ok(value))),
            Err(error) => return Some(response(Err(error))),
            Ok(Answer::Later(rest)) => self.deferred = Some(rest),
            Ok(Answer::Never) => {}
        }
        Some(Vec::new())
    }

    fn faults(&self) -> &'static [&'static str] {
        &[
            "tescan",
            "slow-preset",
            "loses-shift",
            "only-si",
            "other-version",
            "refuses-moves",
            "stuck-aperture",
            "slow-start",
            "drops-draw",
            "drops-start",
        ]
    }

    fn take_deferred(&mut self) -> Option<Deferred> {
        self.deferred.take()
    }

    fn hangs_up(&self) -> bool {
        true
    }
}

impl std::fmt::Debug for OpenFibsemEmulator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OpenFibsemEmulator").finish_non_exhaustive()
    }
}
