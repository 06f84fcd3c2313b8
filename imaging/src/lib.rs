//! Measurements on camera frames, and image files.
//!
//! [`Signal`] is a frame without its background, hot pixels and cosmic rays. It yields the
//! [`Spot`] (moments of all the light) and the [`Region`] (outline of the bright part).
//! [`segment`] makes a mask, on which [`Features`] are measured.
//! [`read_image`] and [`write_image`] move frames from and to files, and a [`Picture`] shows them.
//!
//! ```
//! use ndarray::Array2;
//! use parfocal_hal::Frame;
//! use parfocal_imaging::measure_spot;
//!
//! let mut pixels = Array2::from_shape_fn((64, 128), |(y, x)| {
//!     let r2 = (x as f32 - 40.5).powi(2) + (y as f32 - 20.0).powi(2);
//!     (300.0 + 5000.0 * (-r2 / 4.0).exp()).round()
//! });
//! pixels[[50, 100]] = 60_000.0; // a hot pixel, brighter than the spot
//!
//! let spot = measure_spot(&Frame::new(pixels)).expect("there is light");
//! assert!((spot.centroid[0] - 40.5).abs() < 0.01 && spot.peak < 5000.0);
//! ```

mod backdrop;
mod background;
mod banded;
mod blocks;
mod cleaned;
mod components;
mod dark;
mod display;
mod error;
mod features;
mod files;
mod fixed_light;
mod footprint;
mod glow;
mod glow_map;
mod moments;
mod partial;
mod power;
mod region;
mod resample;
mod scale;
mod segment;
mod sequence;
mod sharp;
mod sharpness;
mod shift;
mod signal;
mod speckle;
mod spikes;
mod spot;
mod surface;

pub use backdrop::Backdrop;
pub use display::{clahe, gamma};
pub use error::{ImageError, ImageErrorKind};
pub use features::Features;
pub use files::{
    Annotations, Contrast, MAX_PIXELS, Panel, Picture, Sketch, decode_image, encode_image,
    encode_mrc, encode_ome_tiff, encode_png, encode_preview, is_sealed, read_doses, read_image,
    read_notes, seal, shared_rows, write_image, write_ome_tiff, write_png,
};
pub use power::{PowerCell, PowerSpectrum};
pub use region::Region;
pub use resample::{rotate, sample};
pub use scale::{shared_pixel_size, to_metres, to_pixels};
pub use segment::{Subject, segment};
pub use sequence::{Sequence, StrayLight};
pub use sharpness::sharpness;
pub use shift::{Correlation, Shift};
pub use signal::Signal;
pub use speckle::despeckle;
pub use spot::{Spot, measure_spot};
