//! Setting a value on a device that may clip or ignore it without a word.

use std::time::Duration;

use parfocal_hal::{Control, Error, ErrorKind, Result};
use tokio::time::{Instant, sleep};

/// How long a reading may take to follow. A TEM's screen needs a few seconds to lift.
const PATIENCE: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(100);

/// Sets the `N` values of `control` to `wanted`, and waits until each reads back within `slack`.
///
/// Values that the control does not take are refused, and those in force already are not sent. If
/// the device takes others instead, the old ones are put back. A reading that is
/// [`Unsupported`](ErrorKind::Unsupported) counts as unknown for now. If dropped, either the old or
/// the new values may be in force.
pub async fn set_and_read_back<const N: usize, R, W>(
    control: &Control,
    wanted: [f64; N],
    slack: f64,
    read: impl Fn() -> R,
    write: impl Fn([f64; N]) -> W,
) -> Result<()>
where
    R: Future<Output = Result<[f64; N]>>,
    W: Future<Output = Result<()>>,
{
    wanted.iter().try_for_each(|value| control.check(*value))?;
    let before = if_known(read().await)?;
    if before == Some(wanted) {
        return Ok(());
    }
    write(wanted).await?;
    let give_up = Instant::now() + PATIENCE;
    let now = loop {
        let now = if_known(read().await)?;
        if now.is_some_and(|now| (0..N).all(|i| (now[i] - wanted[i]).abs() <= slack)) {
            return Ok(());
        }
        if Instant::now() >= give_up {
            break now;
        }
        sleep(POLL).await;
    };
    let show = |values: [f64; N]| values.map(|value| control.show(value)).join(" and ");
    let (name, wanted) = (&control.name, show(wanted));
    match before.zip(now).filter(|(before, now)| before != now) {
        Some((before, now)) => {
            write(before).await?;
            let message = format!("{name} went to {}, not {wanted}, and was put back", show(now));
            Err(Error::new(ErrorKind::OutOfRange, message))
        }
        None => {
            let message = format!("{name} did not go to {wanted}; try it at the microscope");
            Err(Error::new(ErrorKind::Device, message))
        }
    }
}

fn if_known<T>(reading: Result<T>) -> Result<Option<T>> {
    match reading {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        reading => reading.map(Some),
    }
}

/// Accepts a high tension of `wanted` volts only if it is in force `now`, for a protocol that cannot
/// set it. So a preset that holds the voltage can be restored.
pub fn keep_voltage(now: f64, wanted: f64) -> Result<()> {
    /// Share by which two readings of the same high tension may differ.
    const SAME: f64 = 1e-3;
    if (now - wanted).abs() <= SAME * now {
        return Ok(());
    }
    let message =
        format!("its voltage is {} kV, and can be changed only at the microscope", now / 1e3);
    Err(Error::new(ErrorKind::Unsupported, message))
}
