//! Where the light is, how much there is and how far it spreads.

use parfocal_hal::Frame;

use crate::Signal;
use crate::blocks::Blocks;
use crate::components::Run;
use crate::moments::Moments;

/// Sigmas above which a maximum is light and not the luckiest noise.
const CLEAR_PEAK: f32 = 8.0;
/// Side in pixels of the largest block over which a faint peak is averaged.
const LARGEST_PEAK_BLOCK: usize = 32;
/// Share of the flux in the outermost cells from which the pattern counts as cut off.
const EDGE_SHARE: f64 = 1e-3;
/// Sigmas by which that light must exceed the noise.
const EDGE_SIGMAS: f64 = 4.0;

/// The light on a frame, in pixels and counts above the background.
///
/// Moments are taken over the *footprint*: the parts of the frame that hold significant light.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Spot {
    /// Sum of the counts.
    pub flux: f64,
    /// The brightest pixel. For a pattern too faint for single pixels to tell, the mean of the
    /// brightest block, of the smallest size that stands clear of the noise.
    pub peak: f64,
    /// Mean position `[x, y]`.
    pub centroid: [f64; 2],
    /// Second central moments `[[xx, xy], [xy, yy]]`, in px², halo included.
    pub covariance: [[f64; 2]; 2],
    /// Number of pixels at or above half of `peak`.
    pub area: f64,
    /// Four standard deviations along the longest direction of `covariance`.
    pub major_axis: f64,
    /// Whether light reached full scale, which makes `flux` and `peak` too low.
    pub saturated: bool,
    /// Whether the pattern runs off the frame, so that the figures describe only a part of it.
    pub touches_edge: bool,
    /// `flux` over the background noise summed across the footprint. Shot noise is left out.
    pub signal_to_noise: f64,
}

/// Shorthand for `Signal::of(frame).spot()`.
pub fn measure_spot(frame: &Frame) -> Option<Spot> {
    Signal::of(frame).spot()
}

impl Signal {
    /// The moments of the light, or `None` if the frame is only noise.
    pub fn spot(&self) -> Option<Spot> {
        Spot::of(self)
    }
}

impl Spot {
    fn of(signal: &Signal) -> Option<Self> {
        let mut moments = Moments::default();
        let mut pixels = 0;
        for (x, y, values) in signal.lit_rows() {
            moments.add_row(x, y, values.iter().copied());
            pixels += values.len();
        }
        if moments.total <= 0.0 {
            return None;
        }
        let (flux, centroid, covariance) =
            (moments.total, moments.centroid(), moments.covariance());
        let (peak, area) = peak_and_area(signal);
        // The rim of a faint pattern drowns in noise, but its moments still tell that it is cut.
        let (height, width) = signal.pixels().dim();
        let overhangs = [width, height].into_iter().enumerate().any(|(axis, length)| {
            let room = (centroid[axis] + 0.5).min(length as f64 - 0.5 - centroid[axis]);
            room < 2.0 * covariance[axis][axis].sqrt()
        });
        Some(Self {
            flux,
            peak: peak.into(),
            centroid,
            covariance,
            area,
            major_axis: moments.major_axis(),
            saturated: signal.saturated(),
            touches_edge: overhangs || lights_edge(signal, flux),
            signal_to_noise: flux / (f64::from(signal.test_noise()) * (pixels as f64).sqrt()),
        })
    }
}

fn peak_and_area(signal: &Signal) -> (f32, f64) {
    let rows = || signal.lit_rows().map(|(_, _, values)| values);
    let peak = rows().map(|row| row.iter().copied().fold(0.0, f32::max)).fold(0.0, f32::max);
    if peak >= CLEAR_PEAK * signal.test_noise() {
        let area: usize = rows().map(|row| row.iter().filter(|&&v| v >= peak / 2.0).count()).sum();
        return (peak, area as f64);
    }
    let cells = signal.cells();
    let mut blocks = Blocks { sums: vec![0.0; cells.sums.len()], ..cells.clone() };
    for indices in signal.footprint().iter().map(|run| run.indices(cells.columns)) {
        blocks.sums[indices.clone()].copy_from_slice(&cells.sums[indices]);
    }
    loop {
        let (side, most) = (blocks.side as f32, blocks.sums.iter().copied().fold(0.0, f32::max));
        if most >= CLEAR_PEAK * signal.test_noise() * side || blocks.side >= LARGEST_PEAK_BLOCK {
            let bright =
                blocks.sums.iter().zip(&blocks.pixels).filter(|(sum, _)| **sum >= most / 2.0);
            return (most / (side * side), bright.map(|(_, &n)| f64::from(n)).sum());
        }
        blocks = blocks.halved();
    }
}

/// Whether the outermost cells hold a noticeable share of the light.
fn lights_edge(signal: &Signal, flux: f64) -> bool {
    let cells = signal.cells();
    let (last_row, last_column) = (cells.rows() - 1, cells.columns - 1);
    let (mut light, mut pixels) = (0.0, 0.0);
    for Run { row, columns } in signal.footprint() {
        let outer_row = *row == 0 || *row == last_row;
        for x in columns.clone().filter(|&x| outer_row || x == 0 || x == last_column) {
            light += f64::from(cells.sums[row * cells.columns + x]);
            pixels += f64::from(cells.pixels[row * cells.columns + x]);
        }
    }
    light > EDGE_SHARE * flux
        && light > EDGE_SIGMAS * f64::from(signal.test_noise()) * pixels.sqrt()
}
