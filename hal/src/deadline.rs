//! Ending a call to a device by a deadline or a cancel, so that a hung device cannot hang its caller.

use std::time::Duration;

use crate::units::Dimension;
use crate::{CancellationToken, Error, ErrorKind, Result};

/// The longest any single command may take. The slowest protocol known, Zeiss RemCon, allows 11 s.
pub(crate) const REPLY: Duration = Duration::from_secs(12);

/// No motion or exposure is given longer than a day, whatever its description says.
const LONGEST: Duration = Duration::from_secs(86_400);

/// `seconds` as a duration that can safely be added to an instant.
pub(crate) fn bounded(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds).map_or(LONGEST, |duration| duration.min(LONGEST))
}

/// Runs `call`, or fails with "`what` within `limit`".
pub(crate) async fn within<T>(
    limit: Duration,
    what: &str,
    call: impl Future<Output = Result<T>>,
) -> Result<T> {
    tokio::time::timeout(limit, call).await.unwrap_or_else(|_| {
        let limit = Dimension::Time.show((limit.as_secs_f64() * 10.0).round() / 10.0);
        Err(Error::new(ErrorKind::Timeout, format!("{what} within {limit}")))
    })
}

/// Runs one call to a device, which fails if it is not answered within 12 s. [`Stage`](crate::Stage)
/// and [`Imager`](crate::Imager) do this themselves.
pub async fn reply<T>(call: impl Future<Output = Result<T>>) -> Result<T> {
    within(REPLY, "no answer came", call).await
}

/// Runs `work`, which must be safe to drop, unless `cancel` is cancelled first.
pub async fn unless_cancelled<T>(
    cancel: &CancellationToken,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    let cancelled = || Err(Error::new(ErrorKind::Cancelled, "cancelled"));
    cancel.run_until_cancelled(work).await.unwrap_or_else(cancelled)
}
