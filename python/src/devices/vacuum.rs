//! A `parfocal.Vacuum`.

use std::sync::Arc;

use parfocal_hal::{Result, Vacuum, VacuumState, async_trait};
use pyo3::prelude::*;

use super::thread::{DeviceThread, number};

pub(super) struct PyVacuum(pub(super) Arc<DeviceThread>);

#[async_trait]
impl Vacuum for PyVacuum {
    fn name(&self) -> &str {
        self.0.name()
    }

    async fn state(&self) -> Result<VacuumState> {
        self.0.ask("vacuum_state", state_of).await
    }

    async fn pressure(&self) -> Result<f64> {
        self.0.ask("pressure", number).await
    }

    async fn start_pump(&self) -> Result<()> {
        self.0.ask("start_pump", |_| Ok(())).await
    }

    async fn start_vent(&self) -> Result<()> {
        self.0.ask("start_vent", |_| Ok(())).await
    }
}

fn state_of(answer: &Bound<'_, PyAny>) -> PyResult<VacuumState> {
    Ok(pythonize::depythonize(answer)?)
}
