//! Where a server is, and the secret that lets a client in.

use std::fmt;
use std::net::SocketAddr;
use std::path::Path;
use std::str::FromStr;

use argon2::{Algorithm, Argon2, Params, Version};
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
/// Hexadecimal digits in a secret that is as strong as the key, which has 256 bits.
const FULL_STRENGTH: usize = 64;
/// What each guess at a weaker secret costs: kibibytes of memory, and passes over them. These and
/// the salt are part of the protocol. The salt is fixed, since both ends need the key before they
/// have exchanged anything.
const STRETCH_MEMORY: u32 = 19 << 10;
const STRETCH_PASSES: u32 = 2;
const SALT: &[u8] = b"parfocal share secret";

pub(crate) fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    let failed = |error| Error::new(ErrorKind::Device, format!("no random numbers: {error}"));
    getrandom::fill(&mut bytes).map(|()| bytes).map_err(failed)
}

/// What both ends must know. No message and no `Debug` output ever shows it.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret {
    text: String,
    key: [u8; 32],
}

impl Secret {
    /// A new one of 256 random bits.
    pub fn generate() -> Result<Self> {
        let bytes = random::<{ FULL_STRENGTH / 2 }>()?;
        bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>().parse()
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
        self.key
    }
}

/// Any text but a full-strength one may be a phrase, and so goes through Argon2id. That takes some
/// tens of milliseconds, so it is done when a secret is read and not while connections are served.
fn derive_key(text: &str) -> Result<[u8; 32], argon2::Error> {
    if text.len() >= FULL_STRENGTH && text.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Ok(Blake2s256::digest(text).into());
    }
    let cost = Params::new(STRETCH_MEMORY, STRETCH_PASSES, 1, None)?;
    let stretcher = Argon2::new(Algorithm::Argon2id, Version::V0x13, cost);
    let mut key = [0; 32];
    stretcher.hash_password_into(text.as_bytes(), SALT, &mut key)?;
    Ok(key)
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
        let failed = |why| Error::new(ErrorKind::Device, format!("no key from the secret: {why}"));
        Ok(Self { text: text.into(), key: derive_key(text).map_err(failed)? })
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
    pub(crate) fn has_secret(&self) -> bool {
        self.secret.is_some()
    }

    /// The whole address, with any secret. Whoever has it can move the instrument.
    pub fn url(&self) -> String {
        let query = self.secret.as_ref().map(|Secret { text, .. }| format!("/{QUERY}{text}"));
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

    #[test]
    fn a_new_secret_has_256_bits_and_no_shorter_one_is_a_single_hash_from_its_key() -> Result<()> {
        assert_eq!(Secret::generate()?.text.len(), 64);
        for text in ["correct horse battery staple", "0123456789abcdef0123456789abcdef"] {
            assert_ne!(text.parse::<Secret>()?.key(), <[u8; 32]>::from(Blake2s256::digest(text)));
        }
        Ok(())
    }

    /// The expected key is that of Argon2's reference implementation.
    #[test]
    fn a_phrase_gives_the_key_that_the_other_end_expects() -> Result<()> {
        let key = "correct horse battery staple".parse::<Secret>()?.key();
        let digits: String = key.iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(digits, "4bbb34e2073d4ce33fa9eb555e9ba410cfa8bebc988adceca8d95fe6049fcf34");
        Ok(())
    }

    proptest! {
        #[test]
        fn a_url_comes_back_whole_and_nothing_else_shows_its_secret(socket: SocketAddr, text in "[a-f0-9]{66}", cut in 0..130usize) {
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
