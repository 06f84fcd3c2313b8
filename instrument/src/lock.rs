//! One process to an instrument, and a way for any other to make it stop.
//!
//! All of it is done with locks on files in the temporary folder. The system lets go of them
//! however a process ends, and they work between users who share that folder (on Windows they do
//! not), since locking needs no right to write.
//!
//! | file | locked by | means |
//! |---|---|---|
//! | `owner` | the driving process | the instrument is taken |
//! | `stop` | another process | stop, please |
//! | `busy` | the driving process, except just after such a stop | not stopped yet |
//!
//! Beside the first of an instrument's keys lies the file `name`, which holds that key. By it a
//! `parfocal stop` that was given no file finds and names every instrument.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parfocal_hal::{Error, ErrorKind, Result};

/// How often the driving process looks for a request.
const POLL: Duration = Duration::from_millis(4);
/// How long a request waits for the driving process, before the hardware is told directly.
const PATIENCE: Duration = Duration::from_secs(3);
/// How long a claim that is ending waits for its answer to be seen.
const LINGER: Duration = Duration::from_millis(500);
/// Bytes in the longest key: a path.
const LONGEST_KEY: u64 = 4096;

/// The file `role` for the instrument file or port called `key`.
fn path(key: &str, role: &str) -> PathBuf {
    // FNV-1a, so that every build of Parfocal picks the same name.
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    let hash = key.bytes().fold(0xcbf2_9ce4_8422_2325, mix);
    std::env::temp_dir().join(format!("parfocal-{hash:016x}.{role}"))
}

fn file(key: &str, role: &str) -> io::Result<File> {
    let path = path(key, role);
    File::open(&path).or_else(|_| File::create_new(&path)).or_else(|_| File::open(&path))
}

fn is_free(file: &File) -> bool {
    file.try_lock_shared().and_then(|()| file.unlock().map_err(TryLockError::Error)).is_ok()
}

/// The claim on an instrument. It ends when this is dropped.
#[derive(Debug)]
pub struct Claim {
    /// A key that no other process will ever want, whose files can so be deleted.
    unique_key: Option<String>,
    _owned: Vec<File>,
    /// For each key, the files `stop` and `busy`, until the watch begins.
    signals: Vec<(File, File)>,
    watcher: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
    /// Why the claim is incomplete, if it is.
    pub(crate) warning: Option<String>,
}

impl Claim {
    /// Claims every one of `keys`, and fails if another process has one.
    pub(crate) fn take(keys: &[String]) -> Result<Self> {
        let (mut owned, mut signals, mut trouble) = (Vec::new(), Vec::new(), None);
        for key in keys {
            let files = ["owner", "busy", "stop"].map(|role| file(key, role));
            let (owner, busy, stop) = match files {
                [Ok(owner), Ok(busy), Ok(stop)] => (owner, busy, stop),
                // A full disk must not keep the mirror over the sample. Had another process
                // claimed the instrument, the files would be there.
                failed => {
                    trouble = failed.into_iter().find_map(Result::err);
                    continue;
                }
            };
            // A process that only looks whether it is taken holds it for an instant.
            let retry = |_| {
                std::thread::sleep(POLL);
                owner.try_lock()
            };
            if owner.try_lock().or_else(retry).is_err() {
                let advice = "wait for it to finish, or end its work with `parfocal stop`";
                return Err(Error::new(
                    ErrorKind::Busy,
                    format!("another process is using {key}; {advice}"),
                ));
            }
            trouble = busy.lock().err().or(trouble);
            owned.push(owner);
            signals.push((stop, busy));
        }
        if let Some(key) = keys.first() {
            trouble = write_name(key).err().or(trouble);
        }
        let warning = trouble.map(|error| {
            format!(
                "cannot make a lock file ({error}), so nothing keeps another process from driving \
                 the instrument too; check the temporary folder"
            )
        });
        Ok(Self { unique_key: None, _owned: owned, signals, watcher: None, warning })
    }

