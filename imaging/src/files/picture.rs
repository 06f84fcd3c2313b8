//! False-colour pictures for people to look at.

use std::path::Path;

use ndarray::ArrayView2;
use png::{BitDepth, ColorType};

use super::{check_size, save};
use crate::ImageError;
use crate::background::Floor;

/// Transparent pixels between panels.
const GAP: u64 = 8;
/// Ratio of brightest to faintest light that logarithmic contrast spreads out: core and halo.
const LOG_RANGE: f64 = 1000.0;
/// Sigmas of noise below which logarithmic contrast turns linear.
const LOG_KNEE: f64 = 5.0;

/// How counts map to colours.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Contrast {
    /// In proportion.
    #[default]
    Linear,
    /// Three decades below the top of the range. Without a fixed range it starts at the
    /// background, and spans less where the noise would show.
    Log,
}

/// One image in a [`Picture`], coloured from black through red to pale yellow (*inferno*).
#[derive(Debug, Clone)]
#[must_use]
pub struct Panel<'a> {
    pixels: ArrayView2<'a, f32>,
    contrast: Contrast,
    range: Option<[f64; 2]>,
    corner: [i64; 2],
    size: [usize; 2],
    zoom: u32,
}

impl<'a> Panel<'a> {
    /// All of `pixels`, such as `frame.pixels.view()` or `signal.pixels()`, in linear contrast.
    pub fn new(pixels: ArrayView2<'a, f32>) -> Self {
        let size = [pixels.ncols(), pixels.nrows()];
        Self { pixels, contrast: Contrast::Linear, range: None, corner: [0, 0], size, zoom: 1 }
    }

    /// Sets how counts map to colours.
    pub fn contrast(self, contrast: Contrast) -> Self {
        Self { contrast, ..self }
    }

    /// Fixes the counts of the darkest and brightest colour, so that panels can be compared.
    /// By default they are the least and the greatest pixel shown.
    pub fn range(self, dark: f64, bright: f64) -> Self {
        Self { range: Some([dark, bright]), ..self }
    }

    /// Shows `[width, height]` pixels around `centre` (`[x, y]`). What lies off the image is black.
    pub fn crop(self, centre: [f64; 2], size: [usize; 2]) -> Self {
        let corner = [0, 1].map(|i| (centre[i] - (size[i] as f64 - 1.0) / 2.0).round() as i64);
        Self { corner, size, ..self }
    }

    /// Draws each pixel as a square of this side, at least 1.
    pub fn zoom(self, zoom: u32) -> Self {
        Self { zoom: zoom.max(1), ..self }
    }

    /// Width and height in the picture.
    fn extent(&self) -> [u64; 2] {
        self.size.map(|side| (side as u64).saturating_mul(self.zoom.into()))
    }

    fn value(&self, x: usize, y: usize) -> Option<f64> {
        let index = |corner: i64, step| usize::try_from(corner.checked_add(step as i64)?).ok();
        let value = self.pixels.get([index(self.corner[1], y)?, index(self.corner[0], x)?])?;
        value.is_finite().then_some(f64::from(*value))
    }

    /// Draws onto RGBA pixels whose rows are `stride` apart.
    fn draw(&self, canvas: &mut [[u8; 4]], stride: usize) {
        let ([width, height], zoom) = (self.size, self.zoom as usize);
        let places = || (0..height).flat_map(|y| (0..width).map(move |x| (x, y)));
        let [mut dark, bright] = self.range.unwrap_or_else(|| {
            let values = places().filter_map(|(x, y)| self.value(x, y));
            values.fold([f64::MAX, f64::MIN], |[low, high], v| [low.min(v), high.max(v)])
        });
        let mut ratio = LOG_RANGE;
        if self.contrast == Contrast::Log && self.range.is_none() {
            // Counted from the least pixel, the noise would take up half of the colours.
            let floor = Floor::sample(&self.pixels.iter().copied().collect::<Vec<_>>());
            dark = floor.level.into();
            ratio = ratio.min((bright - dark) / (LOG_KNEE * f64::from(floor.noise))).max(1.0);
        }
        for (x, y) in places() {
            let share = self.value(x, y).map(|value| (value - dark) / (bright - dark));
            let share = share.filter(|share| !share.is_nan()).unwrap_or(0.0).clamp(0.0, 1.0);
            let share = match self.contrast {
                Contrast::Linear => share,
                Contrast::Log => (share * ratio).ln_1p() / ratio.ln_1p(),
            };
            let [r, g, b] = colorous::INFERNO.eval_continuous(share).as_array();
            for row in y * zoom..(y + 1) * zoom {
                canvas[row * stride + x * zoom..][..zoom].fill([r, g, b, u8::MAX]);
            }
        }
    }
}

/// Panels side by side, aligned at the top, on a transparent ground.
///
/// ```
/// use ndarray::Array2;
/// use parfocal_imaging::{Contrast, Panel, Picture};
///
/// let (before, after) = (Array2::zeros((256, 1024)), Array2::eye(256));
/// let panels = [&before, &after].map(|pixels| {
///     Panel::new(pixels.view()).contrast(Contrast::Log).crop([100.0, 100.0], [80, 60]).zoom(4)
/// });
/// let png = Picture::new(panels).to_png()?;
/// # Ok::<(), parfocal_imaging::ImageError>(())
/// ```
#[derive(Debug, Clone)]
pub struct Picture<'a> {
    panels: Vec<Panel<'a>>,
}

impl<'a> Picture<'a> {
    /// The panels from left to right.
    pub fn new(panels: impl IntoIterator<Item = Panel<'a>>) -> Self {
        Self { panels: panels.into_iter().collect() }
    }

    /// The picture as the bytes of a PNG file.
    pub fn to_png(&self) -> Result<Vec<u8>, ImageError> {
        let extents = || self.panels.iter().map(Panel::extent);
        let width =
            extents().map(|[w, _]| w).reduce(|a, b| a.saturating_add(b).saturating_add(GAP));
        let size = check_size(width.unwrap_or(0), extents().map(|[_, h]| h).max().unwrap_or(0))?;
        let stride = size[0] as usize;
        let mut canvas = vec![[0; 4]; stride * size[1] as usize];
        let mut left = 0;
        for panel in &self.panels {
            panel.draw(&mut canvas[left..], stride);
            left += (panel.extent()[0] + GAP) as usize;
        }
        super::png::encode(canvas.as_flattened(), size, ColorType::Rgba, BitDepth::Eight)
    }

    /// Writes the picture to a new PNG file.
    pub fn write_png(&self, path: impl AsRef<Path>) -> Result<(), ImageError> {
        save(path.as_ref(), self.to_png())
    }
}
