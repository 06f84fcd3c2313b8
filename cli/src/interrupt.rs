//! Turns every sign that the user has gone or wants out into a cancel.

use std::io;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};

/// A token that Ctrl-C cancels from now on, and on Unix SIGTERM and SIGHUP too. They no longer end
/// the process, so that a second Ctrl-C cannot cut short the stop that the first one began. Call it
/// outside any runtime.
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
    let first_signal = {
        let _inside = runtime.enter();
        first_signal()?
    };
    std::thread::Builder::new().spawn(move || {
        runtime.block_on(first_signal);
        cancel.cancel();
    })?;
    Ok(())
}

#[cfg(unix)]
fn first_signal() -> io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) =
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let hangup = (!is_under_nohup()).then(|| signal(SignalKind::hangup())).transpose()?;
    let hung_up = async move {
        match hangup {
            Some(mut hangup) => hangup.recv().await,
            None => std::future::pending().await,
        }
    };
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
            _ = hung_up => {}
        }
    })
}

#[cfg(windows)]
fn first_signal() -> io::Result<impl Future<Output = ()>> {
    let (mut interrupt, mut terminate) =
        (tokio::signal::windows::ctrl_c()?, tokio::signal::windows::ctrl_break()?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Whether the user means the command to outlive its terminal: it was started with SIGHUP ignored,
/// and writes to a file. Only Linux tells the former.
#[cfg(unix)]
fn is_under_nohup() -> bool {
    /// SIGHUP is signal 1, and so the lowest bit of the mask.
    const SIGHUP: u64 = 1;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0);
    ignored & SIGHUP != 0 && std::fs::metadata("/dev/stdout").is_ok_and(|out| out.is_file())
}

/// Cancels `cancel` once nobody can read stdout or stderr any more, even if nothing is written.
#[cfg(unix)]
pub(crate) fn on_closed_output(cancel: CancellationToken) {
    use rustix::event::{PollFd, PollFlags, poll};
    let wait = move || {
        let (out, err) = (io::stdout(), io::stderr());
        // With no event asked for, it returns only for an error or a hang-up.
        let mut both =
            [PollFd::new(&out, PollFlags::empty()), PollFd::new(&err, PollFlags::empty())];
        if rustix::io::retry_on_intr(|| poll(&mut both, None)).is_ok()
            && both.iter().any(|one| one.revents().intersects(PollFlags::ERR | PollFlags::HUP))
        {
            cancel.cancel();
        }
    };
    // Without the thread, the signals still stop the hardware.
    std::thread::Builder::new().spawn(wait).ok();
}

#[cfg(not(unix))]
pub(crate) fn on_closed_output(_: CancellationToken) {}
