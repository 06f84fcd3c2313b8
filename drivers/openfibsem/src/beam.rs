//! Either column's beam behind the hal trait.

use std::sync::Arc;

use parfocal_hal::{Beam, Control, ErrorKind, Particle, Result, async_trait};
use parfocal_instrument::toolkit::set_and_read_back;
use parfocal_link::http::Client;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::camera::Scanner;
use crate::codec::{Point, beam_type, post, set};
use crate::switch::BeamSwitch;

/// Share by which the microscope may round a value.
const ROUNDING: f64 = 2e-3;
/// How far it may round a stigmator's strength, and a shift in metres.
const STIGMATOR_ROUNDING: f64 = 1e-3;
const SHIFT_ROUNDING: f64 = 5e-9;

/// One column of an [`OpenFibsem`](crate::driver::OpenFibsem): a [`Beam`] and a
/// [`Camera`](parfocal_hal::Camera). The server has no request to switch or blank it, but on a
/// Tescan [switches it on by itself](crate::config::Config::beams_may_come_on). Clones are the same column.
#[derive(Debug, Clone)]
pub(crate) struct OpenFibsemColumn {
    pub(crate) client: Client,
    pub(crate) particle: Particle,
    pub(crate) scanner: Arc<Scanner>,
    pub(crate) switch: BeamSwitch,
}

#[derive(Deserialize)]
struct Reading<T> {
    value: Option<T>,
}

impl OpenFibsemColumn {
    async fn read<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        let request =
            post(&format!("{name}/get"), json!({ "beam_type": beam_type(self.particle) }));
        self.client.ask::<Reading<T>>(&request).await?.value.ok_or_else(|| {
            self.client.error(ErrorKind::Unsupported, format!("it cannot tell its `{name}`"))
        })
    }

    async fn read_pair(&self, name: &str) -> Result<[f64; 2]> {
        self.read(name).await.map(|Point { x, y }| [x, y])
    }

    async fn send(&self, name: &str, value: Value) -> Result<()> {
        self.switch.check(&self.client, self.particle).await?;
        self.client.tell(&set(self.particle, name, value)).await
    }

    /// A Tescan's backend sets no stigmators, and reads only those of its last image.
    fn check_stigmators(&self) -> Result<()> {
        if !self.switch.is_tescan {
            return Ok(());
        }
        let message = "OpenFIBSEM's server does not reach a Tescan's stigmators";
        Err(self.client.error(ErrorKind::Unsupported, message))
    }

    /// The server checks nothing, and a vendor's library may clip or ignore a value.
    async fn write(&self, name: &str, control: Control, wanted: f64) -> Result<()> {
        let read = || async { Ok([self.read::<f64>(name).await?]) };
        let write = |[value]: [f64; 1]| self.send(name, json!(value));
        read().await?;
        let done = set_and_read_back(&control, [wanted], ROUNDING * wanted, read, write).await;
        done.map_err(|error| error.on_device(&self.client.name))
    }

    async fn write_pair(
        &self,
        name: &str,
        control: Control,
        wanted: [f64; 2],
        slack: f64,
    ) -> Result<()> {
        let write = |[x, y]: [f64; 2]| self.send(name, json!(Point { x, y }));
        self.read_pair(name).await?;
        let done = set_and_read_back(&control, wanted, slack, || self.read_pair(name), write).await;
        done.map_err(|error| error.on_device(&self.client.name))
    }
}

#[async_trait]
impl Beam for OpenFibsemColumn {
    fn name(&self) -> &str {
        &self.client.name
    }

    fn particle(&self) -> Particle {
        self.particle
    }

    async fn voltage(&self) -> Result<f64> {
        self.read("beam_voltage").await
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        self.write("beam_voltage", Control::new("the voltage", "V", 200.0..=30e3), volts).await
    }

    async fn field_of_view(&self) -> Result<f64> {
        self.read("field_of_view").await
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        let control = Control::new("the field of view", "m", 0.1e-6..=10e-3);
        self.write("field_of_view", control, metres).await
    }

    async fn working_distance(&self) -> Result<f64> {
        self.read("working_distance").await
    }

    async fn set_working_distance(&self, metres: f64) -> Result<()> {
        let control = Control::new("the working distance", "m", 0.5e-3..=0.1);
        self.write("working_distance", control, metres).await
    }

    async fn stigmators(&self) -> Result<[f64; 2]> {
        self.check_stigmators()?;
        self.read_pair("stigmation").await
    }

    async fn set_stigmators(&self, strengths: [f64; 2]) -> Result<()> {
        self.check_stigmators()?;
        let control = Control::new("the stigmator", "", -1.0..=1.0);
        self.write_pair("stigmation", control, strengths, STIGMATOR_ROUNDING).await
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        self.read_pair("beam_shift").await
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        let control = Control::new("the beam shift", "m", -200e-6..=200e-6);
        self.write_pair("beam_shift", control, metres, SHIFT_ROUNDING).await
    }
}
