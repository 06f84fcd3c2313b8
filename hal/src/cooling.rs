//! How cold a camera's sensor is.

use std::fmt;

use serde::Serialize;

/// One reading of a camera's cooler. It prints as a phrase.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Cooling {
    /// The sensor's temperature, in degrees Celsius.
    pub celsius: f64,
    /// The temperature that the cooler aims for, when known.
    pub target_celsius: Option<f64>,
    /// How far it has come.
    pub state: CoolingState,
}

impl Cooling {
    /// A reading whose target is not known.
    pub fn new(celsius: f64, state: CoolingState) -> Self {
        Self { celsius, target_celsius: None, state }
    }
}

/// What a cooler is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CoolingState {
    /// It is switched off.
    Off,
    /// The sensor is on its way to the target.
    Approaching,
    /// The sensor has reached the target, and is not yet steady.
    Settling,
    /// The sensor is steady at the target.
    Stable,
    /// The sensor was steady, and has left the target since.
    Drifting,
}

impl fmt::Display for Cooling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let target = self.target_celsius.map_or("its target".into(), |to| format!("{to} °C"));
        write!(f, "{} °C, ", self.celsius)?;
        match self.state {
            CoolingState::Off => write!(f, "with the cooler off"),
            CoolingState::Approaching => write!(f, "on its way to {target}"),
            CoolingState::Settling => write!(f, "settling at {target}"),
            CoolingState::Stable => write!(f, "stable at {target}"),
            CoolingState::Drifting => {
                write!(f, "drifting from {target}; check the fan or the water")
            }
        }
    }
}
