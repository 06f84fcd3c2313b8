//! Keeping one camera open: opening it again after it was lost, and closing it on every way out.

use std::sync::{Arc, Mutex, Weak, mpsc};
use std::time::Duration;

use parfocal_hal::{CameraSettings, Error, ErrorKind, Result, lock};

use crate::cooler::{RequestedSettings, gone};
use crate::head::Head;
use crate::installation::Installation;
use crate::{Config, Which, library, thread};

/// How long a library that hangs may hold up the end of a program, beyond the sensor's warming.
/// It allows for an `Initialize` that is still under way.
const CLOSING: Duration = Duration::from_secs(60);

/// The cameras of real libraries with their patience, for the end of the process.
static OPENED: Mutex<Vec<(Weak<Mutex<Connection>>, Duration)>> = Mutex::new(Vec::new());

/// A camera, and all that it must be told again if it is lost.
pub(crate) struct Connection {
    config: Config,
    /// The library, if it is emulated.
    emulated: Option<Arc<Installation>>,
    head: Option<Head>,
    wishes: RequestedSettings,
    /// What the user asked for.
    pub(crate) wanted: CameraSettings,
    /// The same as the camera rounded it.
    pub(crate) settings: CameraSettings,
    /// The number of the latest exposure that was prepared.
    pub(crate) exposure: u64,
    is_closed: bool,
}

impl Connection {
    /// Runs `work` on the camera, which is opened first if need be. If `work` fails because the
    /// camera is gone, it is shut down, so that the library can find it again.
    pub(crate) fn with<T>(&mut self, work: impl FnOnce(&mut Head) -> Result<T>) -> Result<T> {
        let mut head = self.head.take().map_or_else(|| self.open(), Ok)?;
        let result = work(&mut head);
        self.wishes = head.wishes();
        match result {
            Err(error) if error.kind() == ErrorKind::Link => Err(error),
            Err(_) if head.is_gone() => Err(gone()),
            result => {
                self.head = Some(head);
                result
            }
        }
    }

    /// Ends the exposure of a camera that is open.
    pub(crate) fn abort(&mut self) {
        self.head.as_mut().map(Head::abort);
    }

    /// Takes the light off the sensor of a camera that is open, if nothing has followed `exposure`.
    pub(crate) fn rest_after(&mut self, exposure: u64) {
        if self.exposure == exposure {
            self.head.as_mut().map(Head::rest);
        }
    }

    pub(crate) fn close(&mut self) {
        self.is_closed = true;
        self.head = None;
    }

    fn open(&mut self) -> Result<Head> {
        if self.is_closed {
            return Err(Error::new(ErrorKind::Link, "the camera has been closed"));
        }
        let load = || Installation::load(self.config.library.as_deref());
        let installation = self.emulated.clone().map_or_else(load, Ok)?;
        let claim = installation.claim(self.config.which, self.config.firmware.as_deref())?;
        if self.emulated.is_none() {
            close_at_exit();
        }
        let mut head = Head::open(claim, &self.config, self.wishes)?;
        self.settings = head.configure(&self.wanted)?;
        // The list may be another once a camera has come and gone.
        self.config.which = Which::Serial(head.serial());
        Ok(head)
    }
}

/// The way to a [`Connection`]. Dropping it closes the camera, and waits for that.
pub(crate) struct Line {
    connection: Arc<Mutex<Connection>>,
    /// An emulator is called in place, since a paused clock would not wait for a thread.
    is_emulated: bool,
    patience: Duration,
}

impl Line {
    /// To a camera of the library that `config` names, or else of the `emulated` one.
    pub(crate) fn new(config: Config, emulated: Option<Arc<Installation>>) -> Self {
        let (is_emulated, patience) = (emulated.is_some(), CLOSING.saturating_add(config.warm_up));
        let wanted = CameraSettings::new(config.exposure);
        let connection = Arc::new(Mutex::new(Connection {
            emulated,
            head: None,
            wishes: RequestedSettings::of(&config),
            wanted,
            settings: wanted,
            exposure: 0,
            is_closed: false,
            config,
        }));
        if !is_emulated {
            let mut opened = lock(&OPENED);
            opened.retain(|(connection, _)| connection.strong_count() > 0);
            opened.push((Arc::downgrade(&connection), patience));
        }
        Self { connection, is_emulated, patience }
    }

    /// Runs `job` after all that were sent before it, whether or not anybody waits for it.
    pub(crate) fn send(&self, job: impl FnOnce(&mut Connection) + Send + 'static) {
        run(self.connection.clone(), self.is_emulated, job);
    }

    /// [`send`](Self::send) after `delay`, unless the line or the runtime is gone by then.
    pub(crate) fn send_later(
        &self,
        delay: Duration,
        job: impl FnOnce(&mut Connection) + Send + 'static,
    ) {
        let Ok(runtime) = tokio::runtime::Handle::try_current() else { return };
        let (connection, is_emulated) = (Arc::downgrade(&self.connection), self.is_emulated);
        runtime.spawn(async move {
            tokio::time::sleep(delay).await;
            if let Some(connection) = connection.upgrade() {
                run(connection, is_emulated, job);
            }
        });
    }

    /// [`send`](Self::send), with the job's result. If dropped, the job still runs.
    pub(crate) async fn ask<T: Send + 'static>(
        &self,
        job: impl FnOnce(&mut Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = tokio::sync::oneshot::channel();
        self.send(move |connection| _ = reply.send(job(connection)));
        let failed = || Error::new(ErrorKind::Device, "the thread that calls the library failed");
        answer.await.unwrap_or_else(|_| Err(failed()))
    }

    /// Closes the camera. If dropped, that goes on.
    pub(crate) async fn close(&self) -> Result<()> {
        let closing = self.ask(|connection| {
            connection.close();
            Ok(())
        });
        tokio::time::timeout(self.patience, closing).await.unwrap_or_else(|_| {
            let message = "Andor's library hangs; switch the camera off and on before its next use";
            Err(Error::new(ErrorKind::Timeout, message))
        })
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        match self.is_emulated {
            true => lock(&self.connection).close(),
            false => close_and_wait(self.connection.clone(), self.patience),
        }
    }
}

fn run(
    connection: Arc<Mutex<Connection>>,
    is_emulated: bool,
    job: impl FnOnce(&mut Connection) + Send + 'static,
) {
    let job = move || job(&mut lock(&connection));
    if is_emulated { job() } else { thread::send(job) }
}

fn close_and_wait(connection: Arc<Mutex<Connection>>, patience: Duration) {
    let (done, closed) = mpsc::channel();
    thread::send(move || {
        lock(&connection).close();
        done.send(()).ok();
    });
    closed.recv_timeout(patience).ok();
}

/// Has the cameras that were never dropped closed when the process exits. Call it after
/// `Initialize`: exit handlers run last first, so ours then comes before the library's own.
fn close_at_exit() {
    extern "C" fn close_all() {
        for (connection, patience) in std::mem::take(&mut *lock(&OPENED)) {
            connection.upgrade().into_iter().for_each(|open| close_and_wait(open, patience));
        }
    }
    static HOOK: std::sync::Once = std::sync::Once::new();
    HOOK.call_once(|| library::at_exit(close_all));
}
