//! The side that has the devices.

mod connection;
mod devices;
mod lease;
mod motion;
mod newcomers;

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use parfocal_hal::{Error, ErrorKind, Result, Stage, suggest};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep};

pub use devices::SharedDevice;
use lease::Lease;
use motion::Motion;
use newcomers::Newcomers;

use crate::{Secret, Stream};

/// The most connections that have shown the secret. A client has up to two for each device.
const MOST_CONNECTIONS: usize = 256;
/// Pause after the system has failed to hand over a connection, as when it is out of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

type Listener = Box<dyn Fn(&str) + Send + Sync>;

/// Offers devices to clients. Clones are the same server.
#[derive(Clone)]
pub struct Server(Arc<Shared>);

struct Shared {
    secret: Secret,
    devices: Vec<SharedDevice>,
    motion: Motion,
    lease: Lease,
    /// A permit for each connection that has shown the secret.
    seats: Semaphore,
    began: Instant,
    tell: Listener,
}

impl Server {
    /// Offers `devices`. The axes of each are those of `stage` that are named `device.axis`.
    ///
    /// `stop` is what a client's stop does, such as [`Stage::stop`]. `tell` gets a line for the
    /// operator when a client begins or ceases to drive, or is turned away.
    pub fn new(
        stage: Stage,
        devices: Vec<SharedDevice>,
        secret: Secret,
        stop: impl Fn() -> BoxFuture<'static, Result<()>> + Send + Sync + 'static,
        tell: impl Fn(&str) + Send + Sync + 'static,
    ) -> Self {
        let (motion, lease) = (Motion::new(stage, Box::new(stop)), Lease::default());
        let (began, tell) = (Instant::now(), Box::new(tell));
        let seats = Semaphore::new(MOST_CONNECTIONS);
        Self(Arc::new(Shared { secret, devices, motion, lease, seats, began, tell }))
    }

    /// Serves whoever connects, for ever. Dropping it ends every connection, and so stops their moves.
    pub async fn serve(&self, listener: TcpListener) -> std::convert::Infallible {
        let mut connections = JoinSet::new();
        let mut newcomers = Newcomers::default();
        loop {
            let Ok((socket, peer)) = listener.accept().await else {
                sleep(ACCEPT_PAUSE).await;
                continue;
            };
            while connections.try_join_next().is_some() {}
            // Without this, a short message can wait 40 ms for company.
            if socket.set_nodelay(true).is_ok() {
                let (server, place) = (self.0.clone(), newcomers.admit(peer.ip()));
                connections.spawn(async move {
                    let pushed_out = async { _ = place.await };
                    connection::serve(&server, Box::new(socket), &peer.to_string(), pushed_out)
                        .await;
                });
            }
        }
    }

    /// Serves the client `peer` on `stream` until it goes. Dropping it stops that client's move.
    pub async fn serve_one(&self, stream: impl Stream, peer: &str) {
        connection::serve(&self.0, Box::new(stream), peer, std::future::pending()).await;
    }

    /// Stops the clients' moves and refuses new ones, for that reason; or with `None` takes them
    /// again. It is for when this side must move the axes itself.
    pub fn suspend(&self, why: Option<String>) {
        self.0.motion.suspend(why);
    }
}

impl Shared {
    /// Milliseconds since the server started.
    fn clock(&self) -> u64 {
        self.began.elapsed().as_millis() as u64
    }

    fn names(&self) -> Vec<&str> {
        self.devices.iter().map(|device| device.name.as_str()).collect()
    }

    fn device(&self, name: &str) -> Result<&SharedDevice> {
        let unknown = || {
            let message = format!("no such device is shared; {}", suggest(name, self.names()));
            Error::new(ErrorKind::InvalidInput, message)
        };
        let device = self.devices.iter().find(|device| device.name == name).ok_or_else(unknown)?;
        device.unreachable.clone().map_or(Ok(device), Err)
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Server").field("devices", &self.0.names()).finish_non_exhaustive()
    }
}
