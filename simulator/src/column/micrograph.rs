//! A specimen made of an image.
//!
//! The image lies in the middle of the stage. Around it the plane is paved with copies, each turned,
//! shifted and shaded at random, so that there is detail at any zoom and no two places look alike.

use std::f64::consts::TAU;
use std::sync::Arc;

use ndarray::ArrayView2;
use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, Result};

use super::geometry::Affine;
use super::raster::Raster;
use super::specimen::dice;
use crate::config::limits::within;

/// The least and the most pixels along a side.
const SIDES: [usize; 2] = [16, 8192];
/// The most pixels of the image that one of a frame may span, before a halved copy is read.
const MOST_SPANNED: f64 = 1.3;
/// Pixels of a frame over which the copies fade to grey at their joints, which would otherwise alias.
const JOINT: f64 = 1.5;

/// An image for [`ColumnConfig::specimen_image`](super::ColumnConfig::specimen_image). Clones share
/// their pixels.
#[derive(Clone, PartialEq)]
pub struct Micrograph {
    /// With a mean of 1, and each half as large as the one before.
    levels: Arc<[Raster]>,
    /// The standard deviation of the first.
    contrast: f32,
    pixel_size: f64,
}

impl Micrograph {
    /// `pixels`, each `pixel_size` metres wide, say how many electrons a place gives off, in any
    /// unit. An image that is all one value makes a specimen without detail.
    pub fn new(pixels: &ArrayView2<'_, f32>, pixel_size: f64) -> Result<Self> {
        let size = [pixels.ncols(), pixels.nrows()];
        let refusal = if size.iter().any(|side| !(SIDES[0]..=SIDES[1]).contains(side)) {
            Some(format!(
                "is {} x {} pixels; give it {} to {} a side",
                size[0], size[1], SIDES[0], SIDES[1]
            ))
        } else {
            pixels
                .iter()
                .any(|value| !value.is_finite())
                .then(|| "has pixels that are no numbers; fill them in".into())
        };
        if let Some(refusal) = refusal {
            return Err(Error::new(
                ErrorKind::InvalidInput,
                format!("the specimen's image {refusal}"),
            ));
        }
        within("specimen_pixel_size", Length(pixel_size), Length(1e-11), Length(1e-3))?;
        let black = f64::from(pixels.iter().copied().fold(0.0, f32::min));
        let levels = || pixels.iter().map(|value| f64::from(*value) - black);
        let mean = levels().sum::<f64>() / pixels.len() as f64;
        let pixels = levels().map(|level| if mean > 0.0 { (level / mean) as f32 } else { 1.0 });
        let variance = pixels.clone().map(|level| f64::from(level - 1.0).powi(2)).sum::<f64>();
        let contrast = (variance / (size[0] * size[1]) as f64).sqrt() as f32;
        let halved = |raster: &Raster| (raster.pixels.len() > 1).then(|| raster.halved());
        let levels = std::iter::successors(Some(Raster { pixels: pixels.collect(), size }), halved);
        Ok(Self { levels: levels.collect(), contrast, pixel_size })
    }

    /// As [`specimen::draw`](super::specimen::draw) does.
    pub(super) fn draw(
        &self,
        seed: u64,
        to_pixels: &Affine,
        [width, height]: [usize; 2],
    ) -> Vec<f32> {
        let sides = self.levels[0].size.map(|side| side as f64);
        // In pixels of the image, from its top left corner.
        let to_image = to_pixels.inverse().then(Affine::stretch([1.0 / self.pixel_size; 2]));
        let to_image = to_image.shifted(sides.map(|side| side / 2.0));
        let span = to_image.determinant().abs().sqrt();
        let level = ((span / MOST_SPANNED).log2().ceil() as usize).min(self.levels.len() - 1);
        let to_level = Affine::stretch([0.5f64.powi(level as i32); 2]).shifted([-0.5; 2]);

        // The copy that the last pixel fell on, the map into it, and its shade.
        let mut last = ([0.0; 2], to_level, 0.0);
        let brightness = |index: usize| {
            let place = to_image.apply([(index % width) as f64, (index / width) as f64]);
            let tile = [0, 1].map(|i| (place[i] / sides[i]).floor());
            if tile != last.0 {
                let [turn, x, y, shade] = dice(seed, tile.map(|index| index as i64));
                let copy = Affine::turn(TAU * turn).shifted([x * sides[0], y * sides[1]]);
                let shade = self.contrast * (2.0 * shade as f32 - 1.0);
                last = if tile == [0.0; 2] {
                    (tile, to_level, 0.0)
                } else {
                    (tile, copy.then(to_level), shade)
                };
            }
            let within = [0, 1].map(|i| place[i] - tile[i] * sides[i]);
            let [across, down] = [0, 1].map(|i| within[i].min(sides[i] - within[i]));
            let share = (across.min(down) / (JOINT * span)).min(1.0) as f32;
            1.0 + share * (self.levels[level].at(last.1.apply(within)) + last.2 - 1.0)
        };
        (0..width * height).map(brightness).collect()
    }
}

impl std::fmt::Debug for Micrograph {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Micrograph")
            .field("size", &self.levels[0].size)
            .field("pixel_size", &self.pixel_size)
            .finish_non_exhaustive()
    }
}
