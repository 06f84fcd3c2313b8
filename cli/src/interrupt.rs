//! Turns Ctrl-C, and SIGTERM on Unix, into a cancel.

use std::io;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};

/// A token that the signals cancel, from now on. They no longer end the process, so that a second
/// Ctrl-C cannot cut short the stop that the first one began. Call it outside any runtime.
pub(crate) fn listen() -> Result<CancellationToken> {
    let cancel = CancellationToken::new();
    watch(cancel.clone()).map_err(|error| {
        Error::new(ErrorKind::Device, format!("cannot listen for Ctrl-C: {error}"))
    })?;
    Ok(cancel)
}

/// On a thread of its own, so that it works whatever the command is busy with.
fn watch(cancel: CancellationToken) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let (mut interrupt, mut terminate) = runtime.block_on(async { signals() })?;
    std::thread::Builder::new().spawn(move || {
        runtime.block_on(async {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
        });
        cancel.cancel();
    })?;
    Ok(())
}

#[cfg(unix)]
fn signals() -> io::Result<(tokio::signal::unix::Signal, tokio::signal::unix::Signal)> {
    use tokio::signal::unix::{SignalKind, signal};
    Ok((signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?))
}

#[cfg(windows)]
fn signals() -> io::Result<(tokio::signal::windows::CtrlC, tokio::signal::windows::CtrlBreak)> {
    Ok((tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_break()?))
}
