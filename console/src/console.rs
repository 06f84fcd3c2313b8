//! Setting a console up, serving it, and shutting it down.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use parfocal_instrument::Instrument;
use parfocal_records::{State, data_folder};
use tokio::net::TcpListener;

use crate::access::{Access, random};
use crate::desk::Desk;
use crate::{camera, monitor, routes};

/// A console that is not listening yet.
#[derive(Debug)]
#[must_use]
pub struct Console {
    instrument: Instrument,
    address: SocketAddr,
    state: Option<State>,
    data: Option<PathBuf>,
}

/// A console that has its port and its token.
#[must_use]
pub struct Listening {
    desk: Arc<Desk>,
    access: Access,
    listener: TcpListener,
}

impl Console {
    /// A console for `instrument` on any free port of 127.0.0.1, without saved state.
    pub fn new(instrument: Instrument) -> Self {
        Self { instrument, address: (Ipv4Addr::LOCALHOST, 0).into(), state: None, data: None }
    }

    /// Listens there instead. Nothing is encrypted, so beyond loopback the token can be overheard.
    pub fn with_address(self, address: SocketAddr) -> Self {
        Self { address, ..self }
    }

    /// Keeps the engaged position, the calibration, the history and its own settings in `state`.
    /// Without one, only the settings outlast the console.
    pub fn with_state(self, state: Option<State>) -> Self {
        Self { state, ..self }
    }

    /// Keeps records and images there, rather than in the usual [`data_folder`].
    pub fn with_data_folder(self, folder: &Path) -> Self {
        Self { data: Some(folder.into()), ..self }
    }

    /// Opens the port. Nothing moves, and dropping it has no effect.
    pub async fn listen(self) -> Result<Listening> {
        let unusable = |error| {
            let message =
                format!("cannot listen on {}: {error}; choose another port", self.address);
            Error::new(ErrorKind::InvalidInput, message)
        };
        let listener = TcpListener::bind(self.address).await.map_err(unusable)?;
        let access = Access::new(listener.local_addr().map_err(unusable)?)?;
        let data = self.data.map_or_else(data_folder, Ok)?;
        // A trainee would learn a sequence that was the same at every start.
        let desk = Desk::new(self.instrument, self.state, data, u64::from_le_bytes(random()?))?;
        monitor::refresh(&desk).await;
        Ok(Listening { desk, access, listener })
    }
}

impl Listening {
    /// The address to open, with the token. Whoever has it can move the instrument.
    pub fn url(&self) -> String {
        self.access.url()
    }

    /// Serves until `shutdown`, then cancels the running operation and waits until the hardware is
    /// at rest. It fails if that could not be confirmed. Dropping it cancels without waiting.
    pub async fn serve(self, shutdown: &CancellationToken) -> Result<()> {
        let Self { desk, access, listener } = self;
        let _close_when_dropped = desk.closing.clone().drop_guard();
        let server = axum::serve(listener, routes::router(desk.clone(), access));
        let background = async { tokio::join!(monitor::run(&desk), camera::run(&desk)) };
        // Open connections are not waited for: a browser must not be able to delay the stop.
        let served = tokio::select! {
            served = server => served.map_err(|error| Error::wrap(ErrorKind::Link, error)),
            _ = background => Ok(()),
            () = shutdown.cancelled() => Ok(()),
        };
        desk.close().await.and(served)
    }
}

impl std::fmt::Debug for Listening {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Listening").field("listener", &self.listener).finish_non_exhaustive()
    }
}
