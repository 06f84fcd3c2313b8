//! `parfocal emulate`.

use std::path::PathBuf;

use parfocal::Registry;
use parfocal_hal::Result;
use parfocal_instrument::{InstrumentFile, Options};
use parfocal_link::emulator::Medium;
use serde_json::json;

use crate::devices::block_on;
use crate::interrupt;
use crate::output::{Answer, announce};

/// Serve a driver's emulator to other programs, until Ctrl-C
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal emulate tmcl
  parfocal emulate zeiss-remcon --tcp 0 --fault late --fault lagging")]
pub(crate) struct Emulate {
    /// The driver, whose device is set up as `parfocal init --driver DRIVER` shows
    driver: String,
    /// Serve this file's first device with that driver instead
    #[arg(long, value_name = "FILE")]
    instrument: Option<PathBuf>,
    /// Serve on this TCP port of 127.0.0.1, 0 for any, instead of a pty
    #[arg(long, value_name = "PORT")]
    tcp: Option<u16>,
    /// Switch on late, split, garbled or missing answers, or a fault of the device; may be repeated
    #[arg(long, value_name = "NAME")]
    fault: Vec<String>,
}

impl Emulate {
    pub(crate) fn run(self, registry: &Registry, json: bool) -> Result<Answer> {
        let driver = registry.drivers().get(&self.driver)?.name();
        let file = match &self.instrument {
            Some(path) => InstrumentFile::read(path, registry)?,
            None => {
                InstrumentFile::parse(&registry.drivers().starter(&[driver.into()])?, registry)?
            }
        };
        let (signal, medium) = (interrupt::listen()?, self.tcp.map_or(Medium::Pty, Medium::Tcp));
        block_on(false, async {
            let server = file.emulate(driver, medium, &Options::new()).await?;
            self.fault.iter().try_for_each(|fault| server.faults().set(fault, true))?;
            let port = server.port().to_string();
            announce(match json {
                true => json!({ "driver": driver, "port": port }).to_string(),
                false => format!("emulating {driver} on {port}; Ctrl-C ends it"),
            });
            signal.cancelled().await;
            Ok(Answer::given())
        })
    }
}
