//! Which client drives.

use std::sync::{Arc, Mutex, Weak};

use parfocal_hal::{Error, ErrorKind, Result, lock};

/// The right to change things. It lasts while any connection that has used it holds on to it.
pub(super) struct Driving {
    client: u64,
    peer: String,
}

#[derive(Default)]
pub(super) struct Lease(Mutex<Weak<Driving>>);

impl Lease {
    /// Lets `client` drive, unless another does. It also says whether that is news.
    pub(super) fn take(&self, client: u64, peer: &str) -> Result<(Arc<Driving>, bool)> {
        let mut holder = lock(&self.0);
        match holder.upgrade() {
            Some(driving) if driving.client == client => Ok((driving, false)),
            Some(other) => {
                let message = format!(
                    "the client at {} is driving; until it closes, others may only read and stop",
                    other.peer
                );
                Err(Error::new(ErrorKind::Busy, message))
            }
            None => {
                let driving = Arc::new(Driving { client, peer: peer.into() });
                *holder = Arc::downgrade(&driving);
                Ok((driving, true))
            }
        }
    }
}
