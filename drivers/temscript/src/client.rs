//! Requests to a server that has one thread.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_link::{Line, Port};
use serde::de::DeserializeOwned;
use serde_json::Value;
use tokio::sync::{Mutex, OwnedMutexGuard};

use crate::codec::{self, LONGEST_VALUE, Reader, Response};

/// Tries at a request that is safe to repeat.
const TRIES: usize = 3;

/// Sends one request at a time, and connects only to send it: a silent connection would block the
/// server for everybody. Clones take turns.
#[derive(Debug, Clone)]
pub(crate) struct Client {
    pub(crate) name: String,
    pub(crate) timeout: Duration,
    port: Port,
    turn: Arc<Mutex<()>>,
}

/// A connection whose turn it is. Send on it at once, or drop it.
pub(crate) struct Call {
    line: Line,
    _turn: OwnedMutexGuard<()>,
}

impl Call {
    pub(crate) async fn send(&mut self, endpoint: &str, value: Option<&Value>) -> Result<()> {
        self.line.write(&codec::request(endpoint, value)).await
    }

    /// The body of the response, which may take `patience` and have `longest` bytes.
    pub(crate) async fn body(mut self, patience: Duration, longest: usize) -> Result<Vec<u8>> {
        let mut reader = Reader::new(longest);
        match self.line.read(patience, |received| reader.take(received)).await? {
            Ok(Response::Done(body)) => Ok(body),
            Ok(Response::Refused(status, message)) => {
                let kind = if status == 404 { ErrorKind::Unsupported } else { ErrorKind::Device };
                Err(Error::new(kind, format!("the server refuses with {status}: {message}")))
            }
            Err(why) => Err(self.line.garbled(why)),
        }
    }
}

impl Client {
    pub(crate) fn new(name: &str, port: Port, timeout: Duration) -> Self {
        Self { name: name.into(), timeout, port, turn: Arc::default() }
    }

    pub(crate) fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message).on_device(&self.name)
    }

    /// Waits for the answer to the request before, and connects. Dropping it has no effect.
    pub(crate) async fn call(&self) -> Result<Call> {
        let turn = self.turn.clone().lock_owned().await;
        let line = Line::open(self.port.clone()).await;
        Ok(Call { line: line.map_err(|error| error.on_device(&self.name))?, _turn: turn })
    }

    pub(crate) async fn get<T: DeserializeOwned>(&self, endpoint: &str) -> Result<T> {
        self.insist(|| async {
            self.decode(endpoint, &self.once(endpoint, None, self.timeout, LONGEST_VALUE).await?)
        })
        .await
    }

    pub(crate) async fn put(&self, endpoint: &str, value: Value) -> Result<()> {
        self.insist(|| self.once(endpoint, Some(&value), self.timeout, LONGEST_VALUE))
            .await
            .map(drop)
    }

    /// One try. If dropped after sending, the answer is still waited for, since the server is busy
    /// with it and the next request would only run out of time.
    pub(crate) async fn once(
        &self,
        endpoint: &str,
        value: Option<&Value>,
        patience: Duration,
        longest: usize,
    ) -> Result<Vec<u8>> {
        let mut call = self.call().await?;
        let body = async {
            call.send(endpoint, value).await?;
            let body = tokio::spawn(call.body(patience, longest)).await;
            body.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Link, ended)))
        };
        body.await.map_err(|error| explain(endpoint, error).on_device(&self.name))
    }

    pub(crate) fn decode<T: DeserializeOwned>(&self, endpoint: &str, body: &[u8]) -> Result<T> {
        serde_json::from_slice(body).map_err(|why| {
            let why = why.to_string();
            self.error(ErrorKind::Link, format!("its `{endpoint}` makes no sense: {why:.200}"))
        })
    }

    async fn insist<T, F: Future<Output = Result<T>>>(&self, ask: impl Fn() -> F) -> Result<T> {
        for _ in 1..TRIES {
            match ask().await {
                Err(error) if is_lost(&error) => {}
                answer => return answer,
            }
        }
        ask().await
    }
}

/// Whether the answer was lost or damaged, so that the request may have been carried out.
pub(crate) fn is_lost(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Link | ErrorKind::Timeout)
}

fn explain(endpoint: &str, error: Error) -> Error {
    match error.kind() {
        ErrorKind::Timeout => error.with_note("another client may be keeping the server busy"),
        ErrorKind::Link if endpoint.contains('%') => error.with_note(
            "temscript up to 2.1.0 hangs up instead of refusing, if a camera's name has a space",
        ),
        _ => error,
    }
}
