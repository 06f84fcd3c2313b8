//! Where a server is, and the secret that lets a client in.

use std::fmt;
use std::net::SocketAddr;
use std::path::Path;
use std::str::FromStr;

use blake2::{Blake2s256, Digest};
use parfocal_files::read_text;
use parfocal_hal::{Error, ErrorKind, Result, invalid};

/// The environment variable from which either end takes the secret, unless it is given another.
pub const SECRET_VARIABLE: &str = "PARFOCAL_SECRET";
const SCHEME: &str = "parfocal://";
const QUERY: &str = "?secret=";
/// Characters in a secret. Whoever overhears a connection can try guesses at leisure, so a short
/// one would protect nothing.
const SHORTEST: usize = 20;
const LONGEST: usize = 1024;

pub(crate) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    let failed = |error| Error::new(ErrorKind::Device, format!("no random numbers: {error}"));
    getrandom::fill(&mut bytes).map(|()| bytes).map_err(failed)
}

/// What both ends must know. No message and no `Debug` output ever shows it.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// A new one of 128 random bits.
    pub fn generate() -> Result<Self> {
        Ok(Self(random::<16>()?.iter().map(|byte| format!("{byte:02x}")).collect()))
    }

    /// The text of the file at `path`, without the white space around it.
    pub fn read(path: &Path) -> Result<Self> {
        let secret = read_text(path, 8 * LONGEST as u64)?.parse();
        secret.map_err(|error| invalid(format!("{}: {error}", path.display())))
    }

    /// The one in [`SECRET_VARIABLE`], if that is set.
    pub fn from_environment() -> Result<Option<Self>> {
        let text = std::env::var(SECRET_VARIABLE).ok().filter(|text| !text.is_empty());
        let secret = text.map(|text| text.parse()).transpose();
        secret.map_err(|error| invalid(format!("{SECRET_VARIABLE}: {error}")))
    }

    pub(crate) fn key(&self) -> [u8; 32] {
        Blake2s256::digest(&self.0).into()
    }
}

impl FromStr for Secret {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // Editors on Windows put a byte order mark first.
        let text = text.trim_start_matches('\u{feff}').trim();
        if !(SHORTEST..=LONGEST).contains(&text.chars().count()) {
            return Err(invalid(format!(
                "a secret needs {SHORTEST} to {LONGEST} random characters"
            )));
        }
        Ok(Self(text.into()))
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(hidden)")
    }
}

/// A server's address, as in `parfocal://10.0.0.5:7400/?secret=…`. It prints without its secret.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Address {
    /// `HOST:PORT`.
    pub(crate) place: String,
    pub(crate) secret: Option<Secret>,
}

impl Address {
    /// The server at `socket`, whose secret is not known yet.
    pub fn of(socket: SocketAddr) -> Self {
        Self { place: socket.to_string(), secret: None }
    }

    /// The same server, with this secret.
    #[must_use]
    pub fn with_secret(self, secret: Secret) -> Self {
        Self { secret: Some(secret), ..self }
    }

    /// Whether it holds a secret.
    pub fn has_secret(&self) -> bool {
        self.secret.is_some()
    }

    /// The whole address, with any secret. Whoever has it can move the instrument.
    pub fn url(&self) -> String {
        let query = self.secret.as_ref().map(|Secret(text)| format!("/{QUERY}{text}"));
        format!("{self}{}", query.unwrap_or_default())
    }
}

impl FromStr for Address {
    type Err = Error;

    /// Its errors never repeat the text, which may hold the secret.
    fn from_str(url: &str) -> Result<Self> {
        let malformed = || {
            invalid(format!(
                "give the address that `parfocal share` prints, like {SCHEME}HOST:PORT"
            ))
        };
        let rest = url.trim().strip_prefix(SCHEME).ok_or_else(malformed)?;
        let (place, secret) = rest.split_once(QUERY).map_or((rest, None), |(a, b)| (a, Some(b)));
        let place = place.trim_end_matches('/');
        let (host, port) = place.rsplit_once(':').ok_or_else(malformed)?;
        let is_plain = |c: char| c.is_ascii_alphanumeric() || ".-_:[]%".contains(c);
        let is_host = (1..=255).contains(&host.len()) && host.chars().all(is_plain);
        if !is_host || !port.parse::<u16>().is_ok_and(|port| port > 0) {
            return Err(malformed());
        }
        Ok(Self { place: place.into(), secret: secret.map(str::parse).transpose()? })
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{SCHEME}{}", self.place)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn a_secret_that_powershell_wrote_is_the_same_secret() -> Result<(), Box<dyn std::error::Error>>
    {
        let (file, text) = (tempfile::NamedTempFile::new()?, "twenty-or-more-characters");
        let written = format!("\u{feff}{text}\r\n");
        std::fs::write(&file, Vec::from_iter(written.encode_utf16().flat_map(u16::to_le_bytes)))?;
        assert_eq!(Secret::read(file.path())?.key(), text.parse::<Secret>()?.key());
        Ok(())
    }

    proptest! {
        #[test]
        fn a_url_comes_back_whole_and_nothing_else_shows_its_secret(socket: SocketAddr, text in "[a-f0-9]{32}", cut in 0..90usize) {
            prop_assume!(socket.port() > 0);
            let address = Address::of(socket).with_secret(text.parse()?);
            prop_assert_eq!(&address.url().parse::<Address>()?, &address);
            let mut damaged = address.url();
            damaged.remove(cut % damaged.len());
            let shown = match damaged.parse::<Address>() {
                Ok(read) => format!("{read} {read:?} {address} {address:?}"),
                Err(error) => error.to_string(),
            };
            prop_assert!(!shown.contains(&text[..12]) && !shown.contains(&text[20..]), "{}", shown);
        }
    }
}
