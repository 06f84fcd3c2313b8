//! Settings of the camera.

use std::f64::consts::TAU;
use std::path::PathBuf;
use std::sync::Arc;

use ndarray::Array2;
use parfocal_hal::units::{Angle, Length, Time};
use parfocal_hal::{Error, Result};
use serde::{Deserialize, Serialize};

use super::limits::within;
use super::optics::LensConfig;

/// The longest side of a sensor, in pixels. The largest one takes about 350 MB to render.
const LONGEST_SIDE: usize = 4096;

/// Where the camera is, how it blurs, and how it turns light into counts.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CameraConfig {
    /// Columns.
    pub width: usize,
    /// Rows.
    pub height: usize,
    /// Side of a pixel.
    pub pixel_size: Length,
    /// Distance behind the lens' focal plane. Well behind it, the image is the mirror's pupil.
    pub defocus: Length,
    /// Turns the pattern about the aligned spot, anticlockwise as the frame is displayed.
    pub roll: Angle,
    /// Mirrors the pattern left to right about the aligned spot, before the roll.
    pub flip: bool,
    /// Where the aligned spot falls: 0 is the sensor's left edge and 1 its right edge.
    pub spot_x: f64,
    /// Where the aligned spot falls: 0 is the sensor's top edge and 1 its bottom edge.
    pub spot_y: f64,
    /// Standard deviation of the point-spread function's Gaussian core, in pixels.
    pub blur: f64,
    /// The fraction of the light that is spread further, into the halo.
    pub halo: f64,
    /// Scale of the halo's far wings, in pixels.
    pub halo_width: f64,
    /// Counts of a pixel without charge.
    pub bias: f64,
    /// Counts rms added by each read.
    pub read_noise: f64,
    /// Electrons per pixel and second without light.
    pub dark_current: f64,
    /// Counts per electron.
    pub gain: f64,
    /// Bits of the converter, which saturates at 2^`bit_depth` - 1.
    pub bit_depth: u8,
    /// How many pixels have a high dark current. The seed places them.
    pub hot_pixels: usize,
    /// Electrons per second in the hottest pixel. The others range down to a hundredth of it.
    pub hot_pixel_current: f64,
    /// Cosmic rays per second on the whole sensor.
    pub cosmic_rate: f64,
    /// The exposure until another is set.
    pub exposure: Time,
    /// The shortest and longest exposure that can be set.
    #[serde(deserialize_with = "crate::config::lists::exactly")]
    pub exposure_range: [Time; 2],
    /// From the end of an exposure until its frame arrives.
    pub readout: Time,
    /// Pixels along each side that are always read as one. The camera then has that much fewer and
    /// larger pixels, while settings in pixels go on meaning the small ones.
    pub fixed_binning: usize,
    /// Counts by which the bias departs from its mean at most, in a smooth shape from the seed.
    pub uneven_bias: f64,
    /// An image file of the sensor's size, whose counts take the place of `bias`. The simulator
    /// opens no files, so whoever reads the settings puts the image into `background_counts`.
    pub background: Option<PathBuf>,
    /// The counts that take the place of `bias`, indexed `[row, column]`.
    #[serde(skip)]
    pub background_counts: Option<Arc<Array2<f32>>>,
    /// Pixels rms by which the pattern is displaced, anew in each frame and along each side.
    pub jitter: f64,
    /// Each frame shows the exposure of this many frames before, under a fresh time stamp.
    pub lag: usize,
    /// Whether a lagging camera starts with an empty buffer, and so repeats its first frame until
    /// that has filled. Otherwise it starts with frames from before the run.
    pub repeats_first: bool,
    /// After this many exposures, it sends the last one again and again under fresh time stamps.
    pub frozen_after: Option<u64>,
    /// Whether it has a shutter, which keeps all light out of a dark frame.
    pub shutter: bool,
}

