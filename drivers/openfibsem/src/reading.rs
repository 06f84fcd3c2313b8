//! Asking the server about the ion column and the pattern generator.

use parfocal_hal::milling::{IonSetting, MillState};
use parfocal_hal::{ErrorKind, Result};
use parfocal_link::http::{Client, Request};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::codec::{Point, STATES, get, post};

/// The value under `key` in the answer to `request`.
pub(crate) async fn read<T: DeserializeOwned>(
    client: &Client,
    request: Request,
    key: &str,
) -> Result<T> {
    let answer: Value = client.ask(&request).await?;
    client.decode(key, answer[key].to_string().as_bytes())
}

/// The values that the ion column has for `key`, such as its currents.
pub(crate) async fn available<T: DeserializeOwned>(client: &Client, key: &str) -> Result<Vec<T>> {
    let request = post("available_values", json!({ "key": key, "beam_type": "ION" }));
    read(client, request, "values").await
}

pub(crate) async fn milling_state(client: &Client) -> Result<MillState> {
    let name: String = read(client, get("milling_state"), "state").await?;
    let known = STATES.iter().find(|(known, _)| *known == name).map(|(_, state)| *state);
    let unknown = format!("its milling state is {name:.20}, which is unknown");
    known.ok_or_else(|| client.error(ErrorKind::Link, unknown))
}

/// All settings of the ion beam, in the form in which the server also takes them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct IonBeam {
    beam_current: f64,
    voltage: f64,
    hfw: f64,
    pub(crate) shift: Option<Point>,
    pub(crate) scan_rotation: Option<f64>,
    /// On a Tescan, the last that the server has selected or has seen in an image.
    pub(crate) preset: Option<String>,
    #[serde(flatten)]
    others: Map<String, Value>,
}

impl IonBeam {
    pub(crate) async fn read(client: &Client) -> Result<Self> {
        let request = post("beam_settings/get", json!({ "beam_type": "ION" }));
        read(client, request, "beam_settings").await
    }

    /// Its setting, without a preset.
    pub(crate) fn setting(&self) -> IonSetting {
        IonSetting::new(self.beam_current, self.voltage, self.hfw)
    }
}
