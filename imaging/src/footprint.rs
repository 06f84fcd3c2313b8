//! Which cells of a frame hold light.
//!
//! Windows of 8, 16, 32 and 64 px are tested in turn, each on the light that the smaller ones left
//! over. A bright core therefore gets a tight footprint, and a faint glow a generous one.

use crate::blocks::{Blocks, CELL};
use crate::components::{Run, components};

/// How many window sizes are tried.
const SCALES: usize = 4;
/// Sigmas that prove light. Noise gets there in one of a million frames of 1024 x 256.
const DETECT: f32 = 6.5;
/// Sigmas that suffice next to light already found, where there are few windows to try.
const ATTACH: f32 = 4.5;
/// Sigmas down to which a detection spreads to neighbouring windows.
const SPREAD: f32 = 2.5;
/// Unevenness of a sensor's bias, as a fraction of its noise. It does not average out.
const BIAS_RIPPLE: f32 = 0.015;
/// Light below this share of the brightest cell is stray light, however significant. Real optics
/// leave a lopsided glow a few times fainter, wide enough to pull the centroid by a pixel.
const FAINTEST: f32 = 3e-4;
/// A separate patch with less than this share of the brightest patch's light is stray light.
const LEAST_SHARE: f32 = 0.03;

/// What tells light from a frame's background.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Threshold {
    /// Rms noise of a pixel; not zero on a noise-free frame with light.
    pub(crate) noise: f32,
    /// Counts a pixel that may be left of a background that was subtracted.
    pub(crate) faintest: f32,
}

/// Whether each cell holds light.
pub(crate) fn lit_cells(cells: &Blocks, Threshold { noise, faintest }: Threshold) -> Vec<bool> {
    let mut lit = vec![false; cells.sums.len()];
    let mut rest = cells.clone();
    let faintest = faintest.max(FAINTEST * cells.brightest() / (CELL * CELL) as f32);
    for scale in 0..SCALES {
        let coarse = (0..scale).fold(None, |blocks: Option<Blocks>, _| {
            Some(blocks.as_ref().unwrap_or(&rest).halved())
        });
        let windows = coarse.as_ref().unwrap_or(&rest).windows();
        let found = detections(&windows, noise, faintest, |run| {
            covered(run, &windows, cells).any(|run| lit[run.indices(cells.columns)].contains(&true))
        });
        for run in found.iter().flat_map(|run| covered(run, &windows, cells)) {
            let indices = run.indices(cells.columns);
            lit[indices.clone()].fill(true);
            rest.sums[indices.clone()].fill(0.0);
            rest.pixels[indices].fill(0.0);
        }
    }
    lit
}

/// The runs of `lit` cells, without the faint patches that lie apart.
pub(crate) fn footprint(cells: &Blocks, lit: &[bool]) -> Vec<Run> {
    let patches = components(lit, cells.columns);
    let flux = |patch: &[Run]| -> f32 {
        patch.iter().flat_map(|run| &cells.sums[run.indices(cells.columns)]).sum()
    };
    let least = LEAST_SHARE * patches.iter().map(|patch| flux(patch)).fold(0.0, f32::max);
    patches.into_iter().filter(|patch| flux(patch) > least).flatten().collect()
}

/// The runs of windows that hold significant light, of at least `faintest` counts a pixel.
fn detections(
    windows: &Blocks,
    noise: f32,
    faintest: f32,
    adjoins_light: impl Fn(&Run) -> bool,
) -> Vec<Run> {
    let exceeds = |sum: f32, n: f32, sigmas: f32| {
        let variance = n + (BIAS_RIPPLE * n).powi(2);
        (sum > sigmas * noise * variance.sqrt()) & (sum > faintest * n)
    };
    let reaches = |run: &Run, sigmas| {
        run.indices(windows.columns).any(|i| exceeds(windows.sums[i], windows.pixels[i], sigmas))
    };
    let raised: Vec<bool> = windows
        .sums
        .iter()
        .zip(&windows.pixels)
        .map(|(&sum, &n)| exceeds(sum, n, SPREAD))
        .collect();
    let proven = |part: &Vec<Run>| {
        part.iter().any(|run| reaches(run, DETECT))
            || (part.iter().any(|run| reaches(run, ATTACH)) && part.iter().any(&adjoins_light))
    };
    components(&raised, windows.columns).into_iter().filter(proven).flatten().collect()
}

/// The runs of cells under a run of windows.
fn covered(run: &Run, windows: &Blocks, cells: &Blocks) -> impl Iterator<Item = Run> + use<> {
    let step = windows.side / 2 / CELL;
    let columns = run.columns.start * step..((run.columns.end + 1) * step).min(cells.columns);
    let rows = run.row * step..((run.row + 2) * step).min(cells.rows());
    rows.map(move |row| Run { row, columns: columns.clone() })
}
