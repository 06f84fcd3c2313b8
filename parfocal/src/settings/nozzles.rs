//! The nozzles of an ion column's gases, as settings.

use std::sync::Arc;

use parfocal_hal::milling::{GasInjector, Mill, Nozzle};
use parfocal_hal::{Control, Controls, Error, ErrorKind, Result, async_trait};

/// What the name of a nozzle's setting has before the name of its gas.
const PREFIX: &str = "nozzle_";
/// The positions, whose values are 0, 1 and 2.
const POSITIONS: [&str; 3] = ["out", "in", "between"];

/// One switch for each gas. It can only be set to `out`, since a job inserts its own nozzle.
pub(super) struct Nozzles {
    mill: Mill,
    injector: Arc<dyn GasInjector>,
    switches: Vec<Control>,
}

impl Nozzles {
    pub(super) fn of(mill: &Mill) -> Option<Self> {
        let injector = mill.gas()?.clone();
        let switch = |gas| Control::switch(&format!("{PREFIX}{gas}"), &POSITIONS);
        let switches = injector.gases().iter().map(switch).collect();
        Some(Self { mill: mill.clone(), injector, switches })
    }

    fn gas_of(&self, name: &str) -> Result<&str> {
        Ok(&Control::find(&self.switches, name)?.name[PREFIX.len()..])
    }
}

#[async_trait]
impl Controls for Nozzles {
    fn controls(&self) -> &[Control] {
        &self.switches
    }

    async fn get(&self, name: &str) -> Result<f64> {
        Ok(match self.injector.status(self.gas_of(name)?).await?.nozzle {
            Nozzle::Out => 0.0,
            Nozzle::In => 1.0,
            _ => 2.0,
        })
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        if value != 0.0 {
            let message = "a nozzle can only be set to `out`; a stage with a `gas` inserts its own";
            return Err(Error::new(ErrorKind::Refused, message));
        }
        self.mill.retract_nozzle(self.gas_of(name)?).await
    }
}
