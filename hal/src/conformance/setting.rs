//! Changing a value a little, and putting it back.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::Options;
use super::report::{Miss, Trial, require, untried};
use crate::{ErrorKind, Result, reply};

/// How long a reading may take to follow what was set, and how often it is asked.
const FOLLOW: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(100);

/// Runs `call`. What the device does not offer or know is untried, not broken.
pub(super) async fn offered<T>(call: impl Future<Output = Result<T>>) -> Trial<T> {
    reply(call).await.map_err(|error| match error.kind() {
        ErrorKind::Unsupported | ErrorKind::Unknown => Miss::Untried(error.message().into()),
        _ => error.into(),
    })
}

pub(super) fn may_change(options: &Options) -> Trial {
    if options.settings { Ok(()) } else { untried("settings may not be changed") }
}

/// Whether the reading follows a change from `found` to `other`, and back again.
pub(super) async fn follows<const N: usize, R, W>(
    found: [f64; N],
    other: [f64; N],
    read: impl Fn() -> R,
    write: impl Fn([f64; N]) -> W,
) -> Trial
where
    R: Future<Output = Result<[f64; N]>>,
    W: Future<Output = Result<()>>,
{
    let apart = |a: [f64; N], b: [f64; N]| (0..N).map(|i| (a[i] - b[i]).abs()).sum::<f64>();
    let mut outcome = Ok(());
    for wanted in [other, found] {
        let applied = async {
            match reply(write(wanted)).await {
                // At the end of its range, or against a guard, a refusal is right.
                Err(error)
                    if matches!(error.kind(), ErrorKind::OutOfRange | ErrorKind::Refused)
                        && wanted == other =>
                {
                    return untried(error.message());
                }
                written => offered(async { written }).await?,
            }
            let give_up = Instant::now() + FOLLOW;
            loop {
                let seen = reply(read()).await?;
                let has_followed = apart(seen, wanted) <= apart(found, other) / 4.0;
                if has_followed || Instant::now() >= give_up {
                    return require(has_followed, || {
                        format!("set to {wanted:?}, it reads {seen:?}")
                    });
                }
                sleep(POLL).await;
            }
        };
        outcome = outcome.and(applied.await);
    }
    outcome
}
