//! Frames to and from NumPy.

use numpy::ndarray::Array2;
use numpy::{PyArray2, PyReadonlyArray2, PyUntypedArrayMethods};
use parfocal_hal::{Frame, Roi};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::values::Seconds;

/// The pixels of anything that `parfocal._frames.as_pixels` takes. They are copied, because cameras
/// write their next frame into the same memory.
pub(crate) fn pixels_of(image: &Bound<'_, PyAny>) -> PyResult<Array2<f32>> {
    let array = image.py().import("parfocal._frames")?.call_method1("as_pixels", (image,))?;
    let array: PyReadonlyArray2<'_, f32> = array.extract()?;
    Array2::from_shape_vec((array.shape()[0], array.shape()[1]), array.as_slice()?.to_vec())
        .map_err(|error| PyValueError::new_err(error.to_string()))
}

/// A `parfocal.Frame`. Going to Python, its pixels are handed over without a copy.
pub(crate) struct PyFrame(pub(crate) Frame);

impl<'py> IntoPyObject<'py> for PyFrame {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        let Frame { pixels, exposure, binning, pixel_size, bit_depth, .. } = self.0;
        let pixels = PyArray2::from_owned_array(py, pixels);
        let fields = (pixels, exposure.as_secs_f64(), binning, pixel_size, bit_depth);
        py.import("parfocal._frames")?.call_method1("Frame", fields)
    }
}

impl<'py> FromPyObject<'_, 'py> for PyFrame {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let mut frame = Frame::new(pixels_of(&object.getattr("pixels")?)?);
        frame.exposure = object.getattr("exposure")?.extract::<Seconds>()?.0;
        frame.binning = object.getattr("binning")?.extract()?;
        frame.pixel_size = object.getattr("pixel_size")?.extract()?;
        frame.bit_depth = object.getattr("bit_depth")?.extract()?;
        Ok(Self(frame))
    }
}

pub(crate) fn roi_of([x, y, width, height]: [usize; 4]) -> Roi {
    Roi { x, y, width, height }
}
