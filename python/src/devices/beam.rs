//! A `parfocal.Beam`.

use std::sync::Arc;

use parfocal_hal::{Beam, Result, async_trait};

use super::thread::{DeviceThread, flag, number};

pub(crate) struct PyBeam(pub(crate) Arc<DeviceThread>);

#[async_trait]
impl Beam for PyBeam {
    fn name(&self) -> &str {
        self.0.name()
    }

    async fn is_on(&self) -> Result<bool> {
        self.0.ask("is_on", flag).await
    }

    async fn set_on(&self, on: bool) -> Result<()> {
        self.0.tell("set_on", on).await
    }

    async fn is_blanked(&self) -> Result<bool> {
        self.0.ask("is_blanked", flag).await
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.0.tell("set_blanked", blanked).await
    }

    async fn voltage(&self) -> Result<f64> {
        self.0.ask("voltage", number).await
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        self.0.tell("set_voltage", volts).await
    }

    async fn field_of_view(&self) -> Result<f64> {
        self.0.ask("field_of_view", number).await
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.0.tell("set_field_of_view", metres).await
    }

    async fn working_distance(&self) -> Result<f64> {
        self.0.ask("working_distance", number).await
    }

    async fn set_working_distance(&self, metres: f64) -> Result<()> {
        self.0.tell("set_working_distance", metres).await
    }
}
