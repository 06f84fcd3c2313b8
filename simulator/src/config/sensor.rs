//! Settings of the flaws of the camera's chip and its amplifier.

use parfocal_hal::Result;
use parfocal_hal::units::Time;
use serde::{Deserialize, Serialize};

use super::camera::CameraConfig;
use super::limits::within;

/// What a real CCD or CMOS sensor adds to a frame. All of it is off by default.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SensorConfig {
    /// Counts rms by which the bias differs from column to column, the same in every frame.
    pub column_pattern: f64,
    /// Counts rms by which the bias differs from row to row, the same in every frame.
    pub row_pattern: f64,
    /// Counts rms that each row gains, anew in each frame.
    pub row_noise: f64,
    /// Counts rms by which the bias of the whole frame wanders, over about four frames.
    pub bias_drift: f64,
    /// Standard deviation of the pixels' response to light, as a fraction of it.
    pub uneven_response: f64,
    /// How many grains of dust cast round shadows. The seed places them.
    pub dust: usize,
    /// The fraction of the light that is lost in the middle of such a shadow.
    pub dust_depth: f64,
    /// How many columns have a high dark current. The seed places them.
    pub bright_columns: usize,
    /// Electrons per second in each pixel of a bright column.
    pub bright_column_current: f64,
    /// How many columns see no light. The seed places them.
    pub dead_columns: usize,
    /// How many pixels are hot in half of the frames, at random. The seed places them.
    pub blinking_pixels: usize,
    /// Electrons per second in such a pixel while it is hot.
    pub blinking_current: f64,
    /// Electrons that a pixel holds. More spill up and down its column. Default: no limit.
    pub full_well: Option<f64>,
    /// How long each row takes to shift while light still falls, which smears it along the column.
    pub row_shift: Time,
    /// The fraction of a frame's charge that shows again in the next.
    pub afterglow: f64,
    /// The fraction of the signal that the amplifier loses at full scale. Weaker signals lose less
    /// in proportion.
    pub nonlinearity: f64,
}

impl Default for SensorConfig {
    fn default() -> Self {
        Self {
            column_pattern: 0.0,
            row_pattern: 0.0,
            row_noise: 0.0,
            bias_drift: 0.0,
            uneven_response: 0.0,
            dust: 0,
            dust_depth: 0.2,
            bright_columns: 0,
            // 100 counts in a frame of 0.2 s.
            bright_column_current: 500.0,
            dead_columns: 0,
            blinking_pixels: 0,
            // 2,000 counts in such a frame, which is as bright as a pattern 10 µm off the focus.
            blinking_current: 1e4,
            full_well: None,
            row_shift: Time(0.0),
            afterglow: 0.0,
            nonlinearity: 0.0,
        }
    }
}

impl SensorConfig {
    pub(super) fn validate(&self, camera: &CameraConfig) -> Result<()> {
        within("sensor.column_pattern", self.column_pattern, 0.0, 1e6)?;
        within("sensor.row_pattern", self.row_pattern, 0.0, 1e6)?;
        within("sensor.row_noise", self.row_noise, 0.0, 1e6)?;
        within("sensor.bias_drift", self.bias_drift, 0.0, 1e6)?;
        within("sensor.uneven_response", self.uneven_response, 0.0, 0.5)?;
        within("sensor.dust", self.dust, 0, 10_000)?;
        within("sensor.dust_depth", self.dust_depth, 0.0, 1.0)?;
        within("sensor.bright_columns", self.bright_columns, 0, camera.width)?;
        within("sensor.bright_column_current", self.bright_column_current, 0.0, 1e9)?;
        within("sensor.dead_columns", self.dead_columns, 0, camera.width)?;
        within("sensor.blinking_pixels", self.blinking_pixels, 0, camera.most_defects())?;
        within("sensor.blinking_current", self.blinking_current, 0.0, 1e9)?;
        self.full_well.map_or(Ok(()), |well| within("sensor.full_well", well, 1.0, 1e12))?;
        within("sensor.row_shift", self.row_shift, Time(0.0), Time(0.01))?;
        within("sensor.afterglow", self.afterglow, 0.0, 0.9)?;
        // Beyond a half, more light would give fewer counts.
        within("sensor.nonlinearity", self.nonlinearity, 0.0, 0.5)
    }
}
