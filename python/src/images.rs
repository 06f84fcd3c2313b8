//! Reading and measuring images, without an instrument.

use std::path::{Path, PathBuf};

use parfocal_hal::{Error, ErrorKind, Frame, Result, invalid};
use parfocal_imaging::{Correlation, Features, Signal, Spot, Subject, shared_rows};
use pyo3::prelude::*;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::errors::Raise;
use crate::frames::{PyFrame, pixels_of, roi_of};
use crate::values::Plain;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(read_image, module)?)?;
    module.add_function(wrap_pyfunction!(segment, module)?)?;
    module.add_function(wrap_pyfunction!(measure_features, module)?)?;
    module.add_function(wrap_pyfunction!(measure_spot, module)?)?;
    module.add_function(wrap_pyfunction!(measure_shift, module)?)
}

pub(crate) fn read(path: &Path) -> Result<Frame> {
    parfocal_imaging::read_image(path).map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))
}

#[pyfunction]
fn read_image(py: Python<'_>, path: PathBuf) -> PyResult<PyFrame> {
    py.detach(|| read(&path)).map(PyFrame).raise(py)
}

/// The fields of `parfocal.Spot` that tell of the light itself.
pub(crate) fn fields_of(spot: &Spot) -> Value {
    json!({
        "flux": spot.flux, "peak": spot.peak, "centroid": spot.centroid, "area": spot.area,
        "covariance": spot.covariance, "major_axis": spot.major_axis,
        "saturated": spot.saturated, "touches_edge": spot.touches_edge,
    })
}

#[pyfunction]
fn measure_spot(
    py: Python<'_>,
    frame: PyFrame,
    dark: Option<PyFrame>,
) -> PyResult<Option<Plain<Value>>> {
    let measure = || {
        let signal = match &dark {
            None => Signal::of(&frame.0),
            Some(dark) => Signal::with_dark(&frame.0, &dark.0).ok_or_else(|| {
                let [dark, image] = [dark, &frame].map(|frame| frame.0.pixels.dim());
                invalid(format!(
                    "dark has the shape {dark:?}, but the image {image:?}; take both with the same \
                     binning and region"
                ))
            })?,
        };
        Ok(signal.spot().map(|spot| {
            let mut fields = fields_of(&spot);
            (fields["background"], fields["noise"]) =
                (signal.background().into(), signal.noise().into());
            Plain(fields)
        }))
    };
    py.detach(measure).raise(py)
}

/// The keywords of `parfocal.shift` that are plain values.
#[derive(Deserialize)]
struct ShiftSettings {
    band: Option<(f64, f64)>,
    window: Option<f64>,
    region: Option<(usize, usize, usize, usize)>,
    max_shift: Option<f64>,
}

/// The shift in pixels, its confidence, whether that is enough, and the size of those pixels.
#[pyfunction]
fn measure_shift(
    py: Python<'_>,
    frames: [PyFrame; 2],
    mask: Option<&Bound<'_, PyAny>>,
    settings: Plain<ShiftSettings>,
) -> PyResult<([f64; 2], f64, bool, Option<f64>)> {
    let ShiftSettings { band, window, region, max_shift } = settings.0;
    let mask = mask.map(pixels_of).transpose()?.map(|mask| mask.mapv(|value| value != 0.0));
    let mut correlation = mask.into_iter().fold(Correlation::new(), Correlation::with_mask);
    correlation = band.into_iter().fold(correlation, |c, band| c.with_band(band.0, band.1));
    correlation = window.into_iter().fold(correlation, Correlation::with_window);
    correlation = region.into_iter().fold(correlation, |c, roi| c.with_region(roi_of(roi.into())));
    correlation = max_shift.into_iter().fold(correlation, Correlation::with_largest_shift);
    let frames = frames.each_ref().map(|frame| &frame.0);
    let [reference, image] = shared_rows(frames);
    let found = py.detach(|| correlation.measure(&reference, &image)).raise(py)?;
    Ok((
        found.shift,
        found.confidence,
        found.is_confident(),
        parfocal_imaging::shared_pixel_size(frames),
    ))
}

/// The mask, as a frame of 0 and 1.
#[pyfunction]
fn segment(py: Python<'_>, frame: PyFrame, is_needle: bool) -> PyFrame {
    let subject = if is_needle { Subject::Needle } else { Subject::Feature };
    let mask = py.detach(|| parfocal_imaging::segment(&frame.0.pixels.view(), subject));
    PyFrame(Frame::new(mask.mapv(f32::from)))
}

/// The fields of `parfocal.Features`.
#[pyfunction]
fn measure_features(py: Python<'_>, mask: PyFrame) -> Option<Plain<Value>> {
    let found = py.detach(|| Features::of(&mask.0.pixels.mapv(|value| value != 0.0).view()))?;
    Some(Plain(json!({
        "area": found.area, "centre": found.centre, "bounding_box": found.bounding_box,
        "left_edge": found.left_edge, "right_edge": found.right_edge, "top_edge": found.top_edge,
        "bottom_edge": found.bottom_edge, "corners": found.corners, "tip": found.tip,
    })))
}
