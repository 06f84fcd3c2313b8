//! Setting a console up, serving it, and shutting it down.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use parfocal_instrument::Instrument;
use parfocal_records::State;
use parfocal_session::{Builder, Session};
use tokio::net::TcpListener;

use crate::access::{Access, random};
use crate::app::App;
use crate::operations::parking::show_interlock;
use crate::{camera, column, monitor, routes, runner};

/// A console that is not listening yet.
#[derive(Debug)]
#[must_use]
pub struct Console {
    instrument: Instrument,
    address: SocketAddr,
    session: Builder,
}

/// A console that has its port and its token.
#[must_use]
pub struct Listening {
    app: Arc<App>,
    access: Access,
    listener: TcpListener,
}

impl Console {
    /// A console for `instrument` on any free port of 127.0.0.1, without saved state.
    pub fn new(instrument: Instrument) -> Self {
        let session = Session::builder().with_state(None).remembering();
        Self { instrument, address: (Ipv4Addr::LOCALHOST, 0).into(), session }
    }

    /// Listens there instead. Nothing is encrypted, so beyond loopback the token can be overheard.
    pub fn with_address(self, address: SocketAddr) -> Self {
        Self { address, ..self }
    }

    /// Keeps the engaged position, the calibration, the history and its own settings in `state`.
    /// Without one, only the settings outlast the console.
    pub fn with_state(self, state: Option<State>) -> Self {
        Self { session: self.session.with_state(state), ..self }
    }

    /// Keeps records and images there, rather than in the usual [`data_folder`](parfocal_records::data_folder).
    pub fn with_data_folder(self, folder: &Path) -> Self {
        Self { session: self.session.with_data_folder(folder), ..self }
    }

    /// Opens the port. Nothing moves, and dropping it has no effect.
    pub async fn listen(self) -> Result<Listening> {
        Self::listen_for(self.session.adopt(self.instrument), self.address).await
    }

    /// [`listen`](Self::listen) at `address`, for a session that is open already.
    pub async fn listen_for(session: Session, address: SocketAddr) -> Result<Listening> {
        let unusable = |error| {
            let message = format!("cannot listen on {address}: {error}; choose another port");
            Error::new(ErrorKind::InvalidInput, message)
        };
        let listener = TcpListener::bind(address).await.map_err(unusable)?;
        let access = Access::new(listener.local_addr().map_err(unusable)?)?;
        // A trainee would learn a sequence that was the same at every start.
        let app = App::new(session, u64::from_le_bytes(random()?))?;
        monitor::refresh(&app).await;
        Ok(Listening { app, access, listener })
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
        let Self { app, access, listener } = self;
        let _close_when_dropped = app.closing.clone().drop_guard();
        let server = axum::serve(listener, routes::router(app.clone(), access));
        // Open connections are not waited for: a browser must not be able to delay the stop.
        let served = tokio::select! {
            served = server => served.map_err(|error| Error::wrap(ErrorKind::Link, error)),
            () = keep_up_to_date(&app) => Ok(()),
            () = shutdown.cancelled() => Ok(()),
        };
        runner::close(&app).await.and(served)
    }
}

/// Follows the devices, the camera and the interlock for ever.
pub(crate) async fn keep_up_to_date(app: &Arc<App>) {
    tokio::join!(monitor::run(app), camera::run(app), column::follow(app), show_interlock(app));
}

impl std::fmt::Debug for Listening {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Listening").field("listener", &self.listener).finish_non_exhaustive()
    }
}
