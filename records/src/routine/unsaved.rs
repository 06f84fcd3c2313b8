//! A routine is not done unless all of its files are written.

use std::path::PathBuf;

use parfocal_hal::{Error, ErrorKind};
use parfocal_routines::Status;
use serde_json::json;

use super::Finished;
use crate::format::{REPORT, RESULT};
use crate::trip::amend;

impl Finished {
    /// Turns `done` into `failed` if there are `problems` with its files, and tells whether it did.
    pub(super) fn fail_for(&mut self, problems: &[String]) -> bool {
        let Some(first) = problems.first().filter(|_| self.status == Status::Done) else {
            return false;
        };
        let result = self.json["reason"].as_str().unwrap_or_default();
        self.json["reason"] = format!("{result}, but not all of it was saved: {first}").into();
        self.json["status"] = json!(Status::Failed);
        self.status = Status::Failed;
        self.error = Some(Error::new(ErrorKind::Device, first));
        true
    }

    /// [`fail_for`](Self::fail_for) once the record is finished, which then must not say `done` either.
    pub(super) fn note_unsaved(&mut self, problems: Vec<String>) {
        if self.fail_for(&problems) {
            let folder = PathBuf::from(self.json["record"].as_str().unwrap_or_default());
            // This makes room too. If there is none, a record without a result is at least true.
            _ = std::fs::remove_file(folder.join(REPORT));
            let changes = json!({ "status": self.status, "reason": self.json["reason"] });
            let is_amended = amend(&folder, &changes).is_ok()
                || crate::Record::open(&folder).is_ok_and(|record| record.status() == "failed");
            if !is_amended {
                _ = std::fs::remove_file(folder.join(RESULT));
            }
        }
        self.json["problems"] = problems.into();
    }
}
