//! Settings of the scanning column.

use std::f64::consts::TAU;
use std::path::PathBuf;

use parfocal_hal::Result;
use parfocal_hal::units::{Angle, Length, Speed};
use serde::{Deserialize, Serialize};

use super::{Blur, IonConfig, Micrograph};
use crate::config::limits::within;

/// A scanning column, its stage and its specimen. Every key is optional.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ColumnConfig {
    /// Columns of a scanned image.
    pub width: usize,
    /// Rows of a scanned image.
    pub height: usize,
    /// The width of the field until another is set.
    pub field_of_view: Length,
    /// Electrons that an average pixel detects at the first exposure, of 0.1 s.
    pub dose: f64,
    /// Half the angle of the beam's cone. It blurs by this times the defocus.
    pub aperture: Angle,
    /// How much longer the first working distance is than the one in focus.
    pub defocus: Length,
    /// Half the distance between the two line foci, along the image's axes and its diagonals.
    #[serde(deserialize_with = "crate::config::lists::exactly")]
    pub astigmatism: [Length; 2],
    /// How far the specimen starts above the tilt axis.
    pub above_eucentric: Length,
    /// The turn of the image's axes against the stage's.
    pub scan_angle: Angle,
    /// Whether the image is mirrored against the stage.
    pub flip: bool,
    /// The true field of view over the stated one.
    pub scale: f64,
    /// The turn of the beam shift's axes against the stage's.
    pub shift_angle: Angle,
    /// The true beam shift over the stated one.
    pub shift_gain: f64,
    /// Travel that `x` and `y` lose on each reversal. The read-back does not show it.
    pub backlash: Length,
    /// Standard deviation of where `x` and `y` end a move. The read-back does not show it.
    pub repeatability: Length,
    /// Steady creep along each of `x` and `y`, in directions drawn from the seed.
    pub drift: Speed,
    /// How far the specimen is mounted off the stage's centre.
    #[serde(deserialize_with = "crate::config::lists::exactly")]
    pub mount_offset: [Length; 2],
    /// How far it is mounted turned.
    pub mount_angle: Angle,
    /// An image file to use as the specimen. The simulator opens no files: whoever reads the
    /// instrument file makes a `specimen_image` of it.
    pub specimen: Option<PathBuf>,
    /// The size of that file's pixels on the specimen, in place of what the file says.
    pub specimen_pixel_size: Option<Length>,
    /// The specimen, in place of the particles that the seed draws.
    #[serde(skip)]
    pub specimen_image: Option<Micrograph>,
    /// The shape of the beam out of focus.
    pub blur: Blur,
    /// The astigmatism that each stigmator corrects at full strength. One below 0 mirrors the pair.
    #[serde(deserialize_with = "crate::config::lists::exactly")]
    pub stigmator_strength: [Length; 2],
    /// The turn from the stigmators to the two parts of `astigmatism`: twice that of their coils.
    pub stigmator_angle: Angle,
    /// The beam's slope along the stage's `x` and `y`, as from an aperture that is off centre. The
    /// image moves by this times the defocus.
    #[serde(deserialize_with = "crate::config::lists::exactly")]
    pub beam_slope: [Angle; 2],
    /// How many pixels read too high in every frame.
    pub hot_pixels: usize,
    /// The share by which the corners of the image lie too far out: above 0 a pincushion, below a
    /// barrel.
    pub distortion: f64,
    /// Standard deviation of where each line of the scan begins.
    pub line_jitter: Length,
    /// The share of each pixel that a slow detector carries over into the next along the line.
    pub detector_lag: f64,
    /// How strongly insulating patches charge up: 1 doubles their brightness.
    pub charging: f64,
    /// An ion column beside the electron column, and perhaps a needle.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ion: Option<IonConfig>,
}

impl Default for ColumnConfig {
    fn default() -> Self {
        Self {
            width: 256,
            height: 256,
            field_of_view: Length(20e-6),
            dose: 100.0,
            aperture: Angle(5e-3),
            defocus: Length(0.0),
            astigmatism: [Length(0.0); 2],
            above_eucentric: Length(0.0),
            scan_angle: Angle(17f64.to_radians()),
            flip: false,
            scale: 1.03,
            shift_angle: Angle(-40f64.to_radians()),
            shift_gain: 0.9,
            backlash: Length(0.3e-6),
            repeatability: Length(10e-9),
            drift: Speed(1e-9),
            mount_offset: [Length(0.0); 2],
            mount_angle: Angle(0.0),
            specimen: None,
            specimen_pixel_size: None,
            specimen_image: None,
            blur: Blur::Gaussian,
            stigmator_strength: [Length(400e-6); 2],
            stigmator_angle: Angle(0.5),
            beam_slope: [Angle(0.0); 2],
            hot_pixels: 0,
            distortion: 0.0,
            line_jitter: Length(0.0),
            detector_lag: 0.0,
            charging: 0.0,
            ion: None,
        }
    }
}

impl ColumnConfig {
    /// Refuses values that make no instrument, naming the key and the values it can take.
    pub fn validate(&self) -> Result<()> {
        let either_way = |key, value, most: f64| within(key, value, Length(-most), Length(most));
        within("width", self.width, 16, 2048)?;
        within("height", self.height, 16, 2048)?;
        let fields = super::FIELDS;
        within(
            "field_of_view",
            self.field_of_view,
            Length(*fields.start()),
            Length(*fields.end()),
        )?;
        within("dose", self.dose, 0.0, 1e9)?;
        within("aperture", self.aperture, Angle(1e-4), Angle(0.1))?;
        either_way("defocus", self.defocus, 5e-3)?;
        either_way("above_eucentric", self.above_eucentric, 2e-3)?;
        for index in 0..2 {
            either_way("astigmatism", self.astigmatism[index], 1e-3)?;
            either_way("mount_offset", self.mount_offset[index], 20e-3)?;
            either_way("stigmator_strength", self.stigmator_strength[index], 10e-3)?;
            within("beam_slope", self.beam_slope[index], Angle(-0.05), Angle(0.05))?;
        }
        let angles = [
            ("scan_angle", self.scan_angle),
            ("shift_angle", self.shift_angle),
            ("mount_angle", self.mount_angle),
            ("stigmator_angle", self.stigmator_angle),
        ];
        angles
            .into_iter()
            .try_for_each(|(key, angle)| within(key, angle, Angle(-TAU), Angle(TAU)))?;
        within("scale", self.scale, 0.5, 2.0)?;
        within("shift_gain", self.shift_gain, 0.1, 10.0)?;
        within("backlash", self.backlash, Length(0.0), Length(1e-4))?;
        within("repeatability", self.repeatability, Length(0.0), Length(1e-4))?;
        within("hot_pixels", self.hot_pixels, 0, 100_000)?;
        within("distortion", self.distortion, -0.05, 0.05)?;
        within("line_jitter", self.line_jitter, Length(0.0), Length(1e-6))?;
        within("detector_lag", self.detector_lag, 0.0, 0.95)?;
        within("charging", self.charging, 0.0, 5.0)?;
        self.ion.iter().try_for_each(IonConfig::validate)?;
        within("drift", self.drift, Speed(0.0), Speed(1e-4))
    }
}
