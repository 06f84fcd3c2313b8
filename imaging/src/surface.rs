//! The smooth surface on which a pattern lies: an uneven bias, or a glow of stray light.
//!
//! It is a bicubic spline with a penalty on third differences (a P-spline: Eilers and Marx, 1996),
//! fitted to tile means. Tiles that stand above it hold a pattern and are left out of the next
//! pass, and the penalty carries the surface's curvature across the hole.

use crate::background::quantile;
use crate::banded::Banded;
use crate::blocks::{Blocks, CELL};
use crate::components::components;
use crate::glow_map::GlowMap;

/// Passes of leaving out tiles. The holes have stopped growing by the last.
const PASSES: usize = 6;
/// Robust standard deviations above the surface from which a tile holds a pattern.
const RAISED: f32 = 2.5;
/// Share of the surface's top by which a tile may miss it. A spline follows a narrow glow this well.
const MISFIT: f32 = 0.02;
/// Weight of the penalty against one tile. It only matters where tiles are missing.
const STIFFNESS: f64 = 0.02;
/// Pulls coefficients that no tile or penalty determines to zero.
const RIDGE: f64 = 1e-7;
const THIRD_DIFFERENCE: [f64; 4] = [-1.0, 3.0, -3.0, 1.0];

/// How closely a [`Surface`] follows the frame.
#[derive(Clone, Copy)]
pub(crate) enum Detail {
    /// A tilt and a bowl, like a sensor's bias. A faint pattern cannot be mistaken for it.
    Coarse,
    /// Anything wider than about a tenth of the frame's long side.
    Fine,
}

#[derive(Debug, Clone)]
pub(crate) struct Surface {
    /// The frame's columns and rows.
    size: [usize; 2],
    /// Spline intervals along x and y.
    intervals: [usize; 2],
    /// Column after column.
    coefficients: Vec<f64>,
}

/// The first of the four B-splines that are not zero at a place, and their values.
type Basis = (usize, [f64; 4]);

impl Surface {
    /// The surface under `tiles` of a frame of `size`, whose means have `noise`.
    /// `glow` is what other frames have shown of it.
    pub(crate) fn under(
        tiles: &Blocks,
        size: [usize; 2],
        noise: f32,
        detail: Detail,
        glow: Option<&GlowMap>,
    ) -> Self {
        let along_the_long_side = match detail {
            Detail::Coarse => 2.0,
            // A square sensor has as many coefficients as a long one, which keeps the fit quick.
            Detail::Fine => {
                8.0 * (size[0].max(size[1]) as f64 / size[0].min(size[1]) as f64).sqrt()
            }
        };
        let spacing = size[0].max(size[1]) as f64 / along_the_long_side.min(32.0);
        let intervals = size.map(|pixels| (pixels as f64 / spacing).round().max(1.0) as usize);
        let mut surface = Self { size, intervals, coefficients: Vec::new() };
        let bases = surface.bases(tiles.side);
        let mut means = tiles.means();
        let is_known =
            glow.map_or(vec![false; means.len()], |glow| glow.uncover(&mut means, noise));
        let is_sharp = sharp_tiles(&means, tiles.columns);
        let mut is_used = away_from(&is_sharp, tiles.columns);
        for pass in 1..=PASSES {
            surface.solve(&bases, &means, &is_used);
            let fitted = surface.evaluate(&bases);
            let excess: Vec<f32> =
                means.iter().zip(&fitted).map(|(mean, fit)| mean - fit).collect();
            let used = excess.iter().zip(&is_used).filter(|(_, is_used)| **is_used);
            let mut misses: Vec<f32> = used.map(|(excess, _)| excess.abs()).collect();
            let spread = noise.max(quantile(&mut misses, 0.5) / 0.6745);
            let allowed = RAISED * spread + MISFIT * fitted.iter().copied().fold(0.0, f32::max);
            let is_raised =
                |tile: usize| excess[tile] > allowed && (is_sharp[tile] || !is_known[tile]);
            let is_raised: Vec<bool> = (0..means.len()).map(is_raised).collect();
            // A smooth bump is the spline's own error, which leaving it out would only make worse.
            let mut is_pattern = vec![false; means.len()];
            for part in components(&is_raised, tiles.columns) {
                let runs = || part.iter().map(|run| run.indices(tiles.columns));
                if matches!(detail, Detail::Coarse) || runs().flatten().any(|tile| is_sharp[tile]) {
                    runs().for_each(|run| is_pattern[run].fill(true));
                }
            }
            let next = away_from(&is_pattern, tiles.columns);
            let is_enough = 5 * next.iter().filter(|is_used| **is_used).count() >= next.len();
            if pass == PASSES || next == is_used || !is_enough {
                break;
            }
            is_used = next;
        }
        surface
    }

    /// Its height in the middle of each block of `side` pixels, row by row.
    pub(crate) fn heights(&self, side: usize) -> Vec<f32> {
        self.evaluate(&self.bases(side))
    }

    pub(crate) fn cell_heights(&self) -> Vec<f32> {
        self.heights(CELL)
    }