impl Default for CameraConfig {
    fn default() -> Self {
        Self {
            width: 1024,
            height: 256,
            pixel_size: Length(26e-6),
            defocus: Length(0.0),
            roll: Angle(0.0),
            flip: false,
            spot_x: 0.5,
            // The sensor's centre is 0.8 mm below the lens' axis.
            spot_y: 0.38,
            // From here to the read noise: fitted to a real aligned frame.
            blur: 0.81,
            halo: 0.68,
            halo_width: 5.9,
            bias: 301.0,
            read_noise: 3.5,
            // A deeply cooled scientific CCD.
            dark_current: 0.003,
            gain: 1.0,
            bit_depth: 16,
            hot_pixels: 20,
            // A little above the aligned peak, so that the raw maximum of a frame misleads.
            hot_pixel_current: 2.5e5,
            cosmic_rate: 0.0,
            exposure: Time(0.2),
            exposure_range: [Time(1e-3), Time(10.0)],
            readout: Time(0.1),
            fixed_binning: 1,
            uneven_bias: 0.0,
            background: None,
            background_counts: None,
            jitter: 0.0,
            lag: 0,
            repeats_first: false,
            frozen_after: None,
            shutter: false,
        }
    }
}

impl CameraConfig {
    pub(super) fn validate(&self, lens: &LensConfig) -> Result<()> {
        within("camera.width", self.width, 1, LONGEST_SIDE)?;
        within("camera.height", self.height, 1, LONGEST_SIDE)?;
        within("camera.pixel_size", self.pixel_size, Length(0.1e-6), Length(1e-3))?;
        within("camera.defocus", self.defocus, Length(-lens.focal_length.0), Length(10.0))?;
        within("camera.roll", self.roll, Angle(-TAU), Angle(TAU))?;
        within("camera.spot_x", self.spot_x, -10.0, 10.0)?;
        within("camera.spot_y", self.spot_y, -10.0, 10.0)?;
        within("camera.blur", self.blur, 0.0, 20.0)?;
        within("camera.halo", self.halo, 0.0, 1.0)?;
        within("camera.halo_width", self.halo_width, 1.0, 64.0)?;
        within("camera.bit_depth", self.bit_depth, 1, 24)?;
        within("camera.bias", self.bias, 0.0, self.full_scale())?;
        within("camera.read_noise", self.read_noise, 0.0, 1e6)?;
        within("camera.dark_current", self.dark_current, 0.0, 1e9)?;
        within("camera.gain", self.gain, 1e-6, 1e6)?;
        within("camera.hot_pixels", self.hot_pixels, 0, self.most_defects())?;
        within("camera.hot_pixel_current", self.hot_pixel_current, 0.0, 1e9)?;
        within("camera.cosmic_rate", self.cosmic_rate, 0.0, 1000.0)?;
        let [shortest, longest] = self.exposure_range;
        within("camera.exposure_range[0]", shortest, Time(1e-6), Time(600.0))?;
        within("camera.exposure_range[1]", longest, shortest, Time(600.0))?;
        within("camera.exposure", self.exposure, shortest, longest)?;
        within("camera.readout", self.readout, Time(0.0), Time(600.0))?;
        within("camera.fixed_binning", self.fixed_binning, 1, self.width.min(self.height).min(16))?;
        within("camera.uneven_bias", self.uneven_bias, 0.0, self.full_scale())?;
        within("camera.jitter", self.jitter, 0.0, 100.0)?;
        within("camera.lag", self.lag, 0, 16)?;
        self.validate_background()
    }

    fn validate_background(&self) -> Result<()> {
        let Some(counts) = &self.background_counts else { return Ok(()) };
        let ((rows, columns), Self { width, height, .. }) = (counts.dim(), self);
        if (columns, rows) != (*width, *height) {
            return Err(bad_background(&format!(
                "has {columns} x {rows} pixels and the camera {width} x {height}; make \
                 `camera.width` and `camera.height` the image's"
            )));
        }
        // A fold has no early exit, and so is vectorised.
        if !counts.fold(true, |all, counts| all & counts.is_finite()) {
            return Err(bad_background("has pixels that are not numbers; use a raw dark frame"));
        }
        Ok(())
    }

    /// Refuses a background that is named and has not been read, rather than ignoring it.
    pub(crate) fn require_background(&self) -> Result<()> {
        if self.background.is_some() && self.background_counts.is_none() {
            return Err(bad_background(
                "names an image that has not been read; name it in a scenario file, or put its \
                 pixels into `background_counts`",
            ));
        }
        Ok(())
    }

    /// The most pixels that can have one kind of defect. Placing more would take long.
    pub(super) fn most_defects(&self) -> usize {
        (self.width * self.height).min(100_000)
    }

    pub(crate) fn full_scale(&self) -> f64 {
        f64::from(self.bit_depth).exp2() - 1.0
    }
}

fn bad_background(why: &str) -> Error {
    super::BadSetting::error("camera.background", why)
}
