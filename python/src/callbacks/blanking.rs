//! The function `blank` as the mirror's beam, which is never left blanked.

use parfocal_hal::{Beam, Result, async_trait};

use super::Setup;
use crate::blanker::STILL_BLANKED;
use crate::errors::call;

impl Setup {
    /// Calls `blank(False)`, unless the beam is known to be unblanked. Unlike the other functions it
    /// is called even after Ctrl-C.
    fn unblank(&self) -> Result<()> {
        let Some(blank) = self.given.blank.as_ref().filter(|_| self.now().may_be_blanked) else {
            return Ok(());
        };
        // A signal that is waiting would otherwise be raised at the function's first line.
        self.call_or_cancel(|_| Ok(()));
        call(|py| blank.call1(py, (false,)).map(drop))?;
        self.now().may_be_blanked = false;
        Ok(())
    }

    /// Unblanks if the run could not, as when Ctrl-C came in the middle of `blank(False)`.
    pub(super) fn restore_beam<T>(&self, ended: Result<T>) -> Result<T> {
        let unblanked = self.unblank();
        // Ctrl-C may have come since the run ended.
        let late = self.now().raised.take();
        match (ended.and_then(|value| late.map_or(Ok(value), Err)), unblanked) {
            (ended, Ok(())) => ended,
            (Ok(_), Err(failed)) => Err(failed.with_note(STILL_BLANKED)),
            (Err(error), Err(failed)) => {
                Err(error.with_note(format_args!("{STILL_BLANKED}: {failed}")))
            }
        }
    }
}

#[async_trait]
impl Beam for Setup {
    fn name(&self) -> &str {
        "blank"
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        let Some(blank) = self.given.blank.as_ref().filter(|_| blanked) else {
            return self.unblank().map_err(|error| self.end_with(error));
        };
        self.call(|py| {
            // A function that raises may have blanked the beam first.
            self.now().may_be_blanked = true;
            blank.call1(py, (true,)).map(drop)
        })
    }
}
