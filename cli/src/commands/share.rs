//! `parfocal share`.

use std::net::IpAddr;
use std::path::PathBuf;

use parfocal::Registry;
use parfocal::{Event, Share};
use parfocal_hal::Result;
use serde_json::json;

use crate::devices::Devices;
use crate::output::{Answer, announce, note};

/// Offer the instrument's devices to other computers, until Ctrl-C
#[derive(clap::Args)]
#[command(mut_arg("instant", |option| option.hide(true)))]
#[command(after_help = "\
On the other computer, give the address that it prints to a device with driver = \"remote\".

Examples:
  parfocal share
  parfocal share --column --json")]
pub(crate) struct Sharing {
    /// The IP address to listen on. Other computers need this one's address on their network
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1")]
    listen: IpAddr,
    /// The TCP port [default: any free one]
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    port: u16,
    /// A file with the secret, which is then not printed [default: PARFOCAL_SECRET, or a new one]
    #[arg(long, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// Share the simulated column instead of the simulated SPARC
    #[arg(long, conflicts_with = "instrument")]
    column: bool,
    #[command(flatten)]
    devices: Devices,
}

impl Sharing {
    pub(crate) fn run(self, registry: &Registry, json: bool) -> Result<Answer> {
        let share = Share::new().listening_on(self.listen, self.port);
        let share = share.with_secret_file(self.secret_file.as_deref());
        let file = if self.column {
            self.devices.column(registry)?
        } else {
            self.devices.file(registry)?
        };
        self.devices.open_until_signal(&file, self.devices.builder(registry), async |session, signal| {
            let session = session.with_cancel(signal).on_event(|event| {
                if let Event::Sharing(line) = event {
                    note(line);
                }
            });
            let sharing = session.share(share).await?;
            announce(if json { json!({ "url": sharing.url() }).to_string() } else { sharing.url() });
            for error in crate::positions::unreachable(&session) {
                note(format_args!("unreachable: {error}"));
            }
            if self.listen.is_unspecified() {
                note(format_args!("Put this computer's own address in place of {}.", self.listen));
            }
            note("Give that address to a device with driver = \"remote\". Ctrl-C stops any move and ends.");
            sharing.serve().await;
            Ok(Answer::given())
        })
    }
}
