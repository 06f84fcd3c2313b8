//! One request and its response, on a connection of their own.

use std::future::poll_fn;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{BoxFuture, Fuse, FusedFuture};
use hyper::Response;
use hyper::body::Incoming;
use hyper::client::conn::http1::{Builder, Connection, SendRequest};
use hyper_util::rt::TokioIo;
use parfocal_hal::{Result, invalid};
use tokio::sync::OwnedMutexGuard;
use tokio::time::timeout;

use super::response::{self, failure};
use super::watched::{Progress, Watched};
use super::{LONGEST_HEAD, MOST_HEADERS, Request};
use crate::Port;
use crate::line::WRITE;

/// A connection whose turn it is. Send on it at once, or drop it, which closes it.
pub struct Call {
    port: Port,
    sender: SendRequest<String>,
    /// Moves the bytes, and only while this polls it. So none is sent once this has been dropped.
    connection: Fuse<Connection<TokioIo<Watched>, String>>,
    progress: Arc<Progress>,
    response: Option<BoxFuture<'static, hyper::Result<Response<Incoming>>>>,
    _turn: Option<OwnedMutexGuard<()>>,
}

impl Call {
    pub(super) async fn open(port: Port, turn: Option<OwnedMutexGuard<()>>) -> Result<Self> {
        let progress = Arc::<Progress>::default();
        let stream = Watched::new(port.connect().await?, port.clone(), progress.clone());
        let mut builder = Builder::new();
        builder.title_case_headers(true).max_headers(MOST_HEADERS).max_header_size(LONGEST_HEAD);
        let opened = builder.handshake(TokioIo::new(stream)).await;
        let (sender, connection) = opened.map_err(|error| failure(&error, &port))?;
        let connection = connection.fuse();
        Ok(Self { port, sender, connection, progress, response: None, _turn: turn })
    }

    /// Sends `request`. If dropped, the server gets no whole request.
    pub async fn send(&mut self, request: &Request) -> Result<()> {
        self.response = Some(self.sender.send_request(request.to(&self.port)?).boxed());
        let written = poll_fn(|cx| {
            _ = self.connection.poll_unpin(cx);
            let is_over = self.progress.is_sent() || self.connection.is_terminated();
            if is_over { Poll::Ready(()) } else { Poll::Pending }
        });
        timeout(WRITE, written).await.map_err(|late| self.port.lost(late))?;
        match self.progress.is_sent() {
            true => Ok(()),
            false if self.progress.has_heard() => Err(self.port.garbled("it came unasked")),
            false => Err(self.port.lost("the other end closed it")),
        }
    }

    /// The body of the response, which may take `patience` and have `longest` bytes.
    pub async fn body(mut self, patience: Duration, longest: usize) -> Result<Vec<u8>> {
        let head = self.response.take().ok_or_else(|| invalid("no request was sent"))?;
        let port = &self.port;
        let mut reading = std::pin::pin!(async {
            response::read(head.await.map_err(|error| failure(&error, port))?, longest, port).await
        });
        // A connection that fails hands its error to whatever is being read.
        let answer = poll_fn(|cx| {
            _ = self.connection.poll_unpin(cx);
            reading.poll_unpin(cx)
        });
        let answer = timeout(patience, answer).await;
        answer.unwrap_or_else(|_| Err(port.late(patience, self.progress.has_heard())))
    }
}

impl std::fmt::Debug for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Call").field("port", &self.port).finish_non_exhaustive()
    }
}
