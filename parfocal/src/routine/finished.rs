//! How a routine ended.

use std::path::{Path, PathBuf};

use parfocal_hal::{Error, ErrorKind, Frame, Position};
use parfocal_imaging::{Annotations, write_ome_tiff};
use parfocal_routines::{RoutineReport, Status};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value};

use crate::records::IMAGE;

/// How a routine ended. As JSON it is what its command prints, and its record's `result.json`.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Finished {
    /// The fields of the routine's own result, in SI units.
    #[serde(flatten)]
    pub values: Map<String, Value>,
    /// Whether it worked. A run of which any file could not be written is never done.
    pub status: Status,
    /// What came of it, or why not.
    pub reason: String,
    /// Exposures taken.
    pub frames: usize,
    /// Time on the instrument's clock.
    pub instrument_seconds: f64,
    /// Where the sample stage ended.
    pub position: Position,
    /// The file of the image that it has made.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<String>,
    /// The folder of its record.
    #[serde(serialize_with = "as_text")]
    pub record: PathBuf,
    /// What could not be saved, and why. Tell the operator.
    pub problems: Vec<String>,
    /// The error behind [`Status::Failed`].
    #[serde(skip)]
    pub error: Option<Error>,
}

impl Finished {
    pub(super) fn new<T>(report: &RoutineReport<T>, record: &Path) -> Self {
        Self {
            values: Map::new(),
            status: report.status,
            reason: report.reason.clone(),
            frames: report.frames,
            instrument_seconds: report.instrument_seconds,
            position: Position::new(),
            image: None,
            record: record.into(),
            problems: Vec::new(),
            error: report.error.clone(),
        }
    }

    /// The texts in the result's field `key`, which is one text or a list of them.
    pub fn texts(&self, key: &str) -> impl Iterator<Item = &str> + use<'_> {
        let value = self.values.get(key).unwrap_or(&Value::Null);
        value.as_array().into_iter().flatten().chain([value]).filter_map(Value::as_str)
    }

    /// What else the operator should be told: the result's `warnings` and `notes`, and the columns of
    /// a list that were ignored.
    pub fn remarks(&self) -> Vec<String> {
        let ignored = self.texts("ignored_columns");
        let ignored = ignored.map(|name| format!("the column `{name}` was ignored"));
        self.texts("warnings").chain(self.texts("notes")).map(String::from).chain(ignored).collect()
    }

    /// A routine that makes an image ends at its `start`, which is that image's middle.
    pub(super) fn keep_image(&mut self, image: &Frame, start: &Position) {
        let placed =
            start.iter().fold(Annotations::new(), |all, (axis, at)| all.position(axis, at));
        let file = self.record.join(IMAGE);
        match write_ome_tiff(&file, image, &placed.note("result", self.reason.clone())) {
            Ok(()) => self.image = Some(file.to_string_lossy().into()),
            Err(error) => self.problems.push(error.to_string()),
        }
    }

    /// The routine itself has seen only a cancel.
    pub(crate) fn fail_for_trip(&mut self, trip: String) {
        self.reason = format!("{trip}. The routine: {}", self.reason);
        self.status = Status::Failed;
        self.error = Some(Error::new(ErrorKind::Refused, trip));
    }

    /// Turns `done` into `failed` if there are problems with its files.
    pub(crate) fn fail_for_problems(&mut self) {
        if let (Status::Done, Some(first)) = (self.status, self.problems.first()) {
            self.reason += &format!(", but not all of it was saved: {first}");
            self.status = Status::Failed;
            self.error = Some(Error::new(ErrorKind::Device, first));
        }
    }
}

fn as_text<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}
