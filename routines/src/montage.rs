//! A grid of overlapping images, stitched into one.

use nalgebra::{DMatrix, Vector2};
use ndarray::{Array2, s};
use parfocal_hal::{Frame, async_trait};
use parfocal_imaging::{Correlation, MAX_PIXELS, sample};
use serde::{Deserialize, Serialize};

use crate::report::{Step, missed, require};
use crate::session::pixel_size;
use crate::{Mover, Preset, Routine, Session};

const MOST_TILES: usize = 1024;
/// Pixels of overlap needed to match two tiles.
const LEAST_OVERLAP: f64 = 16.0;
/// The weight of where the stage put a tile, against a match's 1. It only holds the whole in place.
const STAGE_WEIGHT: f64 = 1e-6;
/// Pixels that a seam may be off.
const SEAM: f64 = 1.0;

/// Images a grid around the present place, goes back there, and stitches the tiles.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Montage {
    /// Tiles across. Default: 3.
    pub columns: usize,
    /// Tiles down; 1,024 tiles and 67 million pixels in all at most. Default: 3.
    pub rows: usize,
    /// The share of a tile that its neighbour covers too, up to 0.9. Default: 0.2.
    pub overlap: f64,
}

impl Default for Montage {
    fn default() -> Self {
        Self { columns: 3, rows: 3, overlap: 0.2 }
    }
}

/// The result of a [`Montage`].
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Stitched {
    /// Where each tile's top left pixel lies in the image, `[x, y]`, row after row.
    pub tiles: Vec<[f64; 2]>,
    /// Pixels by which the worst seam disagrees with its own match.
    pub worst_seam: f64,
    /// The stitched image.
    #[serde(skip)]
    pub image: Frame,
}

/// A measured offset from one tile to another.
struct Seam {
    tiles: [usize; 2],
    offset: Vector2<f64>,
}

#[async_trait]
impl Routine for Montage {
    type Output = Stitched;
    const NAME: &'static str = "montage";

    async fn settings_before(&self, _session: &Session) -> parfocal_hal::Result<Preset> {
        Ok(Preset::default())
    }

    fn image(output: &Stitched) -> Option<&Frame> {
        Some(&output.image)
    }

    async fn run(&self, session: &mut Session) -> Step<(Stitched, String)> {
        let count = self.columns.saturating_mul(self.rows);
        require((1..=MOST_TILES).contains(&count), "a montage has from 1 to 1024 tiles")?;
        require(
            self.overlap > 0.0 && self.overlap <= 0.9,
            "the overlap must be above 0 and at most 0.9",
        )?;
        let first = session.snap().await?;
        let (size, pixel) =
            (Vector2::new(first.width() as f64, first.height() as f64), pixel_size(&first)?);
        require(
            size.min() * self.overlap >= LEAST_OVERLAP,
            "tiles must overlap by 16 pixels; raise the overlap",
        )?;
        require(
            (count * first.pixels.len()) as u64 <= MAX_PIXELS,
            "the tiles exceed 67 million pixels; take fewer",
        )?;
        let steering = Mover::Stage.steering(session).await?;

        let pitch = (size * (1.0 - self.overlap)).map(f64::floor);
        let planned = |tile: usize| {
            Vector2::new((tile % self.columns) as f64, (tile / self.columns) as f64)
                .component_mul(&pitch)
        };
        let (home, middle) = (session.take_up_play().await?, planned(count - 1) / 2.0);
        session.set_phase("tiling", count);
        let mut tiles = Vec::new();
        for tile in 0..count {
            session.go(home + steering * (middle - planned(tile)) * pixel).await?;
            tiles.push(session.snap().await?);
        }
        session.go(home).await?;

        let right = (0..count)
            .filter(|tile| tile % self.columns + 1 < self.columns)
            .map(|tile| [tile, tile + 1]);
        let pairs: Vec<_> =
            right.chain((self.columns..count).map(|tile| [tile - self.columns, tile])).collect();
        // In a grid every seam lies on a loop, which a false match would not close.
        let (mut seams, is_grid) = (Vec::new(), self.columns.min(self.rows) > 1);
        for [a, b] in pairs {
            let Some(offset) = matched(&tiles[a], &tiles[b], planned(b) - planned(a), is_grid)?
            else {
                return missed(format!(
                    "tiles {a} and {b} do not match; focus, raise the overlap, or calibrate again"
                ));
            };
            seams.push(Seam { tiles: [a, b], offset });
        }
        let places = place(&seams, (0..count).map(planned).collect());
        let error =
            |seam: &Seam| (places[seam.tiles[1]] - places[seam.tiles[0]] - seam.offset).norm();
        let worst_seam = seams.iter().map(error).fold(0.0, f64::max);
        if worst_seam > SEAM {
            return missed(format!(
                "a seam is {worst_seam:.1} px off; the images are blurred or distorted, or drift is fast"
            ));
        }
        let mut image = first;
        image.pixels = blend(&tiles, &places, size);
        let reason = format!(
            "{} x {} pixels, with seams within {worst_seam:.2} px",
            image.width(),
            image.height()
        );
        Ok((
            Stitched { tiles: places.into_iter().map(Into::into).collect(), worst_seam, image },
            reason,
        ))
    }
}

