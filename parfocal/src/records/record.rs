//! Reading a record, however its run ended.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_align::{Outcome, Strategy};
use parfocal_hal::{Error, ErrorKind, Frame, Result};
use parfocal_imaging::read_image;
use parfocal_routines::Description;
use serde::Deserialize;
use serde_json::Value;

use crate::records::files::{bad_file, cannot_write, read_if_present, too_new, write_whole};
use crate::records::format::{
    ALIGN, AlignSettings, EVENTS, FORMAT, GIVEN_DARK, HEADER, PICTURE, REPORT, RESULT,
};
use crate::records::{FrameEntry, Header, replay, report};

/// Bytes of `run.json` or `result.json` that are read. Both can name every target of the longest list.
const LARGEST_JSON: u64 = 256 << 20;
/// Bytes of event log that are read: several hundred thousand frames' worth.
const LARGEST_LOG: u64 = 256 << 20;

/// A run as far as it was saved.
#[derive(Debug, Clone)]
pub struct Record {
    folder: PathBuf,
    header: Header,
    events: Vec<Value>,
    frames: Vec<FrameEntry>,
    result: Option<Value>,
}

impl Record {
    /// Opens the record in `folder`. Only its header must be whole: a line cut short by a crash is
    /// passed over. A record of a newer format is refused.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref().to_owned();
        if folder.is_file() {
            return Err(bad_file(&folder, "it is a file; name a run's folder"));
        }
        let path = folder.join(HEADER);
        let missing = || bad_file(&folder, format!("it holds no {HEADER}; name a run's folder"));
        let bytes = read_if_present(&path, LARGEST_JSON)?.ok_or_else(missing)?;
        let damaged = |error| bad_file(&path, format!("it is damaged ({error})"));
        let header: Value = serde_json::from_slice(&bytes).map_err(damaged)?;
        if let Some(found) = header["format"].as_u64().filter(|found| *found > FORMAT.into()) {
            return Err(too_new(&path, found, FORMAT));
        }
        let header = Header::deserialize(header).map_err(damaged)?;

        let log = read_if_present(&folder.join(EVENTS), LARGEST_LOG)?.unwrap_or_default();
        let lines = log.split(|byte| *byte == b'\n');
        let events: Vec<Value> =
            lines.filter_map(|line| serde_json::from_slice(line).ok()).collect();
        let frames = events.iter().filter(|event| event["event"] == "frame");
        let frames = frames.filter_map(|event| FrameEntry::deserialize(event).ok()).collect();
        let result = read_if_present(&folder.join(RESULT), LARGEST_JSON)?;
        let result = result.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        Ok(Self { folder, header, events, frames, result })
    }

    /// Gives its report the labels and units of its routine.
    pub(crate) fn described_by(mut self, description: Option<Arc<Description>>) -> Self {
        self.header.description = description;
        self
    }

    /// The record's folder.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// What was known before anything moved.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// The lines of the log, oldest first.
    pub fn events(&self) -> &[Value] {
        &self.events
    }

    /// The frames in the log, [dark ones](FrameEntry::blanked) included.
    pub fn frames(&self) -> &[FrameEntry] {
        &self.frames
    }

    /// The frames that were taken with the beam on the sample.
    pub(crate) fn lit_frames(&self) -> impl DoubleEndedIterator<Item = &FrameEntry> {
        self.frames.iter().filter(|entry| !entry.blanked)
    }

    /// How the run ended; `None` if it was killed, or is still going on.
    pub fn result(&self) -> Option<&Value> {
        self.result.as_ref()
    }

    /// The result's `status`, `unknown` if it has none, or `interrupted` without a result.
    pub fn status(&self) -> &str {
        self.result().map_or("interrupted", |result| result["status"].as_str().unwrap_or("unknown"))
    }

    /// What the run found wrong with the instrument.
    pub fn notes(&self) -> Vec<&str> {
        let notes = self.result().and_then(|result| result["notes"].as_array());
        notes.into_iter().flatten().filter_map(Value::as_str).collect()
    }

    /// Reads one of the [`frames`](Self::frames).
    pub fn load(&self, entry: &FrameEntry) -> Result<Frame> {
        self.read_frame(&entry.file(), entry.origin)
    }

    /// Reads the dark frame that the user gave, if there was one.
    pub(crate) fn given_dark(&self) -> Result<Option<Frame>> {
        self.alignment()?.dark.map(|dark| self.read_frame(GIVEN_DARK, dark.origin)).transpose()
    }

    fn read_frame(&self, file: &str, origin: [usize; 2]) -> Result<Frame> {
        let read = read_image(self.folder.join(file));
        let mut frame = read.map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))?;
        frame.origin = origin;
        Ok(frame)
    }

    /// The report: one page with nothing to fetch.
    pub fn html(&self) -> String {
        report::render(self).html
    }

    /// Writes `report.html`, and `before-after.png` if there are frames. Returns the page's path.
    pub fn write_report(&self) -> Result<PathBuf> {
        let report = report::render(self);
        for (name, bytes) in [(REPORT, Some(report.html.into_bytes())), (PICTURE, report.picture)] {
            let (path, Some(bytes)) = (self.folder.join(name), bytes) else { continue };
            write_whole(&path, &bytes).map_err(|error| cannot_write(&path, &error))?;
        }
        Ok(self.folder.join(REPORT))
    }

    /// The name of the strategy, if this is an alignment.
    pub fn strategy(&self) -> Option<String> {
        self.alignment().ok().map(|settings| settings.strategy)
    }

    /// Runs `strategy` on the recorded frames, without hardware.
    ///
    /// Wherever it asks to go, it is handed the next frame and the position read back for that. So
    /// the recorded strategy repeats its run, and a changed one shows what it makes of the same data.
    /// It gets the run's dark frame in the way that the run did: given, or by blanking the beam.
    pub async fn replay(&self, strategy: &dyn Strategy) -> Result<Outcome> {
        replay::run(self, self.alignment()?, strategy).await
    }

    pub(crate) fn alignment(&self) -> Result<AlignSettings> {
        if self.header.kind != ALIGN {
            return Err(bad_file(&self.folder, "it is not the record of an alignment"));
        }
        let settings = AlignSettings::deserialize(&self.header.settings);
        settings.map_err(|error| bad_file(&self.folder.join(HEADER), error))
    }
}
