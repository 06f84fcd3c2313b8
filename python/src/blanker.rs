//! `Instrument.align(blank=f)`: a beam of which a Python function is the only control.

use std::sync::Arc;

use parfocal_hal::{Beam, Error, ErrorKind, Result, async_trait, reply};
use pyo3::prelude::*;
use tokio::sync::Mutex;

use crate::errors::call;

/// Added to the error of a `blank(False)` that failed.
pub(crate) const STILL_BLANKED: &str = "blank(False) failed, so THE BEAM MAY STILL BE BLANKED";

pub(crate) struct Blanker {
    function: Arc<Py<PyAny>>,
    /// Locked while the function runs, so that no call overtakes one that was given up on.
    may_be_blanked: Arc<Mutex<bool>>,
}

impl Blanker {
    pub(crate) fn new(function: Py<PyAny>) -> Self {
        Self { function: Arc::new(function), may_be_blanked: Arc::default() }
    }

    /// Unblanks, unless the function's last word was that it has.
    pub(crate) async fn restore(&self) -> Result<()> {
        let restored = reply(async {
            let may_be_blanked = *self.may_be_blanked.lock().await;
            if may_be_blanked { self.set_blanked(false).await } else { Ok(()) }
        });
        restored.await.map_err(|error| error.with_note(STILL_BLANKED))
    }
}

#[async_trait]
impl Beam for Blanker {
    fn name(&self) -> &str {
        "blank"
    }

    /// The function runs on another thread, since this one watches the hardware.
    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        let mut may_be_blanked = self.may_be_blanked.clone().lock_owned().await;
        let function = self.function.clone();
        let called = tokio::task::spawn_blocking(move || {
            *may_be_blanked |= blanked;
            call(|py| function.call1(py, (blanked,)).map(drop))?;
            *may_be_blanked = blanked;
            Ok(())
        });
        called.await.unwrap_or_else(|ended| Err(Error::wrap(ErrorKind::Device, ended)))
    }
}
