//! What the next process must know if this one is killed: which searches have not succeeded, and
//! which settings are changed only for the length of an operation.
//!
//! Each is written to the disk before the device is told. The disk never holds up a device for long:
//! if it fails, the work goes on and the user is warned.

mod change;
mod current;
mod devices;

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_files::output::write_whole;
use parfocal_hal::guards::SampleStage;
use parfocal_hal::milling::CurrentChange;
use parfocal_hal::{Result, SearchLog, async_trait, lock};
use serde::{Deserialize, Serialize};

use change::{Change, Value, cannot_be_read};
pub(crate) use current::Currents;

const FORMAT: u32 = 1;
/// The longest that a device waits for the disk.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Entries {
    format: u32,
    /// The instrument file.
    instrument: Option<PathBuf>,
    /// Whether a process has the instrument open, or was killed while it had.
    is_open: bool,
    /// The axes whose latest reference search has not succeeded.
    lost: BTreeSet<String>,
    changed: Vec<Change>,
    /// The change to a milling current that has not been taken back.
    ion_current: Option<CurrentChange>,
    /// The stages over which clients of `parfocal share` have a mirror.
    under_mirror: Vec<SampleStage>,
}

impl Entries {
    fn read(path: &Path) -> io::Result<Self> {
        let entries: Self = match std::fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            bytes => serde_json::from_slice(&bytes?)?,
        };
        match entries.format > FORMAT {
            true => Err(io::Error::other("it is of a newer format; update Parfocal")),
            false => Ok(entries),
        }
    }

    fn is_unfinished(&self) -> bool {
        self.is_open || !self.changed.is_empty() || self.ion_current.is_some()
    }

    /// Whole or not at all. With nothing to tell, there is no file.
    fn write(&self, path: &Path) -> io::Result<()> {
        if !self.is_unfinished() && self.lost.is_empty() && self.under_mirror.is_empty() {
            return if path.exists() { std::fs::remove_file(path) } else { Ok(()) };
        }
        std::fs::create_dir_all(path.parent().unwrap_or(path))?;
        write_whole(path, &serde_json::to_vec_pretty(self)?)
    }
}

/// The instrument file of the journal at `path`, if a process has that open or has left work unfinished.
pub fn unfinished_instrument(path: &Path) -> Option<PathBuf> {
    Entries::read(path).ok().filter(Entries::is_unfinished)?.instrument
}

/// The journal of one open instrument. Without a file it keeps nothing beyond the process.
#[derive(Debug, Default)]
pub(crate) struct Journal {
    path: Option<PathBuf>,
    entries: Mutex<Entries>,
    /// Held while the file is written, so that the latest entries are the last to be.
    writing: Mutex<()>,
    /// How many operations are under way whose changes are noted.
    operations: AtomicUsize,
    /// What the user has not been told yet.
    news: Mutex<Vec<String>>,
}

impl Journal {
    /// Takes up the journal at `path`, for a process that has claimed `instrument`. One that cannot be
    /// read is left as it is.
    pub(crate) async fn open(path: Option<&Path>, instrument: Option<&Path>) -> Arc<Self> {
        let mut journal = Self::default();
        match path.map(|path| (path, Entries::read(path))) {
            Some((path, Ok(mut entries))) => {
                entries.format = FORMAT;
                entries.instrument = instrument.and_then(|file| file.canonicalize().ok());
                entries.is_open = true;
                journal.path = Some(path.into());
                journal.entries = entries.into();
            }
            Some((path, Err(error))) => journal.tell(format!(
                "cannot read {} ({error}), so what an earlier process left unfinished is unknown; \
                 check the beam, reference the axes and delete that file",
                path.display()
            )),
            None => {}
        }
        let journal = Arc::new(journal);
        journal.save().await;
        journal
    }

