//! Going back to where a recorded run began.

use std::path::PathBuf;

use parfocal::records::Record;
use pyo3::prelude::*;

use crate::errors::Raise;
use crate::instrument::Rig;
use crate::job::Job;
use crate::values::Plain;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(undo, module)?)
}

#[pyfunction]
fn undo(py: Python<'_>, rig: &Rig, folder: PathBuf) -> PyResult<Job> {
    let record = py.detach(|| Record::open(folder)).raise(py)?;
    Ok(rig.spawn(async move |session, _| {
        let undone = session.undo(&record).await?;
        Ok(Plain((undone.position, undone.settings.values())))
    }))
}
