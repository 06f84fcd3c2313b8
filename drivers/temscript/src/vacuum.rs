//! The column's vacuum behind the hal trait. The protocol can neither pump nor vent.

use std::collections::BTreeMap;

use parfocal_hal::{ErrorKind, Result, Vacuum, VacuumState, async_trait, suggest};
use serde::Deserialize;
use serde_json::Value;

use crate::driver::Temscript;

#[derive(Deserialize)]
pub(crate) struct Reading {
    status: String,
    pub(crate) column_valves_open: bool,
    #[serde(rename = "gauges(Pa)")]
    gauges: BTreeMap<String, Value>,
}

#[async_trait]
impl Vacuum for Temscript {
    fn name(&self) -> &str {
        &self.client.name
    }

    async fn state(&self) -> Result<VacuumState> {
        Ok(match self.client.get::<Reading>("vacuum").await?.status.as_str() {
            "READY" => VacuumState::Ready,
            "BUSY" => VacuumState::Pumping,
            "OFF" | "CAMERA_AIR" => VacuumState::Vented,
            _ => VacuumState::Fault,
        })
    }

    async fn pressure(&self) -> Result<f64> {
        let gauges = self.client.get::<Reading>("vacuum").await?.gauges;
        let names = Vec::from_iter(gauges.keys().map(String::as_str));
        let unknown = |message: String| self.client.error(ErrorKind::Unsupported, message);
        let name = match (&self.config.gauge, &names[..]) {
            (Some(name), _) => name.as_str(),
            (None, [only]) => only,
            (None, []) => return Err(unknown("it tells of no gauge".into())),
            (None, _) => {
                return Err(unknown(format!("set `gauge` to one of {}", names.join(", "))));
            }
        };
        let reading = gauges.get(name).ok_or_else(|| {
            let message = format!("it has no gauge `{name}`; {}", suggest(name, &names));
            self.client.error(ErrorKind::InvalidInput, message)
        })?;
        reading.as_f64().ok_or_else(|| unknown(format!("the gauge {name} reads {reading}")))
    }
}
