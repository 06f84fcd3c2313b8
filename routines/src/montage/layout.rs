//! Where the tiles of a grid lie: by their seams as far as those can be trusted, and else by the stage.

use nalgebra::{DMatrix, Vector2};
use ndarray::s;
use parfocal_hal::{Frame, Result};
use parfocal_imaging::Correlation;

use super::grid::Grid;

/// The weight of where the stage put a tile, against a match's 1. It only holds in place what no seam
/// does.
const STAGE_WEIGHT: f64 = 1e-6;
/// Pixels that a seam may be off.
const SEAM: f64 = 1.0;

/// A measured offset from one tile to another.
#[derive(Clone, Copy)]
struct Seam {
    tiles: [usize; 2],
    offset: Vector2<f64>,
    is_confident: bool,
}

pub(super) struct Layout {
    /// Of each tile's top left pixel, the least of them at 0.
    pub(super) places: Vec<Vector2<f64>>,
    /// Pixels by which the worst seam disagrees with its own match.
    pub(super) worst_seam: f64,
    /// The tiles that no seam ties to the greater part of the mosaic.
    pub(super) by_stage: Vec<usize>,
    /// What is wrong with the seams, and what to do about it.
    pub(super) trouble: Option<String>,
}

impl Layout {
    /// `by_stage` is where the stage's readings put each tile, in pixels. The last tiles of the grid
    /// may be missing.
    pub(super) fn of(grid: &Grid, tiles: &[Frame], by_stage: &[Vector2<f64>]) -> Result<Self> {
        let (mut pairs, mut seams) = (grid.neighbours(), Vec::new());
        pairs.retain(|[_, later]| *later < tiles.len());
        for &[a, b] in &pairs {
            seams.extend(matched(tiles, [a, b], grid.corner(b) - grid.corner(a))?);
        }
        // In a whole grid every seam lies on a loop, which a false match would not close.
        if grid.has_loops() && tiles.len() == grid.count() && seams.len() == pairs.len() {
            let layout = Self::fitted(&seams, by_stage);
            if layout.worst_seam <= SEAM {
                return Ok(layout);
            }
        }
        seams.retain(|seam| seam.is_confident);
        let layout = Self::fitted(&seams, by_stage);
        if layout.worst_seam > SEAM {
            let trouble = format!(
                "a seam is {:.1} px off; the images are blurred or distorted, or drift is fast",
                layout.worst_seam
            );
            let layout = Self::by_stage(by_stage, trouble);
            return Ok(Self { worst_seam: worst_seam(&seams, &layout.places), ..layout });
        }
        let (unmatched, all) = (pairs.len() - seams.len(), pairs.len());
        let trouble = (unmatched > 0).then(|| {
            format!(
                "at {unmatched} of {all} seams the tiles do not match; focus, raise the overlap, or \
                 calibrate again"
            )
        });
        Ok(Self { trouble, ..layout })
    }

    /// By the stage alone, because of `trouble`.
    pub(super) fn by_stage(by_stage: &[Vector2<f64>], trouble: String) -> Self {
        Self { trouble: Some(trouble), ..Self::fitted(&[], by_stage) }
    }

    fn fitted(seams: &[Seam], by_stage: &[Vector2<f64>]) -> Self {
        let places = place(seams, by_stage);
        let (worst_seam, by_stage) = (worst_seam(seams, &places), loose(seams, places.len()));
        Self { places, worst_seam, by_stage, trouble: None }
    }
}

/// The seam from one of `tiles` to another, which lies right of it or below by about `planned`.
fn matched(tiles: &[Frame], pair: [usize; 2], planned: Vector2<f64>) -> Result<Option<Seam>> {
    let ([a, b], x, y) = (pair.map(|tile| &tiles[tile]), planned.x as usize, planned.y as usize);
    let (ours, theirs) =
        (a.pixels.slice(s![y.., x..]), b.pixels.slice(s![..b.height() - y, ..b.width() - x]));
    let found = Correlation::new().measure(&ours, &theirs)?;
    let (offset, is_confident) = (planned - Vector2::from(found.shift), found.is_confident());
    Ok((found.confidence > 0.0).then_some(Seam { tiles: pair, offset, is_confident }))
}

fn worst_seam(seams: &[Seam], places: &[Vector2<f64>]) -> f64 {
    let error = |seam: &Seam| (places[seam.tiles[1]] - places[seam.tiles[0]] - seam.offset).norm();
    seams.iter().map(error).fold(0.0, f64::max)
}

/// Those of `count` tiles that are not in the largest group that `seams` hold together.
fn loose(seams: &[Seam], count: usize) -> Vec<usize> {
    let mut groups: Vec<usize> = (0..count).collect();
    for seam in seams {
        let [kept, merged] = seam.tiles.map(|tile| groups[tile]);
        groups.iter_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
    }
    let size = |group: &usize| groups.iter().filter(|other| *other == group).count();
    let largest = (0..count).max_by_key(size).filter(|group| count == 1 || size(group) > 1);
    (0..count).filter(|tile| Some(groups[*tile]) != largest).collect()
}

/// The places that agree best with all seams, the least of them at 0.
fn place(seams: &[Seam], by_stage: &[Vector2<f64>]) -> Vec<Vector2<f64>> {
    let count = by_stage.len();
    let mut normal = DMatrix::identity(count, count) * STAGE_WEIGHT;
    let mut pull = DMatrix::from_fn(count, 2, |tile, axis| STAGE_WEIGHT * by_stage[tile][axis]);
    for &Seam { tiles: [a, b], offset, .. } in seams {
        for (this, other, sign) in [(a, b, -1.0), (b, a, 1.0)] {
            normal[(this, this)] += 1.0;
            normal[(this, other)] -= 1.0;
            (0..2).for_each(|axis| pull[(this, axis)] += sign * offset[axis]);
        }
    }
    let solved = normal.cholesky().map_or(&pull / STAGE_WEIGHT, |normal| normal.solve(&pull));
    (0..count)
        .map(|tile| Vector2::from_fn(|axis, _| solved[(tile, axis)] - solved.column(axis).min()))
        .collect()
}
