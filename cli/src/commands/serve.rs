//! `parfocal serve`.

use std::net::IpAddr;

use parfocal::Registry;
use parfocal_console::Console;
use parfocal_hal::Result;
use serde_json::json;

use crate::devices::Devices;
use crate::output::{Answer, announce, bad_input, note};

/// Serve the operator's console to a browser, until Ctrl-C
#[derive(clap::Args)]
#[command(mut_arg("instant", |option| option.hide(true)))]
#[command(after_help = "\
Examples:
  parfocal serve
  parfocal serve --column
  parfocal serve --seed 7 --state sparc.sqlite")]
pub(crate) struct Serve {
    /// The TCP port [default: any free one]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    port: u16,
    /// The IP address to listen on. Nothing is encrypted, so prefer an SSH tunnel to changing it
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    listen: IpAddr,
    /// Serve the simulated column instead of the simulated SPARC
    #[arg(long, conflicts_with = "instrument")]
    column: bool,
    #[command(flatten)]
    devices: Devices,
}

impl Serve {
    pub(crate) fn run(self, registry: &Registry, json: bool) -> Result<Answer> {
        if self.devices.instant {
            return Err(bad_input("the console runs in real time; leave out --instant"));
        }
        let builder = self.devices.builder(registry).remembering();
        let file = if self.column {
            self.devices.column(registry)?
        } else {
            self.devices.file(registry)?
        };
        self.devices.open_until_signal(&file, builder, async |session, signal| {
            session.check_storage()?;
            let console = Console::listen(session.clone(), (self.listen, self.port).into()).await?;
            announce(if json {
                json!({ "url": console.url() }).to_string()
            } else {
                console.url()
            });
            note("Open that address in a browser. Ctrl-C stops any move and ends the console.");
            if !self.listen.is_loopback() {
                note("warning: whoever overhears the token on the network can move the instrument");
            }
            // `parfocal stop` ends the console's operation, and not the console.
            console.serve(signal).await?;
            Ok(Answer::given())
        })
    }
}
