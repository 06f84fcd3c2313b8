//! An emulator on a pty, on a loopback socket, or in memory.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio::sync::Mutex;
use tokio::time::sleep;

use super::{Emulator, Faults, LineFault, Outlet};
use crate::Port;
use crate::port::{Duplex, Stream};

/// Bytes that may pile up without making a request, before they are thrown away.
const LONGEST_REQUEST: usize = 1 << 16;
/// Free TCP ports to try, in search of one whose neighbour is free too.
const PAIRS: usize = 50;

/// Where a [`Server`] listens.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Medium {
    /// A pseudo-terminal, which other programs open like a serial port. Unix only.
    Pty,
    /// This TCP port of 127.0.0.1; 0 picks a free one.
    Tcp(u16),
    /// A pipe within this process.
    Memory,
}

/// Serves an [`Emulator`] until it is dropped.
#[derive(Debug)]
pub struct Server {
    port: Port,
    faults: Faults,
    ended: CancellationToken,
}

#[derive(Clone)]
struct Host {
    emulator: Arc<Mutex<Box<dyn Emulator>>>,
    outlet: Option<Outlet>,
    /// Held by the client that is being served, if only one is at a time.
    turn: Option<Arc<Mutex<()>>>,
    faults: Faults,
    ended: CancellationToken,
}

impl Server {
    /// Starts serving, on the present runtime.
    pub async fn start(emulator: Box<dyn Emulator>, medium: Medium) -> Result<Self> {
        let (faults, ended) = (Faults::new(emulator.faults()), CancellationToken::new());
        let host = Host {
            outlet: emulator.outlet(),
            turn: emulator.serves_one_client().then(Arc::default),
            emulator: Arc::new(emulator.into()),
            faults: faults.clone(),
            ended: ended.clone(),
        };
        let port = match medium {
            Medium::Pty => host.on_pty(),
            Medium::Tcp(port) => host.on_tcp(port).await,
            Medium::Memory => Ok(host.in_memory()),
        };
        let failed =
            |error| Error::new(ErrorKind::Link, format!("cannot serve the emulator: {error}"));
        Ok(Self { port: port.map_err(failed)?, faults, ended })
    }

    /// Where a driver finds it.
    pub fn port(&self) -> Port {
        self.port.clone()
    }

    /// Its switches.
    pub fn faults(&self) -> &Faults {
        &self.faults
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.ended.cancel();
    }
}

impl Host {
    fn spawn(&self, work: impl Future<Output = ()> + Send + 'static) {
        tokio::spawn(self.ended.clone().run_until_cancelled_owned(work));
    }

    fn accept(&self, stream: impl Duplex + 'static) {
        let host = self.clone();
        self.spawn(async move { host.converse(stream).await });
    }

    fn in_memory(self) -> Port {
        let host = self.clone();
        let data_port = move || {
            let (near, far) = tokio::io::duplex(LONGEST_REQUEST);
            host.accept_data(far, 0);
            Ok(Box::new(near) as Stream)
        };
        let connect = move || {
            if self.faults.is_unplugged() || self.ended.is_cancelled() {
                return Err(io::Error::other("it is unplugged"));
            }
            let (near, far) = tokio::io::duplex(LONGEST_REQUEST);
            self.accept(far);
            Ok(Box::new(near) as Stream)
        };
        Port::memory(Arc::new(connect), Arc::new(data_port))
    }

    fn accept_data(&self, stream: impl Duplex + 'static, from: u16) {
        let Some(outlet) = &self.outlet else { return };
        let (serving, faults) = (outlet.serve(stream, from), self.faults.clone());
        self.spawn(async move {
            tokio::select! { biased; () = faults.until_unplugged_is(true) => {}, () = serving => {} }
        });
    }