/// The offset from tile `a` to tile `b`, which lies right of it or below by about `planned`.
fn matched(
    a: &Frame,
    b: &Frame,
    planned: Vector2<f64>,
    may_be_weak: bool,
) -> Step<Option<Vector2<f64>>> {
    let (x, y) = (planned.x as usize, planned.y as usize);
    let (ours, theirs) =
        (a.pixels.slice(s![y.., x..]), b.pixels.slice(s![..b.height() - y, ..b.width() - x]));
    let found = Correlation::new().measure(&ours, &theirs)?;
    let is_usable = found.is_confident() || may_be_weak && found.confidence > 0.0;
    Ok(is_usable.then(|| planned - Vector2::from(found.shift)))
}

/// The places that agree best with all seams, the least of them at 0.
fn place(seams: &[Seam], planned: Vec<Vector2<f64>>) -> Vec<Vector2<f64>> {
    let count = planned.len();
    let mut normal = DMatrix::identity(count, count) * STAGE_WEIGHT;
    let mut pull = DMatrix::from_fn(count, 2, |tile, axis| STAGE_WEIGHT * planned[tile][axis]);
    for &Seam { tiles: [a, b], offset } in seams {
        for (this, other, sign) in [(a, b, -1.0), (b, a, 1.0)] {
            normal[(this, this)] += 1.0;
            normal[(this, other)] -= 1.0;
            (0..2).for_each(|axis| pull[(this, axis)] += sign * offset[axis]);
        }
    }
    let Some(solved) = normal.cholesky().map(|normal| normal.solve(&pull)) else { return planned };
    (0..count)
        .map(|tile| Vector2::from_fn(|axis, _| solved[(tile, axis)] - solved.column(axis).min()))
        .collect()
}

/// Each tile counts by the distance from its edge, so that seams fade.
fn blend(tiles: &[Frame], places: &[Vector2<f64>], size: Vector2<f64>) -> Array2<f32> {
    let extent = places
        .iter()
        .fold(Vector2::zeros(), |most, place| most.sup(&(place + size)))
        .map(|side| side as usize);
    let (mut sum, mut weights) =
        (Array2::<f32>::zeros((extent.y, extent.x)), Array2::<f32>::zeros((extent.y, extent.x)));
    for (tile, place) in tiles.iter().zip(places) {
        let [xs, ys] = [0, 1].map(|axis| {
            place[axis].ceil() as usize..((place[axis] + size[axis]) as usize).min(extent[axis])
        });
        for (x, y) in ys.flat_map(|y| xs.clone().map(move |x| (x, y))) {
            let within = Vector2::new(x as f64, y as f64) - place;
            let Some(value) = sample(&tile.pixels.view(), within.into()) else { continue };
            let weight = within.add_scalar(1.0).inf(&(size - within)).product() as f32;
            sum[[y, x]] += weight * value;
            weights[[y, x]] += weight;
        }
    }
    sum.zip_mut_with(&weights, |sum, weight| *sum /= weight.max(f32::MIN_POSITIVE));
    sum
}
