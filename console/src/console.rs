//! Setting a console up, serving it, and shutting it down.

use std::net::SocketAddr;
use std::sync::Arc;

use parfocal::Session;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use tokio::net::TcpListener;

use crate::access::{Access, random};
use crate::app::App;
use crate::operations::parking::show_interlock;
use crate::{camera, column, monitor, routes, runner};

/// A console that has its port and its token.
#[must_use]
pub struct Console {
    app: Arc<App>,
    access: Access,
    listener: TcpListener,
}

impl Console {
    /// Opens the port `address`, for a console on `session` that offers the routines and strategies of
    /// its registry. Nothing is encrypted, so beyond loopback the token can be overheard. Nothing moves,
    /// and dropping it has no effect.
    pub async fn listen(session: Session, address: SocketAddr) -> Result<Self> {
        let unusable = |error| {
            let message = format!("cannot listen on {address}: {error}; choose another port");
            Error::new(ErrorKind::InvalidInput, message)
        };
        let listener = TcpListener::bind(address).await.map_err(unusable)?;
        let access = Access::new(listener.local_addr().map_err(unusable)?)?;
        // A trainee would learn a sequence that was the same at every start.
        let app = App::new(session, u64::from_le_bytes(random()?))?;
        monitor::refresh(&app).await;
        Ok(Console { app, access, listener })
    }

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

impl std::fmt::Debug for Console {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Console").field("listener", &self.listener).finish_non_exhaustive()
    }
}