    /// Notes that the instrument was closed in order.
    pub(crate) fn close(&self) {
        lock(&self.entries).is_open = false;
        self.write().ok();
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    pub(crate) fn tell(&self, news: String) {
        let mut all = lock(&self.news);
        if !all.contains(&news) {
            all.push(news);
        }
    }

    pub(crate) fn take_news(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.news))
    }

    pub(crate) fn under_mirror(&self) -> Vec<SampleStage> {
        lock(&self.entries).under_mirror.clone()
    }

    pub(crate) async fn note_under_mirror(self: &Arc<Self>, stages: Vec<SampleStage>) {
        lock(&self.entries).under_mirror = stages;
        self.save().await;
    }

    /// Whether a camera's settings are still to be put back.
    pub(crate) fn needs_cameras(&self) -> bool {
        lock(&self.entries).changed.iter().any(|change| matches!(change.found, Value::Camera(_)))
    }

    /// Runs `operation`, and notes what it changes until it ends. What it leaves changed then is its
    /// result, unless the device never confirmed that. If it is dropped, all stays noted.
    pub(crate) async fn noting<T>(self: &Arc<Self>, operation: impl Future<Output = T>) -> T {
        let under_way = UnderWay::begin(self);
        let result = operation.await;
        if self.operations.load(Ordering::SeqCst) == 1 {
            self.forget(|change| change.is_confirmed).await;
        }
        drop(under_way);
        result
    }

    /// Makes `write`, which sets `wanted` on `device`. During an operation, the value that `read` gives
    /// is noted first.
    async fn change<T>(
        self: &Arc<Self>,
        device: &str,
        wanted: Value,
        read: impl Future<Output = Result<Value>>,
        write: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        let is_this = |change: &Change| change.device == device && change.found.is_like(&wanted);
        if self.operations.load(Ordering::SeqCst) == 0 {
            // It is meant to last, so nothing older may be put back over it.
            let written = write.await?;
            self.forget(is_this).await;
            return Ok(written);
        }
        if !lock(&self.entries).changed.iter().any(is_this) {
            let found = match (read.await, &wanted) {
                (Ok(found), _) => found,
                (Err(error), _) if !cannot_be_read(&error) => return Err(error),
                // Nobody blanks a beam for a while that is blanked already.
                (Err(_), Value::Blanked(true)) => Value::Blanked(false),
                (Err(_), _) => return write.await,
            };
            if found == wanted {
                return write.await;
            }
            lock(&self.entries).changed.push(Change::new(device, found));
        }
        let update = |update: &dyn Fn(&mut Change)| {
            lock(&self.entries)
                .changed
                .iter_mut()
                .filter(|change| is_this(change))
                .for_each(update);
        };
        update(&|change| change.send(wanted.clone()));
        self.save().await;
        let written = write.await?;
        update(&|change| change.confirm(wanted.clone()));
        self.forget(|change| is_this(change) && change.found == wanted).await;
        Ok(written)
    }

    async fn forget(self: &Arc<Self>, is_done: impl Fn(&Change) -> bool) {
        let forgotten =
            lock(&self.entries).changed.extract_if(.., |change| is_done(change)).count();
        if forgotten > 0 {
            self.save().await;
        }
    }

    async fn save(self: &Arc<Self>) {
        let Some(path) = &self.path else { return };
        let journal = self.clone();
        let writing = tokio::task::spawn_blocking(move || journal.write());
        let why = match tokio::time::timeout(PATIENCE, writing).await {
            Ok(Ok(Ok(()))) => return,
            Ok(Ok(Err(error))) => error.to_string(),
            _ => "the disk does not answer".into(),
        };
        self.tell(format!(
            "cannot write {} ({why}), so if this process is killed, the next will not know what it \
             left unfinished",
            path.display()
        ));
    }

    fn write(&self) -> io::Result<()> {
        let _turn = lock(&self.writing);
        let entries = lock(&self.entries).clone();
        self.path.as_ref().map_or(Ok(()), |path| entries.write(path))
    }
}

/// Counts an operation for as long as it lives.
struct UnderWay<'a>(&'a Journal);

impl<'a> UnderWay<'a> {
    fn begin(journal: &'a Journal) -> Self {
        journal.operations.fetch_add(1, Ordering::SeqCst);
        Self(journal)
    }
}

impl Drop for UnderWay<'_> {
    fn drop(&mut self) {
        if self.0.operations.fetch_sub(1, Ordering::SeqCst) == 1 {
            // Only a dropped operation leaves any, and the next one must not take them for its results.
            lock(&self.0.entries).changed.iter_mut().for_each(|change| change.is_confirmed = false);
        }
    }
}

/// The journal as a stage keeps it.
pub(crate) struct Searches(pub(crate) Arc<Journal>);

#[async_trait]
impl SearchLog for Searches {
    fn lost_axes(&self) -> BTreeSet<String> {
        lock(&self.0.entries).lost.clone()
    }

    async fn note_lost_axes(&self, lost: BTreeSet<String>) {
        lock(&self.0.entries).lost = lost;
        self.0.save().await;
    }
}
