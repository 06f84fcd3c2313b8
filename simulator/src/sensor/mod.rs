//! From light to counts: exposure, defects, shot noise, read noise and the converter.

mod bias;
mod binning;
mod defects;
mod detector;
mod exposure;
mod readout;
mod response;
mod variates;
mod wells;

pub(crate) use detector::{Detector, electrons_emitted};
pub(crate) use exposure::Exposure;
