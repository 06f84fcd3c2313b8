//! Connecting to the microscope.

use std::sync::Mutex;

use parfocal_hal::{Control, ErrorKind, Result};
use parfocal_link::Port;

use crate::camera;
use crate::camera::TemscriptCamera;
use crate::client::Client;
use crate::config::Config;
use crate::controls::{self, Knob};
use crate::stage::Stage;

/// The first major version of temscript with these endpoints and units.
const OLDEST: u32 = 2;

/// A microscope behind the temscript server: an [`Actuator`](parfocal_hal::Actuator) that cannot be
/// stopped, a [`Beam`](parfocal_hal::Beam), a [`Vacuum`](parfocal_hal::Vacuum) and
/// [`Controls`](parfocal_hal::Controls).
///
/// The beam is on while the column valves are open, and its shift is the image shift.
#[derive(Debug)]
pub(crate) struct Temscript {
    pub(crate) client: Client,
    pub(crate) config: Config,
    pub(crate) stage: Stage,
    pub(crate) controls: Vec<Control>,
    /// One for each control.
    pub(crate) knobs: Vec<Knob>,
    /// The index of the magnification at which this driver last left imaging for diffraction.
    pub(crate) imaging_index: Mutex<Option<f64>>,
    camera: Option<TemscriptCamera>,
}

impl Temscript {
    /// Reads the server's version, the stage's limits and the list of cameras. Nothing changes, and
    /// dropping it has no effect.
    pub(crate) async fn connect(name: &str, port: Port, config: Config) -> Result<Self> {
        let client = Client::new(name, port, config.timeout);
        let version: String = client.get("version").await?;
        let major = version.split('.').next().and_then(|major| major.parse::<u32>().ok());
        if major.is_none_or(|major| major < OLDEST) {
            let message = format!("its temscript is {version:.20}; install {OLDEST}.0 or later");
            return Err(client.error(ErrorKind::Unsupported, message));
        }
        let stage = Stage::ask(&client, &config.axes).await?;
        let camera = camera::choose(&client, &config).await?;
        let (controls, knobs) = controls::all(&config).into_iter().unzip();
        let imaging_index = Mutex::default();
        Ok(Self { client, config, stage, controls, knobs, imaging_index, camera })
    }

    /// The camera of [`Config::camera`], if the microscope has any.
    pub(crate) fn camera(&self) -> Option<TemscriptCamera> {
        self.camera.clone()
    }
}