    /// The claim on devices that a program has opened itself. It keeps nobody from them, but lets
    /// `parfocal stop` reach them.
    pub fn of_own_devices() -> Result<Self> {
        static COUNT: AtomicU32 = AtomicU32::new(1);
        let (process, number) = (std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let key = format!("instrument {number} of process {process}");
        let mut claim = Self::take(std::slice::from_ref(&key))?;
        claim.unique_key = Some(key);
        Ok(claim)
    }

    /// From now on runs `stop` on the present runtime whenever another process asks. It says whether
    /// the hardware came to rest. Outside a runtime nobody is answered.
    pub fn on_stop<F>(&mut self, stop: impl Fn() -> F + Send + 'static)
    where
        F: Future<Output = bool> + Send + 'static,
    {
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        self.watch(move || {
            let ((told, stopped), stopping) = (mpsc::channel(), stop());
            runtime.spawn(async move { told.send(stopping.await) });
            stopped
        });
    }

    /// Calls `stop` on a thread of its own for each request.
    fn watch(&mut self, stop: impl Fn() -> mpsc::Receiver<bool> + Send + 'static) {
        let (signals, (alive, ended)) = (std::mem::take(&mut self.signals), mpsc::channel());
        if signals.is_empty() {
            return;
        }
        let watch = move || {
            let goes_on = || ended.recv_timeout(POLL) == Err(mpsc::RecvTimeoutError::Timeout);
            let is_asked = || signals.iter().any(|(asked, _)| !is_free(asked));
            while goes_on() {
                if !is_asked() {
                    continue;
                }
                let (stopped, mut is_answered) = (stop(), false);
                let mut is_ending = false;
                while is_asked() && !is_ending {
                    is_ending = !goes_on();
                    if stopped.try_recv() == Ok(true) {
                        is_answered = true;
                        signals.iter().for_each(|(_, busy)| _ = busy.unlock());
                    }
                }
                // An answer counts only if it is seen while this process still has the instrument.
                let until = Instant::now() + LINGER;
                while is_answered && is_asked() && Instant::now() < until {
                    std::thread::sleep(POLL);
                }
                // On Windows, taking a lock that is already ours would wait forever.
                if is_answered {
                    signals.iter().for_each(|(_, busy)| _ = busy.lock());
                }
            }
        };
        self.watcher = std::thread::Builder::new().spawn(watch).ok().map(|thread| (alive, thread));
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some((alive, thread)) = self.watcher.take() {
            drop(alive);
            thread.join().ok();
        }
        if let Some(key) = &self.unique_key {
            for role in ["name", "owner", "busy", "stop"] {
                std::fs::remove_file(path(key, role)).ok();
            }
        }
    }
}

fn write_name(key: &str) -> io::Result<()> {
    let path = path(key, "name");
    match read_name(&path) {
        Some(_) => Ok(()),
        None => File::create(path)?.write_all(key.as_bytes()),
    }
}

/// The key in the file `name` at `place`, if it is the key of that file.
fn read_name(place: &Path) -> Option<String> {
    // Opening anything but a plain file could wait for ever.
    place.symlink_metadata().ok().filter(std::fs::Metadata::is_file)?;
    let mut key = String::new();
    File::open(place).ok()?.take(LONGEST_KEY).read_to_string(&mut key).ok()?;
    (path(&key, "name") == place).then_some(key)
}

/// A process on this computer that holds an instrument.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Holder {
    /// The path of the instrument's file, or else words for it.
    pub instrument: String,
    /// Whether this user has written that name. Another user's is no reason to open a file.
    pub is_own: bool,
}

impl Holder {
    /// Every one that shares this process' temporary folder.
    pub fn all() -> Vec<Self> {
        let entries = std::env::temp_dir().read_dir().into_iter().flatten().flatten();
        let names = entries.map(|entry| entry.path());
        let names = names.filter(|place| place.extension().is_some_and(|role| role == "name"));
        let holder = |place: PathBuf| {
            let found = Self { instrument: read_name(&place)?, is_own: is_own(&place) };
            found.is_alive().then_some(found)
        };
        names.filter_map(holder).collect()
    }

    fn is_alive(&self) -> bool {
        File::open(path(&self.instrument, "owner")).is_ok_and(|owner| !is_free(&owner))
    }

    /// Asks it to stop, and waits until it has done so or has ended. If dropped, it is still asked.
    pub async fn stop(self) -> Result<()> {
        let ask = move || request_stop(std::slice::from_ref(&self.instrument)) || !self.is_alive();
        if tokio::task::spawn_blocking(ask).await.unwrap_or(false) {
            return Ok(());
        }
        let message = "its process did not confirm the stop, so THE HARDWARE MAY STILL BE MOVING: \
            stop it at its controller, or give its file to `parfocal stop --instrument`";
        Err(Error::new(ErrorKind::Timeout, message))
    }
}

#[cfg(unix)]
fn is_own(place: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let user = tempfile::tempfile().and_then(|file| file.metadata());
    user.is_ok_and(|user| place.symlink_metadata().is_ok_and(|file| file.uid() == user.uid()))
}

/// Elsewhere each user has a temporary folder of their own.
#[cfg(not(unix))]
fn is_own(_: &Path) -> bool {
    true
}

/// Asks whoever has claimed any of `keys` to stop, and waits for that. True only if one live
/// process has all of them, and has brought the hardware to rest.
pub(crate) fn request_stop(keys: &[String]) -> bool {
    let open = |key: &String| {
        Some((file(key, "owner").ok()?, file(key, "stop").ok()?, file(key, "busy").ok()?))
    };
    let taken: Vec<_> =
        keys.iter().filter_map(open).filter(|(owner, ..)| !is_free(owner)).collect();
    let deadline = Instant::now() + PATIENCE;
    // The answer to an earlier request stands for a moment, though a new move may have begun.
    while taken.iter().any(|(owner, _, busy)| is_free(busy) && !is_free(owner)) {
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(POLL / 4);
    }
    // Locking may fail while the watcher looks, so it is tried until it has worked.
    let mut is_asking = vec![false; taken.len()];
    while !taken.iter().all(|(_, _, busy)| is_free(busy)) {
        if Instant::now() > deadline {
            return false;
        }
        for ((_, stop, _), is_asking) in taken.iter().zip(&mut is_asking) {
            *is_asking = *is_asking || stop.try_lock().is_ok();
        }
        std::thread::sleep(POLL / 4);
    }
    !taken.is_empty()
        && taken.len() == keys.len()
        && taken.iter().all(|(owner, ..)| !is_free(owner))
}
