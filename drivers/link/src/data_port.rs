//! A second connection, on which a device sends data of its own accord.

use std::io;
use std::net::SocketAddr;

use parfocal_hal::{Error, ErrorKind, Result};
use tokio::net::{TcpSocket, lookup_host};
use tokio::time::timeout;

use crate::port::{CONNECT, Connector, Place, Stream};
use crate::{Line, Port};

/// A connection to the next TCP port after a device's own. It is bound but not yet made, since the
/// device must first be told where it will come from.
pub struct DataPort {
    port: Port,
    local_port: u16,
    way: Way,
}

enum Way {
    Tcp(TcpSocket, SocketAddr),
    Memory(Connector),
}

impl DataPort {
    /// Binds a local socket for the port after `port`. Nothing is sent.
    pub async fn bind(port: &Port) -> Result<Self> {
        match &port.0 {
            Place::Tcp(address) => Self::bind_tcp(address).await.map_err(|e| failed(port, &e)),
            Place::Memory { data_port, .. } => {
                Ok(Self { port: port.clone(), local_port: 0, way: Way::Memory(data_port.clone()) })
            }
            Place::Serial { .. } => {
                Err(Error::new(ErrorKind::Unsupported, "a serial port has no data connection"))
            }
        }
    }

    async fn bind_tcp(address: &str) -> io::Result<Self> {
        // Instruments that listen on IPv6 alone are unheard of.
        let found = timeout(CONNECT, lookup_host(address)).await??.min_by_key(SocketAddr::is_ipv6);
        let mut far = found.ok_or(io::ErrorKind::NotFound)?;
        far.set_port(far.port().checked_add(1).ok_or(io::ErrorKind::InvalidInput)?);
        let (socket, any) = match far {
            SocketAddr::V4(_) => (TcpSocket::new_v4()?, SocketAddr::from(([0; 4], 0))),
            SocketAddr::V6(_) => (TcpSocket::new_v6()?, SocketAddr::from(([0u16; 8], 0))),
        };
        socket.bind(any)?;
        let (port, local_port) = (Port::tcp(&far.to_string()), socket.local_addr()?.port());
        Ok(Self { port, local_port, way: Way::Tcp(socket, far) })
    }

    /// The port that the connection will come from.
    pub fn local_port(&self) -> u16 {
        self.local_port
    }

    /// Connects. Dropping it has no effect.
    pub async fn connect(self) -> Result<Line> {
        let stream = async {
            match self.way {
                Way::Tcp(socket, far) => {
                    Ok(Box::new(timeout(CONNECT, socket.connect(far)).await??) as Stream)
                }
                Way::Memory(connect) => connect(),
            }
        };
        let stream = stream.await.map_err(|error| failed(&self.port, &error))?;
        Ok(Line::on(self.port, stream))
    }
}

fn failed(port: &Port, why: &io::Error) -> Error {
    let message = format!("cannot open the data connection at {port}: {why}; check the firewall");
    Error::new(ErrorKind::Link, message)
}

impl std::fmt::Debug for DataPort {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DataPort")
            .field("port", &self.port)
            .field("local_port", &self.local_port)
            .finish_non_exhaustive()
    }
}
