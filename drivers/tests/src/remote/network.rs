//! A network in memory between one client and a server.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_remote::{Client, Secret, Server};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream, duplex, split};
use tokio::sync::watch;
use tokio::task::JoinSet;

/// Bytes that a pipe holds, and that are passed on at once.
const BUFFER: usize = 4096;
/// The time for one byte on a slow network.
const SLOW: Duration = Duration::from_micros(20);

#[derive(Clone)]
pub(crate) struct Network(Arc<Shared>);

struct Shared {
    server: Server,
    /// While it is cut, bytes wait and nothing is closed, as with a pulled cable under TCP.
    is_cut: watch::Sender<bool>,
    is_slow: AtomicBool,
    /// All that the client has sent.
    overheard: Mutex<Vec<u8>>,
    cables: Mutex<JoinSet<()>>,
}

impl Network {
    pub(crate) fn to(server: &Server) -> Self {
        let (is_cut, is_slow, overheard, cables) = Default::default();
        Self(Arc::new(Shared { server: server.clone(), is_cut, is_slow, overheard, cables }))
    }

    pub(crate) fn client(&self, secret: Secret) -> Client {
        let network = self.clone();
        Client::over(secret, move || std::future::ready(Ok(network.dial()))).unwrap()
    }

    pub(crate) fn dial(&self) -> DuplexStream {
        let ((client, near), (far, served)) = (duplex(BUFFER), duplex(BUFFER));
        let (server, network) = (self.0.server.clone(), self.0.clone());
        tokio::spawn(async move { server.serve_one(served, "a test").await });
        self.0.cables.lock().unwrap().spawn(async move {
            let ((from_client, to_client), (from_server, to_server)) = (split(near), split(far));
            tokio::select! {
                () = network.carry(from_client, to_server, true) => {}
                () = network.carry(from_server, to_client, false) => {}
            }
        });
        client
    }

    pub(crate) fn set_cut(&self, is_cut: bool) {
        self.0.is_cut.send_replace(is_cut);
    }

    pub(crate) fn set_slow(&self, is_slow: bool) {
        self.0.is_slow.store(is_slow, Ordering::Relaxed);
    }

    /// Closes every connection, as the system does for a process that has died.
    pub(crate) fn close_all(&self) {
        self.0.cables.lock().unwrap().abort_all();
    }

    pub(crate) fn overheard(&self) -> Vec<u8> {
        self.0.overheard.lock().unwrap().clone()
    }
}

impl Shared {
    async fn carry(
        &self,
        mut from: impl AsyncRead + Unpin,
        mut to: impl AsyncWrite + Unpin,
        is_from_client: bool,
    ) {
        let mut bytes = [0; BUFFER];
        loop {
            let count = from.read(&mut bytes).await.unwrap_or(0);
            self.is_cut.subscribe().wait_for(|is_cut| !is_cut).await.unwrap();
            if self.is_slow.load(Ordering::Relaxed) {
                tokio::time::sleep(SLOW * count as u32).await;
            }
            if is_from_client {
                self.overheard.lock().unwrap().extend(&bytes[..count]);
            }
            if count == 0 || to.write_all(&bytes[..count]).await.is_err() {
                return;
            }
        }
    }
}
