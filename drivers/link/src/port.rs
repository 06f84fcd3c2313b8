//! Where a device is plugged in, and what to do when that does not open.

use std::fmt;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

/// How long a host gets to accept a connection.
pub(crate) const CONNECT: Duration = Duration::from_secs(2);

pub(crate) trait Duplex: AsyncRead + AsyncWrite + Send + Unpin {}
impl<T: AsyncRead + AsyncWrite + Send + Unpin> Duplex for T {}
pub(crate) type Stream = Box<dyn Duplex>;
pub(crate) type Connector = Arc<dyn Fn() -> io::Result<Stream> + Send + Sync>;

/// The parity bit of a serial line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parity {
    /// No parity bit.
    #[default]
    None,
    /// Even parity.
    Even,
    /// Odd parity.
    Odd,
}

/// A serial port or a TCP address.
#[derive(Clone)]
#[must_use]
pub struct Port(pub(crate) Place);

#[derive(Clone)]
pub(crate) enum Place {
    Serial {
        path: String,
        baud: u32,
        parity: Parity,
    },
    Tcp(String),
    #[cfg_attr(not(feature = "emulator"), expect(dead_code))]
    Memory {
        connect: Connector,
        data_port: Connector,
    },
}

impl Port {
    /// A serial port with 8 data bits, no parity, one stop bit and no flow control.
    pub fn serial(path: &str, baud: u32) -> Self {
        Self(Place::Serial { path: path.into(), baud, parity: Parity::None })
    }

    /// Sets the parity of a serial port.
    pub fn with_parity(mut self, wanted: Parity) -> Self {
        if let Place::Serial { parity, .. } = &mut self.0 {
            *parity = wanted;
        }
        self
    }

    /// Sets the path of a serial port, and keeps its baud rate and parity.
    pub fn with_path(mut self, wanted: &str) -> Self {
        if let Place::Serial { path, .. } = &mut self.0 {
            *path = wanted.into();
        }
        self
    }

    /// A TCP server at `host:port`.
    pub fn tcp(address: &str) -> Self {
        Self(Place::Tcp(address.into()))
    }

    #[cfg(feature = "emulator")]
    pub(crate) fn memory(connect: Connector, data_port: Connector) -> Self {
        Self(Place::Memory { connect, data_port })
    }

    /// The baud rate of a serial port.
    pub fn baud(&self) -> Option<u32> {
        match self.0 {
            Place::Serial { baud, .. } => Some(baud),
            _ => None,
        }
    }

    /// Whether both would talk on the same line in the same way.
    pub fn is_same(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (
                Place::Serial { path, baud, parity },
                Place::Serial { path: p, baud: b, parity: q },
            ) => (path, baud, parity) == (p, b, q),
            (Place::Tcp(a), Place::Tcp(b)) => a == b,
            (Place::Memory { connect: a, .. }, Place::Memory { connect: b, .. }) => {
                Arc::ptr_eq(a, b)
            }
            _ => false,
        }
    }

    pub(crate) async fn connect(&self) -> Result<Stream> {
        let failed = |kind, why: String| Error::new(kind, format!("cannot open {self}: {why}"));
        match &self.0 {
            Place::Serial { path, baud, parity } => {
                let parities =
                    [serialport::Parity::None, serialport::Parity::Even, serialport::Parity::Odd];
                let builder = serialport::new(path, *baud).parity(parities[*parity as usize]);
                // Shared, so that a stop can get through while another process hangs on to the port.
                #[cfg(unix)]
                let builder = builder.exclusive(false);
                match tokio_serial::SerialStream::open(&builder) {
                    Ok(stream) => Ok(Box::new(stream)),
                    Err(error) => {
                        let (kind, advice) = advise(error.kind());
                        Err(failed(kind, format!("{}; {advice}", error.description)))
                    }
                }
            }
            Place::Tcp(address) => {
                let connecting =
                    tokio::time::timeout(CONNECT, TcpStream::connect(address.as_str())).await;
                let stream = connecting.unwrap_or_else(|late| Err(late.into()));
                let advice = "check the address, and that the device is on and has no other client";
                let stream = stream.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
                Ok(Box::new(stream.map_err(|e| failed(ErrorKind::Link, format!("{e}; {advice}")))?))
            }
            Place::Memory { connect, .. } => {
                connect().map_err(|e| failed(ErrorKind::Link, e.to_string()))
            }
        }
    }

    /// The error for a reply that makes no sense.
    pub(crate) fn garbled(&self, what: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Link, format!("garbled reply on {self} ({what}); {}", self.advice()))
    }

    /// The error for a reply that was not whole within `limit`, whether or not any of it came.
    pub(crate) fn late(&self, limit: Duration, has_heard: bool) -> Error {
        if has_heard {
            return self.garbled(format!("nothing valid within {limit:?}"));
        }
        let message = format!("no answer on {self} within {limit:?}; {}", self.advice());
        Error::new(ErrorKind::Timeout, message)
    }

    /// The error for a connection that has broken.
    pub(crate) fn lost(&self, why: impl fmt::Display) -> Error {
        Error::new(ErrorKind::Link, format!("lost {self}: {why}; check the cable"))
    }

    /// What to try when the device is silent or talks nonsense.
    pub(crate) fn advice(&self) -> String {
        match &self.0 {
            Place::Serial { baud, parity, .. } => format!(
                "check its power, cable and address, and that it is set to {baud} baud with {} parity",
                ["no", "even", "odd"][*parity as usize]
            ),
            _ => "check its power and address, and that the driver is the right one".into(),
        }
    }
}

fn advise(kind: serialport::ErrorKind) -> (ErrorKind, &'static str) {
    use serialport::ErrorKind::{Io, NoDevice};
    match kind {
        Io(io::ErrorKind::NotFound) => (ErrorKind::Link, "plug the device in, or correct `port`"),
        Io(io::ErrorKind::PermissionDenied) => (
            ErrorKind::Link,
            "add your user to the port's group (often `dialout`), and log in again",
        ),
        // Windows reports a missing port and a busy one alike.
        NoDevice if cfg!(windows) => {
            (ErrorKind::Link, "plug it in, and close any program that uses it")
        }
        NoDevice => (ErrorKind::Busy, "close the program that is using it"),
        _ => (ErrorKind::Link, "check that it is a serial port, and supports that baud rate"),
    }
}

impl fmt::Display for Port {
    /// The path or address.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Place::Serial { path: name, .. } | Place::Tcp(name) => f.pad(name),
            Place::Memory { .. } => f.pad("the emulator"),
        }
    }
}

impl fmt::Debug for Port {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Port({self})")
    }
}

#[cfg(test)]
mod tests {
    /// Tests may run as root, whom no port refuses.
    #[test]
    fn a_forbidden_port_names_the_group() {
        let denied = serialport::ErrorKind::Io(std::io::ErrorKind::PermissionDenied);
        assert!(super::advise(denied).1.contains("dialout"));
    }
}
