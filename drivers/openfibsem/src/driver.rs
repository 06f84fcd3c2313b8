//! Connecting to the microscope.

use parfocal_hal::{Error, ErrorKind, Particle, Result};
use parfocal_link::Port;
use parfocal_link::http::Client;
use serde_json::Value;

use crate::beam::OpenFibsemColumn;
use crate::camera::Scanner;
use crate::codec::get;
use crate::config::Config;
use crate::milling::OpenFibsemMiller;
use crate::stage::Stage;
use crate::switch::BeamSwitch;

/// How the versions of fibsem begin whose requests this driver knows.
const KNOWN_VERSIONS: &str = "0.5.";

/// A microscope behind OpenFIBSEM's server. It is an [`Actuator`](parfocal_hal::Actuator) that cannot
/// be stopped, and has two [columns](Self::column) and a [pattern generator](Self::miller).
#[derive(Debug)]
pub(crate) struct OpenFibsem {
    pub(crate) client: Client,
    pub(crate) stage: Stage,
    /// The electron column, and the ion column.
    columns: [OpenFibsemColumn; 2],
    miller: OpenFibsemMiller,
}

impl OpenFibsem {
    /// Reads the server's version and its vendor. Nothing changes, and dropping it has no effect.
    pub(crate) async fn connect(name: &str, port: Port, config: Config) -> Result<Self> {
        let stage = config.validate().and_then(|()| Stage::new(&config));
        let stage = stage.map_err(|error| error.on_device(name))?;
        let client = Client::new(name, port.clone(), config.timeout, explain);
        let system: Value = client.ask(&get("system")).await?;
        let version = system["system"]["info"]["fibsem_version"].as_str().unwrap_or("unknown");
        if !(config.any_version || version.starts_with(KNOWN_VERSIONS)) {
            let message = format!(
                "its fibsem is {version:.20}, and this driver is written for 0.5.3; install that, or \
                 set `any_version = true` and try it on a sample that can be spared"
            );
            return Err(client.error(ErrorKind::Unsupported, message));
        }
        let health: Value = client.ask(&get("health")).await?;
        let is_tescan =
            health["manufacturer"].as_str().is_some_and(|class| class.contains("Tescan"));
        let switch = BeamSwitch { is_tescan, may_come_on: config.beams_may_come_on };

        let ion = Client::new(&format!("{name}_ion"), port, config.timeout, explain);
        // The microscope images with one beam at a time.
        let imaging = client.clone().one_at_a_time();
        let column = |client: &Client, particle| {
            let mut imaging = imaging.clone();
            imaging.name.clone_from(&client.name);
            let scanner = Scanner::new(imaging, config.size).into();
            OpenFibsemColumn { client: client.clone(), particle, scanner, switch }
        };
        let columns = [column(&client, Particle::Electron), column(&ion, Particle::Ion)];
        let miller = OpenFibsemMiller::new(ion, switch, &config);
        Ok(Self { client, stage, columns, miller })
    }

    /// The column whose beam is made of `particle`.
    pub(crate) fn column(&self, particle: Particle) -> OpenFibsemColumn {
        self.columns[usize::from(particle == Particle::Ion)].clone()
    }

    /// Whether the microscope behind the server is a Tescan.
    pub(crate) fn is_tescan(&self) -> bool {
        self.miller.is_tescan()
    }

    /// What mills with the ion column.
    pub(crate) fn miller(&self) -> OpenFibsemMiller {
        self.miller.clone()
    }
}

/// The server answers any failure of the microscope with the same three words.
pub(crate) fn explain(path: &str, error: Error) -> Error {
    match error.kind() {
        ErrorKind::Device => error.with_note(format!("the server's log says why `{path}` failed")),
        ErrorKind::Unsupported => error.with_note(format!("it lacks `{path}`; is it fibsem 0.5?")),
        _ => error,
    }
}
