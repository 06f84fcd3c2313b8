//! Telling in a run's result and record that the interlock ended it.
//!
//! The run itself has only seen a cancel. What became of the mirror is known later, since parking
//! does not wait for the record.

use std::path::Path;

use parfocal_align::Verdict;
use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_routines::Status;
use serde_json::{Value, json};

use crate::files::{cannot_write, write_whole};
use crate::format::RESULT;
use crate::{Finished, Record, Recorded, State};

impl Recorded {
    /// Makes it `failed` for the reason `trip`, in its record and in the history of `state` too.
    #[doc(hidden)]
    pub fn note_trip(&mut self, trip: String, state: Option<&State>) {
        let outcome = &mut self.outcome;
        (outcome.status, outcome.uncertainty, outcome.reason) = (Verdict::Failed, None, trip);
        let changes =
            json!({ "status": outcome.status, "reason": outcome.reason, "uncertainty": null });
        let in_history = state.map_or(Ok(()), |state| state.amend_run(outcome, &self.folder));
        let failures = [amend(&self.folder, &changes), in_history].map(Result::err);
        self.problems.extend(failures.iter().flatten().map(Error::to_string));
    }
}

impl Finished {
    /// Makes it `failed` for the reason `trip`, in its record too.
    #[doc(hidden)]
    pub fn note_trip(&mut self, trip: String) {
        let reason = format!("{trip}. The routine: {}", self.json["reason"].as_str().unwrap_or(""));
        (self.status, self.error) = (Status::Failed, Some(Error::new(ErrorKind::Refused, trip)));
        let changes = json!({ "status": self.status, "reason": reason });
        merge(&mut self.json, &changes);
        let folder = Path::new(self.json["record"].as_str().unwrap_or_default()).to_owned();
        if let (Err(error), Some(all)) =
            (amend(&folder, &changes), self.json["problems"].as_array_mut())
        {
            all.push(error.to_string().into());
        }
    }
}

fn merge(result: &mut Value, changes: &Value) {
    for (key, value) in changes.as_object().into_iter().flatten() {
        result[key] = value.clone();
    }
}

pub(crate) fn amend(folder: &Path, changes: &Value) -> Result<()> {
    let mut result = Record::open(folder)?.result().cloned().unwrap_or_default();
    merge(&mut result, changes);
    let file = folder.join(RESULT);
    write_whole(&file, format!("{result:#}\n").as_bytes()).map_err(|e| cannot_write(&file, &e))?;
    Record::open(folder)?.write_report().map(drop)
}
