//! The keys that say where a device is plugged in.

use parfocal_hal::{Result, suggest};
use parfocal_link::{Parity, Port};

use super::Table;

const EMULATED: &str = "emulated";
/// The most ports that are tried for a pattern.
const MOST_PORTS: usize = 32;

/// A serial port or a TCP address, real or emulated.
#[derive(Debug, Clone)]
pub struct Connection {
    /// `None` for an emulator.
    pub(crate) port: Option<Port>,
    /// Whether it is over TCP, where some protocols are framed differently.
    pub(crate) is_tcp: bool,
    /// Whether `port` is a pattern for the names of serial ports.
    pub(crate) is_pattern: bool,
    /// Whether the driver connects for each request, so that no connection may be kept open.
    pub(crate) is_per_request: bool,
}

impl Connection {
    /// The real ports on which the device may be.
    pub(crate) fn candidates(&self) -> Vec<Port> {
        let Some(port) = &self.port else { return Vec::new() };
        if !self.is_pattern {
            return vec![port.clone()];
        }
        let paths = glob::glob(&port.to_string()).into_iter().flatten().flatten();
        paths.take(MOST_PORTS).map(|path| port.clone().with_path(&path.to_string_lossy())).collect()
    }
}

impl Table<'_> {
    /// Reads `port` with `baud` and `parity`, or else `host` with an optional `:port`. The
    /// arguments are the defaults; without a `tcp_port`, a `host` must give one.
    pub fn connection(
        &mut self,
        baud: u32,
        parity: Parity,
        tcp_port: Option<u16>,
    ) -> Result<Connection> {
        let baud = self.get("baud")?.unwrap_or(baud);
        if !(50..=12_000_000).contains(&baud) {
            return Err(self.error("baud", "`baud` must be a rate such as 9600 or 115200"));
        }
        let parities = [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
        let parity = self.choice("parity", &parities)?.unwrap_or(parity);
        let (place, is_tcp) = match (self.get::<String>("port")?, self.get::<String>("host")?) {
            (Some(port), None) => (port, false),
            (None, Some(host)) => (host, true),
            (None, None) => return Err(self.missing("port")),
            (Some(_), Some(_)) => {
                return Err(self.error(
                    "host",
                    "give a serial `port`, or a `host` like \"name:502\", not both",
                ));
            }
        };
        let place = place.trim();
        let key = if is_tcp { "host" } else { "port" };
        if place.is_empty() {
            return Err(self.error(key, format!("`{key}` is empty; fill it in")));
        }
        // Kept as the name of a port, its secret would go into logs and to the name server.
        if ["parfocal://", "secret="].iter().any(|mark| place.to_lowercase().contains(mark)) {
            let fix = "give it as the `url` of a device with driver = \"remote\"";
            return Err(
                self.error(key, format!("`{key}` is the address of a shared instrument; {fix}"))
            );
        }
        let has_port = place.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok());
        let port = match tcp_port {
            _ if place.eq_ignore_ascii_case(EMULATED) => None,
            _ if !is_tcp => Some(Port::serial(place, baud).with_parity(parity)),
            _ if has_port => Some(Port::tcp(place)),
            Some(port) => Some(Port::tcp(&format!("{place}:{port}"))),
            None => {
                return Err(self.error("host", format!("add the TCP port, like \"{place}:4001\"")));
            }
        };
        let is_pattern = !is_tcp && place.contains(['*', '?', '[']);
        if is_pattern && let Err(error) = glob::Pattern::new(place) {
            let message = format!("`port` is no pattern like \"/dev/ttyTMCM*\": {}", error.msg);
            return Err(self.error("port", message));
        }
        Ok(Connection { port, is_tcp, is_pattern, is_per_request: false })
    }

    /// The value that goes with the word under `key`, in any letter case.
    pub fn choice<T: Copy>(&mut self, key: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
        let choose = |table: &Self, word: String| {
            let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word.trim()));
            found.map(|(_, value)| *value).ok_or_else(|| {
                let hint = suggest(&word, choices.iter().map(|(name, _)| name));
                table.error(key, format!("`{key}` cannot be `{word}`; {hint}"))
            })
        };
        self.get(key)?.map(|word| choose(self, word)).transpose()
    }
}
