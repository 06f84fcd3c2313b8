//! A frame as the page gets it. It is measured and encoded when a browser first asks for it.

use std::sync::OnceLock;

use axum::body::Bytes;
use parfocal_hal::{Error, ErrorKind, Frame, Result};
use parfocal_imaging::{Annotations, Signal, encode_ome_tiff};
use serde_json::json;

pub(crate) struct LiveFrame {
    number: u64,
    camera: String,
    frame: Frame,
    /// Whether it is a picture of the sample, which has a scale, and in which a spot means nothing.
    is_picture: bool,
    /// The positions and the settings with which it was taken.
    notes: Annotations,
    encoded: OnceLock<Bytes>,
}

impl LiveFrame {
    pub(crate) fn new(
        number: u64,
        camera: &str,
        frame: Frame,
        is_picture: bool,
        notes: Annotations,
    ) -> Self {
        Self { number, camera: camera.into(), frame, is_picture, notes, encoded: OnceLock::new() }
    }

    /// An OME-TIFF file of it. That takes a while too.
    pub(crate) fn to_file(&self) -> Result<Vec<u8>> {
        encode_ome_tiff(&self.frame, &self.notes)
            .map_err(|error| Error::wrap(ErrorKind::Device, error))
    }

    /// The length of a JSON header as a little-endian `u32`, the header, and the pixels by rows as
    /// little-endian `f32`. The first call takes milliseconds, so keep it off the runtime.
    pub(crate) fn encode(&self) -> Bytes {
        self.encoded.get_or_init(|| self.encode_anew()).clone()
    }

    fn encode_anew(&self) -> Bytes {
        let frame = &self.frame;
        let signal = (!self.is_picture).then(|| Signal::of(frame));
        let spot = signal.as_ref().and_then(Signal::spot).map(|spot| {
            json!({
                "centroid": spot.centroid, "covariance": spot.covariance, "peak": spot.peak,
                "major_axis": spot.major_axis, "touches_edge": spot.touches_edge,
            })
        });
        // A hot pixel at full scale is no reason to shorten the exposure.
        let is_full =
            || frame.full_scale().is_some_and(|full| frame.pixels.iter().any(|&it| it >= full));
        let mut header = json!({
            "frame": self.number, "camera": self.camera, "is_picture": self.is_picture,
            "width": frame.width(), "height": frame.height(),
            "exposure": frame.exposure.as_secs_f64(), "binning": frame.binning,
            "pixel_size": frame.pixel_size, "full_scale": frame.full_scale(),
            "saturated": signal.as_ref().map_or_else(is_full, Signal::saturated),
            "background": signal.as_ref().map(Signal::background),
            "noise": signal.as_ref().map(Signal::noise), "spot": spot,
        })
        .to_string();
        // The page views the pixels in place, which needs them on a multiple of four bytes.
        header += &" ".repeat(header.len().next_multiple_of(4) - header.len());
        let mut bytes = Vec::with_capacity(4 + header.len() + 4 * frame.pixels.len());
        bytes.extend((header.len() as u32).to_le_bytes());
        bytes.extend(header.bytes());
        bytes.extend(frame.pixels.iter().flat_map(|pixel| pixel.to_le_bytes()));
        bytes.into()
    }
}
