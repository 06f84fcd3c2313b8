//! Requests to a server, each on a connection of its own.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{Error, ErrorKind, Result};
use serde::de::DeserializeOwned;
use tokio::sync::Mutex;

use super::{Call, LONGEST_VALUE, Request};
use crate::Port;

/// Tries at a request that is safe to repeat.
const TRIES: usize = 3;

/// Adds what is known of one server's habits to the error of a request for some path.
type Explain = fn(&str, Error) -> Error;

/// Connects for each request, so that no answer can be taken for another's.
#[derive(Debug, Clone)]
pub struct Client {
    /// The device's name, which errors carry.
    pub name: String,
    /// How long a plain answer may take.
    pub timeout: Duration,
    port: Port,
    explain: Explain,
    turn: Option<Arc<Mutex<()>>>,
}

impl Client {
    /// A client whose requests run side by side.
    pub fn new(name: &str, port: Port, timeout: Duration, explain: Explain) -> Self {
        Self { name: name.into(), timeout, port, explain, turn: None }
    }

    /// One that sends a request only once the one before is answered. Its clones take turns.
    #[must_use]
    pub fn one_at_a_time(self) -> Self {
        Self { turn: Some(Arc::default()), ..self }
    }

    /// An error that names the device.
    pub fn error(&self, kind: ErrorKind, message: impl Into<String>) -> Error {
        Error::new(kind, message).on_device(&self.name)
    }

    /// Waits for its turn, and connects. Dropping it has no effect.
    pub async fn call(&self) -> Result<Call> {
        let turn = match &self.turn {
            Some(turn) => Some(turn.clone().lock_owned().await),
            None => None,
        };
        Call::open(self.port.clone(), turn).await.map_err(|error| error.on_device(&self.name))
    }

    /// The answer to a request that is safe to repeat.
    pub async fn ask<T: DeserializeOwned>(&self, request: &Request) -> Result<T> {
        retry(|| async {
            self.decode(&request.path, &self.once(request, self.timeout, LONGEST_VALUE).await?)
        })
        .await
    }

    /// Sends a request that is safe to repeat, and whose answer is of no interest.
    pub async fn tell(&self, request: &Request) -> Result<()> {
        retry(|| self.once(request, self.timeout, LONGEST_VALUE)).await.map(drop)
    }

    /// One try. If dropped after sending, the answer is still waited for, since the server is busy
    /// with it and the next request in turn would only run out of time.
    pub async fn once(
        &self,
        request: &Request,
        patience: Duration,
        longest: usize,
    ) -> Result<Vec<u8>> {
        let mut call = self.call().await?;
        let body = async {
            call.send(request).await?;
            let body = tokio::spawn(call.body(patience, longest)).await;
            body.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Link, ended)))
        };
        body.await.map_err(|error| (self.explain)(&request.path, error).on_device(&self.name))
    }

    /// Reads the JSON in `body`, which errors call `what`.
    pub fn decode<T: DeserializeOwned>(&self, what: &str, body: &[u8]) -> Result<T> {
        serde_json::from_slice(body).map_err(|why| {
            let why = why.to_string();
            self.error(ErrorKind::Link, format!("its `{what}` makes no sense: {why:.200}"))
        })
    }
}

async fn retry<T, F: Future<Output = Result<T>>>(ask: impl Fn() -> F) -> Result<T> {
    for _ in 1..TRIES {
        match ask().await {
            Err(error) if is_lost(&error) => {}
            answer => return answer,
        }
    }
    ask().await
}

/// Whether the answer was lost or damaged, so that the request may have been carried out.
pub fn is_lost(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Link | ErrorKind::Timeout)
}
