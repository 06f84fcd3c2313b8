//! The device side of a [`DataPort`](crate::DataPort) connection.

use std::sync::{Arc, Mutex, MutexGuard};

use parfocal_hal::lock;
use tokio::io::AsyncWriteExt;
use tokio::sync::mpsc::{self, Receiver, Sender};

use crate::port::Duplex;

/// Messages that may wait for a client before it is dropped.
const BACKLOG: usize = 256;

/// Where an emulator puts the data that it sends unasked. Clones are the same one.
#[derive(Debug, Clone, Default)]
pub struct Outlet(Arc<Mutex<State>>);

#[derive(Debug, Default)]
struct State {
    sender: Option<Sender<Vec<u8>>>,
    /// The port from which the client will come, and what waits for it.
    expected: Option<(u16, Receiver<Vec<u8>>)>,
}

impl Outlet {
    /// From now on, data goes to the next client that connects from `port`, and to no other.
    pub fn expect(&self, port: u16) {
        let (sender, receiver) = mpsc::channel(BACKLOG);
        *self.state() = State { sender: Some(sender), expected: Some((port, receiver)) };
    }

    /// Sends `bytes`, if there is a client. One that lets its data back up is dropped.
    pub fn send(&self, bytes: Vec<u8>) {
        self.state().sender.take_if(move |sender| sender.try_send(bytes).is_err());
    }

    /// Serves a client that has just connected from `port`.
    pub(super) fn serve<S: Duplex>(
        &self,
        mut stream: S,
        port: u16,
    ) -> impl Future<Output = ()> + use<S> {
        let expected = self.state().expected.take_if(|(expected, _)| *expected == port);
        async move {
            let Some((_, mut messages)) = expected else {
                tokio::io::copy(&mut stream, &mut tokio::io::sink()).await.ok();
                return;
            };
            while let Some(bytes) = messages.recv().await
                && stream.write_all(&bytes).await.is_ok()
            {}
        }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0)
    }
}