    fn bases(&self, side: usize) -> [Vec<Basis>; 2] {
        [0, 1].map(|axis| {
            let (pixels, intervals) = (self.size[axis], self.intervals[axis]);
            let basis = |start: usize| {
                let middle = (start + (start + side).min(pixels)) as f64 / 2.0;
                let place = middle / pixels as f64 * intervals as f64;
                let (t, u) = (place.fract(), 1.0 - place.fract());
                let inner = |t: f64| 4.0 + t * t * (3.0 * t - 6.0);
                (place as usize, [u * u * u, inner(t), inner(u), t * t * t].map(|b| b / 6.0))
            };
            (0..pixels).step_by(side).map(basis).collect()
        })
    }

    fn evaluate(&self, [across, down]: &[Vec<Basis>; 2]) -> Vec<f32> {
        let mut heights = Vec::with_capacity(across.len() * down.len());
        let weigh = |values: &[f64], (first, weights): &Basis| -> f64 {
            values[*first..].iter().zip(weights).map(|(value, weight)| value * weight).sum()
        };
        for row in down {
            let columns = self.coefficients.chunks_exact(self.intervals[1] + 3);
            let line: Vec<f64> = columns.map(|column| weigh(column, row)).collect();
            heights.extend(across.iter().map(|column| weigh(&line, column) as f32));
        }
        heights
    }

    fn solve(&mut self, [across, down]: &[Vec<Basis>; 2], means: &[f32], is_used: &[bool]) {
        let [columns, rows] = self.intervals.map(|intervals| intervals + 3);
        let mut equations = Banded::new(columns * rows, 3 * rows + 4);
        for (x, (first_column, weights_x)) in across.iter().enumerate() {
            // The sums over one column of tiles come first, as the basis is a product.
            let (mut products, mut sums) = (vec![[0.0; 4]; rows], vec![0.0; rows]);
            for (y, (first, weights)) in down.iter().enumerate() {
                let tile = y * across.len() + x;
                for i in (0..4).filter(|_| is_used[tile]) {
                    sums[first + i] += weights[i] * f64::from(means[tile]);
                    (0..=i).for_each(|j| products[first + i][i - j] += weights[i] * weights[j]);
                }
            }
            for (i, row) in (0..4).flat_map(|i| (0..rows).map(move |row| (i, row))) {
                let at = (first_column + i) * rows + row;
                equations.right[at] += weights_x[i] * sums[row];
                for j in 0..=i {
                    for other in row.saturating_sub(3)..(row + 4).min(rows) {
                        let product = products[row.max(other)][row.abs_diff(other)];
                        let other = (first_column + j) * rows + other;
                        equations.add(at, other, weights_x[i] * weights_x[j] * product);
                    }
                }
            }
        }
        for first in 0..columns * rows {
            equations.add(first, first, RIDGE);
            let steps = [(1, first % rows + 3 < rows), (rows, first / rows + 3 < columns)];
            for (step, _) in steps.into_iter().filter(|(_, fits)| *fits) {
                for (i, j) in (0..4).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                    let weight = STIFFNESS * THIRD_DIFFERENCE[i] * THIRD_DIFFERENCE[j];
                    equations.add(first + i * step, first + j * step, weight);
                }
            }
        }
        self.coefficients = equations.solve();
    }
}

/// Whether each tile stands out from its neighbours more than a glow can make it.
fn sharp_tiles(means: &[f32], columns: usize) -> Vec<bool> {
    /// Times the typical bend from which a tile belongs to a pattern.
    const SHARP: f32 = 6.0;
    /// Share of its height by which the top of the narrowest glow bends from tile to tile.
    const GLOW_BEND: f32 = 0.08;
    let bend = |tile: usize, step: usize| {
        let around =
            tile.checked_sub(step).and_then(|before| Some(means[before] + means.get(tile + step)?));
        around.map_or(0.0, |around| means[tile] - around / 2.0)
    };
    let bends: Vec<f32> = (0..means.len())
        .map(|tile| {
            let is_inside = (1..columns - 1).contains(&(tile % columns));
            bend(tile, columns).max(if is_inside { bend(tile, 1) } else { 0.0 })
        })
        .collect();
    let typical = quantile(&mut bends.iter().map(|bend| bend.abs()).collect::<Vec<_>>(), 0.75);
    bends
        .iter()
        .zip(means)
        .map(|(bend, mean)| *bend > SHARP * typical + GLOW_BEND * mean.abs())
        .collect()
}

/// Whether each tile, and each of the eight around it, is not raised.
fn away_from(is_raised: &[bool], columns: usize) -> Vec<bool> {
    let count = is_raised.len();
    let mut is_clear = vec![true; count];
    for tile in (0..count).filter(|&tile| is_raised[tile]) {
        let (x, y) = (tile % columns, tile / columns);
        for row in y.saturating_sub(1)..(y + 2).min(count / columns) {
            is_clear[row * columns..][x.saturating_sub(1)..(x + 2).min(columns)].fill(false);
        }
    }
    is_clear
}
