//! The tiles of a montage, and the way of the stage from one to the next.

use std::f64::consts::PI;

use nalgebra::{Matrix2, Rotation2, Vector2};
use parfocal_hal::{Error, Position, Result, StageRole};

use crate::Scope;

/// The turns of the image that are tried while its true one is unknown, over half a circle.
const TURNS: u32 = 36;
/// The share of its size at which the grid is then tried, since the scale is unknown too.
const SURELY_REACHED: f64 = 0.9;

/// Tiles are counted row after row.
pub(super) struct Grid {
    pub(super) columns: usize,
    pub(super) rows: usize,
    /// Pixels from one tile to the next.
    pub(super) pitch: Vector2<f64>,
    /// Metres in a pixel.
    pub(super) pixel: f64,
}

impl Grid {
    pub(super) fn count(&self) -> usize {
        self.columns * self.rows
    }

    /// Where the tile's top left pixel should lie in the mosaic.
    pub(super) fn corner(&self, tile: usize) -> Vector2<f64> {
        Vector2::new((tile % self.columns) as f64, (tile / self.columns) as f64)
            .component_mul(&self.pitch)
    }

    /// Each tile with the one right of it, and with the one below.
    pub(super) fn neighbours(&self) -> Vec<[usize; 2]> {
        let right = (0..self.count()).filter(|tile| tile % self.columns + 1 < self.columns);
        let below = (self.columns..self.count()).map(|tile| [tile - self.columns, tile]);
        right.map(|tile| [tile, tile + 1]).chain(below).collect()
    }

    pub(super) fn has_loops(&self) -> bool {
        self.columns.min(self.rows) > 1
    }

    /// Metres by which the content must move from the middle of the grid to show `tile`.
    pub(super) fn displacement(&self, tile: usize) -> Vector2<f64> {
        (self.corner(self.count() - 1) / 2.0 - self.corner(tile)) * self.pixel
    }

    /// Why the stage could not go from `home` to every tile and back, if the image follows it by
    /// `steering`.
    pub(super) async fn refusal(
        &self,
        scope: &Scope,
        home: Vector2<f64>,
        steering: Matrix2<f64>,
    ) -> Result<Option<Error>> {
        let microscope = scope.microscope();
        let (x, y) = (microscope.axis(StageRole::X)?, microscope.axis(StageRole::Y)?);
        let places = (0..self.count()).map(|tile| home + steering * self.displacement(tile));
        let route: Vec<Position> =
            places.chain([home]).map(|place| [(x, place.x), (y, place.y)].into()).collect();
        let refused = scope.first_refused(route).await?;
        Ok(refused.map(|(tile, error)| {
            let (column, row) = (tile % self.columns + 1, tile / self.columns + 1);
            let stop = match tile < self.count() {
                true => format!("to the tile in column {column}, row {row}"),
                false => "back from the last tile".into(),
            };
            error.with_note(format_args!(
                "it is the move {stop}; take fewer tiles, or start elsewhere"
            ))
        }))
    }

    /// [`refusal`](Self::refusal), if there is one however the image is turned. It spares the moves
    /// of a calibration.
    pub(super) async fn certain_refusal(
        &self,
        scope: &Scope,
        home: Vector2<f64>,
    ) -> Result<Option<Error>> {
        let mut first = None;
        for turn in 0..TURNS {
            let turned = Rotation2::new(PI * f64::from(turn) / f64::from(TURNS)).into_inner();
            let Some(refusal) = self.refusal(scope, home, turned * SURELY_REACHED).await? else {
                return Ok(None);
            };
            first.get_or_insert(refusal);
        }
        Ok(first)
    }
}