    /// Listens at `port`, and if the emulator has an outlet, serves that at the next one.
    async fn listen(&self, port: u16) -> io::Result<TcpListener> {
        let listener = TcpListener::bind(("127.0.0.1", port)).await?;
        if self.outlet.is_some() {
            let next = listener.local_addr()?.port().checked_add(1);
            let next = next.ok_or(io::ErrorKind::AddrNotAvailable)?;
            let (data_port, host) = (TcpListener::bind(("127.0.0.1", next)).await?, self.clone());
            self.spawn(async move {
                while let Ok((stream, from)) = data_port.accept().await {
                    host.accept_data(stream, from.port());
                }
            });
        }
        Ok(listener)
    }

    async fn on_tcp(self, port: u16) -> io::Result<Port> {
        let mut listener = self.listen(port).await;
        for _ in 0..PAIRS {
            if port == 0 && listener.is_err() {
                listener = self.listen(port).await;
            }
        }
        let listener = listener?;
        let (address, host) = (listener.local_addr()?, self.clone());
        self.spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                stream.set_nodelay(true).ok();
                host.accept(stream);
            }
        });
        Ok(Port::tcp(&address.to_string()))
    }

    /// The port is a link in a temporary folder, so that it keeps its name when plugged in again.
    #[cfg(unix)]
    fn on_pty(self) -> io::Result<Port> {
        use tokio_serial::{SerialPort, SerialStream};

        let folder = tempfile::Builder::new().prefix("parfocal-").tempdir()?;
        let link = folder.path().join("ttyEMU0");
        let port = Port::serial(&link.to_string_lossy(), 115_200);
        let plug = move || {
            // Holding the far end keeps the pty alive between clients.
            let (near, far) = SerialStream::pair()?;
            std::os::unix::fs::symlink(far.name().unwrap_or_default(), &link)?;
            io::Result::Ok((near, far, link.clone()))
        };
        let (mut pty, host) = (plug()?, self.clone());
        self.spawn(async move {
            let _removed_at_the_end = folder;
            loop {
                host.converse(&mut pty.0).await;
                std::fs::remove_file(&pty.2).ok();
                drop(pty);
                host.faults.until_unplugged_is(false).await;
                let Ok(again) = plug() else { return };
                pty = again;
            }
        });
        Ok(port)
    }

    #[cfg(not(unix))]
    fn on_pty(self) -> io::Result<Port> {
        Err(io::Error::other("this system has no ptys; serve it on TCP"))
    }

    /// Answers one client until it leaves, or the cable is pulled.
    async fn converse(&self, mut stream: impl Duplex) {
        let talk = async {
            let _turn = match &self.turn {
                Some(turn) => Some(turn.lock().await),
                None => None,
            };
            // With room for any request, since some protocols take one read for one request.
            let mut input = Vec::with_capacity(LONGEST_REQUEST);
            while stream.read_buf(&mut input).await? > 0 {
                loop {
                    let mut emulator = self.emulator.lock().await;
                    let answer = emulator.answer(&mut input, &self.faults).await;
                    let Some(mut answer) = answer else { break };
                    let (deferred, hangs_up) = (emulator.take_deferred(), emulator.hangs_up());
                    drop(emulator);
                    if let Some(rest) = deferred {
                        answer.extend(rest.await);
                    }
                    if !answer.is_empty() {
                        send(&mut stream, answer, self.faults.next()).await?;
                    }
                    if hangs_up {
                        return Ok(());
                    }
                }
                if input.len() > LONGEST_REQUEST {
                    input.clear();
                }
            }
            io::Result::Ok(())
        };
        tokio::select! { biased; () = self.faults.until_unplugged_is(true) => {}, _ = talk => {} }
    }
}

async fn send(stream: &mut impl Duplex, mut answer: Vec<u8>, fault: LineFault) -> io::Result<()> {
    match fault {
        LineFault::None => {}
        LineFault::Late(delay) => sleep(delay).await,
        LineFault::Missing => answer.clear(),
        LineFault::Garbled => {
            let middle = answer.len() / 2;
            answer[middle] ^= 0xD5;
        }
        LineFault::Split => {
            for byte in std::mem::take(&mut answer) {
                stream.write_all(&[byte]).await?;
                sleep(Duration::from_millis(1)).await;
            }
        }
    }
    stream.write_all(&answer).await
}
