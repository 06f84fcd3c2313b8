//! Writing a record while its run goes on.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender};
use parfocal_hal::{Frame, Position, Result, lock};
use parfocal_imaging::{Annotations, encode_ome_tiff};
use parfocal_routines::Description;
use serde_json::{Value, json};
use tokio::time::Instant;

use crate::records::files::{bad_file, cannot_write, write_whole};
use crate::records::format::{EVENTS, FRAMES, GIVEN_DARK, HEADER, REPORT, RESULT};
use crate::records::room::in_the_way;
use crate::records::{FrameEntry, Header, Record};

/// Entries that may wait to be written. It bounds the memory when the disk is slow.
const QUEUE: usize = 16;
/// A run waits this long for room in the queue. After that the disk counts as stuck, and the run
/// goes on without the entries that do not fit.
const PATIENCE: Duration = Duration::from_secs(2);
/// The end of a run waits this long for the queue to empty.
const FINAL_PATIENCE: Duration = Duration::from_secs(60);
const STUCK: &str = "the disk does not keep up, so parts of the record are missing";

/// Saves one run in the background. Clones write to the same record.
///
/// Once it exists nothing about it fails: a run must not be abandoned in mid-move because the disk
/// is full. [`finish`](Self::finish) says what could not be saved.
#[derive(Debug, Clone)]
pub(crate) struct Recorder {
    queue: Sender<Job>,
    shared: Arc<Shared>,
}

#[derive(Debug)]
struct Shared {
    folder: PathBuf,
    description: Option<Arc<Description>>,
    began: Instant,
    frames: AtomicUsize,
    problems: Mutex<Vec<String>>,
}

#[derive(Debug)]
enum Job {
    Event(Value),
    Frame(FrameEntry, Box<Frame>),
    GivenDark(Arc<Frame>),
    Finish(Value, Sender<()>),
}

impl Recorder {
    /// Starts a record in `folder`. The header is on the disk when it returns. It refuses a folder
    /// that holds an earlier record, or any file that the record would replace.
    pub(crate) fn create(folder: &Path, header: &Header) -> Result<Self> {
        let folder = folder.to_owned();
        let taken = |name: &str| {
            bad_file(&folder, format!("it already holds {name}; choose another folder"))
        };
        if let Some(name) = in_the_way(&folder, &header.kind).first() {
            return Err(taken(name));
        }
        let unusable = |error| bad_file(&folder, format!("{error}; choose another folder"));
        std::fs::create_dir_all(&folder).map_err(unusable)?;
        // Creating the log is what claims the folder, even against another process.
        let log = match File::options().append(true).create_new(true).open(folder.join(EVENTS)) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                return Err(taken(EVENTS));
            }
            log => log.map_err(unusable)?,
        };
        let text = format!("{:#}\n", json!(header));
        write_whole(&folder.join(HEADER), text.as_bytes())
            .and_then(|()| std::fs::create_dir(folder.join(FRAMES)))
            .map_err(|error| cannot_write(&folder, &error))?;

        let shared = Shared::new(folder, header.description.clone());
        let (queue, jobs) = crossbeam_channel::bounded(QUEUE);
        let writer = Writer { shared: shared.clone(), log, is_torn: false };
        let thread = std::thread::Builder::new().name("recorder".into());
        thread.spawn(move || writer.work(&jobs)).map_err(|e| cannot_write(&shared.folder, &e))?;
        Ok(Self { queue, shared })
    }

    /// The record's folder.
    pub(crate) fn folder(&self) -> &Path {
        &self.shared.folder
    }

    /// Appends `{"event": name, "seconds": …}` with the keys of `details` to the log.
    /// It may wait for the disk, so call it while the hardware is at rest.
    pub(crate) fn log(&self, name: &str, details: Value) {
        self.send(Job::Event(line(name, self.shared.began.elapsed().as_secs_f64(), details)));
    }

    /// Saves `frame`, taken at `position`. It may wait like [`log`](Self::log).
    pub(crate) fn save(&self, frame: &Frame, position: &Position) {
        self.save_exposure(frame, position, false);
    }

    /// [`save`](Self::save) for a frame that may have been taken with the beam `blanked`.
    pub(crate) fn save_exposure(&self, frame: &Frame, position: &Position, blanked: bool) {
        let entry = FrameEntry {
            index: self.shared.frames.fetch_add(1, Ordering::Relaxed),
            seconds: self.shared.began.elapsed().as_secs_f64(),
            position: position.clone(),
            exposure: frame.exposure.as_secs_f64(),
            origin: frame.origin,
            blanked,
        };
        self.send(Job::Frame(entry, Box::new(frame.clone())));
    }

    /// Saves a dark frame that is no exposure of this run.
    pub(crate) fn save_given_dark(&self, dark: Arc<Frame>) {
        self.send(Job::GivenDark(dark));
    }

    /// Writes `result`, which should have a `status` and a `reason`, and the report, once
    /// everything before is saved. It returns what could not be saved, and why.
    /// If dropped, the writing goes on. A second result replaces the first.
    pub(crate) async fn finish(&self, result: Value) -> Vec<String> {
        let Self { queue, shared } = self.clone();
        let (done, is_done) = crossbeam_channel::bounded(1);
        let waiting = tokio::task::spawn_blocking(move || {
            queue.send_timeout(Job::Finish(result, done), FINAL_PATIENCE).ok();
            if is_done.recv_timeout(FINAL_PATIENCE).is_err() {
                shared.complain(STUCK.into());
            }
            shared.problems().clone()
        });
        waiting.await.unwrap_or_else(|error| vec![error.to_string()])
    }

    fn send(&self, job: Job) {
        let is_stuck = self.shared.problems().iter().any(|problem| problem == STUCK);
        let patience = if is_stuck { Duration::ZERO } else { PATIENCE };
        if self.queue.send_timeout(job, patience).is_err() {
            self.shared.complain(STUCK.into());
        }
    }
}

