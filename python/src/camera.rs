//! Taking a frame.

use parfocal::CameraChange;
use pyo3::prelude::*;

use crate::frames::{PyFrame, roi_of};
use crate::instrument::Rig;
use crate::job::Job;
use crate::values::Seconds;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(snap, module)?)
}

#[pyfunction]
fn snap(
    rig: &Rig,
    camera: Option<String>,
    exposure: Option<Seconds>,
    binning: Option<u32>,
    roi: Option<[usize; 4]>,
    size: Option<[usize; 2]>,
    dwell: Option<Seconds>,
) -> Job {
    let change = CameraChange::new()
        .of_camera(camera)
        .with_exposure(exposure.map(|exposure| exposure.0))
        .with_binning(binning)
        .with_size(size)
        .with_dwell(dwell.map(|dwell| dwell.0))
        .with_roi(roi.map(roi_of));
    rig.spawn(async move |session, _| session.snap(&change).await.map(PyFrame))
}
