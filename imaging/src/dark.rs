//! What a frame without the beam shows, with its noise left out.
//!
//! Subtracting the frame itself would add its noise to every later one, and many times over once
//! the exposure has grown.

use parfocal_hal::Frame;

use crate::background::quantile;
use crate::cleaned::{Cleaned, Patch};
use crate::spikes::Spike;
use crate::surface::Detail;

/// Steps tried between a dark frame that is all bias and one that is all light.
const SCALES: usize = 4;

#[derive(Debug)]
pub(crate) struct Dark {
    pub(crate) size: [usize; 2],
    pub(crate) seconds: f32,
    /// The smooth part, for each cell; `None` if it is flat.
    pub(crate) broad: Option<Vec<f32>>,
    /// The cells that stand out from it.
    pub(crate) features: Vec<(usize, Patch)>,
    pub(crate) spikes: Vec<Spike>,
    tile_means: Vec<f32>,
}

impl Dark {
    /// `seconds` is the frame's exposure.
    pub(crate) fn of(frame: &Frame, seconds: f32) -> Self {
        let mut cleaned = Cleaned::of(frame);
        let tiles = cleaned.cells.tiles();
        let surface = cleaned.surface(&tiles, Detail::Fine, None);
        let broad = surface.map(|surface| cleaned.flatten(surface.cell_heights()));
        let lit = cleaned.lit();
        let features = (0..lit.len()).filter(|&cell| lit[cell]);
        Self {
            size: cleaned.size,
            seconds,
            broad,
            features: features.map(|cell| (cell, cleaned.patch(cell, 1.0))).collect(),
            spikes: cleaned.spikes.clone(),
            tile_means: tiles.means(),
        }
    }

    /// Takes it from a frame of the same size that was exposed for `seconds`.
    pub(crate) fn subtract_from(&self, cleaned: &mut Cleaned, seconds: f32) {
        let longer = seconds / self.seconds;
        if let Some(broad) = &self.broad {
            let scale = self.scale(cleaned, longer);
            cleaned.subtract(broad, scale);
            cleaned.level_again();
        }
        cleaned.subtract_patches(&self.features, longer);
    }

    /// Light grows with the exposure and a bias does not, so the frame decides between the two.
    fn scale(&self, cleaned: &Cleaned, longer: f32) -> f32 {
        let means = cleaned.cells.tiles().means();
        let spread = |scale: f32| {
            let mut rest: Vec<f32> =
                means.iter().zip(&self.tile_means).map(|(lit, dark)| lit - scale * dark).collect();
            (quantile(&mut rest, 0.8) - quantile(&mut rest, 0.05), scale)
        };
        let tried = (0..=SCALES).map(|step| spread(longer.powf(step as f32 / SCALES as f32)));
        tried.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1.0, |(_, scale)| scale)
    }
}