fn line(name: &str, seconds: f64, details: Value) -> Value {
    let mut line = if details.is_object() { details } else { json!({ "details": details }) };
    (line["event"], line["seconds"]) = (name.into(), seconds.into());
    line
}

impl Shared {
    fn new(folder: PathBuf, description: Option<Arc<Description>>) -> Arc<Self> {
        let (frames, problems) = (AtomicUsize::new(0), Mutex::default());
        Arc::new(Self { folder, description, began: Instant::now(), frames, problems })
    }

    fn problems(&self) -> std::sync::MutexGuard<'_, Vec<String>> {
        lock(&self.problems)
    }

    fn complain(&self, problem: String) {
        let mut problems = self.problems();
        if !problems.contains(&problem) {
            problems.push(problem);
        }
    }
}

struct Writer {
    shared: Arc<Shared>,
    log: File,
    /// Whether the log ends in part of a line.
    is_torn: bool,
}

impl Writer {
    fn work(mut self, jobs: &Receiver<Job>) {
        let (shared, folder) = (self.shared.clone(), self.shared.folder.clone());
        // Named by folder, not by file, so that a full disk is one problem and not a hundred.
        let check = |place: &str, written: io::Result<()>| {
            let failed =
                |error| shared.complain(cannot_write(&folder.join(place), &error).to_string());
            written.unwrap_or_else(failed);
        };
        for job in jobs {
            match job {
                Job::Event(event) => check(EVENTS, self.append(&event)),
                Job::Frame(entry, frame) => {
                    check(FRAMES, self.write_frame(&entry, &frame));
                    check(EVENTS, self.append(&line("frame", entry.seconds, json!(entry))));
                }
                Job::GivenDark(dark) => {
                    check(FRAMES, self.write_image(GIVEN_DARK, &dark, &Annotations::new()));
                }
                Job::Finish(result, done) => {
                    check(EVENTS, self.log.sync_data());
                    // On a full disk, a record without a result is truer than one with an old result.
                    [REPORT, RESULT]
                        .iter()
                        .for_each(|old| _ = std::fs::remove_file(folder.join(old)));
                    check(
                        RESULT,
                        write_whole(&folder.join(RESULT), format!("{result:#}\n").as_bytes()),
                    );
                    let record =
                        Record::open(&folder).map(|it| it.described_by(shared.description.clone()));
                    if let Err(error) = record.and_then(|record| record.write_report()) {
                        shared.complain(error.to_string());
                    }
                    done.send(()).ok();
                }
            }
        }
    }

    fn append(&mut self, event: &Value) -> io::Result<()> {
        let text = format!("{}{event}\n", if self.is_torn { "\n" } else { "" });
        let written = self.log.write_all(text.as_bytes());
        self.is_torn = written.is_err();
        written
    }

    fn write_frame(&self, entry: &FrameEntry, frame: &Frame) -> io::Result<()> {
        let notes = entry.position.iter().fold(Annotations::new(), |a, (n, v)| a.position(n, v));
        self.write_image(&entry.file(), frame, &notes)
    }

    fn write_image(&self, file: &str, frame: &Frame, notes: &Annotations) -> io::Result<()> {
        let bytes = encode_ome_tiff(frame, notes).map_err(io::Error::other)?;
        write_whole(&self.shared.folder.join(file), &bytes)
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_full_disk_is_one_problem_and_the_writer_carries_on() {
        let folder = tempfile::tempdir().unwrap();
        let shared = Shared::new(folder.path().into(), None);
        // Every write to this device fails as on a full disk.
        let log = File::options().append(true).open("/dev/full").unwrap();
        let (queue, jobs) = crossbeam_channel::unbounded();
        (0..3).for_each(|_| queue.send(Job::Event(json!({}))).unwrap());
        drop(queue);
        Writer { shared: shared.clone(), log, is_torn: false }.work(&jobs);
        assert!(jobs.is_empty());
        assert!(
            matches!(&shared.problems()[..], [problem] if problem.contains("the disk is full"))
        );
    }
}
