//! What every driver that mills is held to.

use std::sync::Arc;

use parfocal_hal::milling::{Cut, Job, Mill, MillState, Miller, Rectangle, Shape};
use parfocal_hal::{CancellationToken, Result};
use parfocal_simulator::{Column, ColumnConfig, Ion, IonConfig};

pub(crate) const SIZE: [usize; 2] = [96, 64];
/// Metres.
const DEPTH: f64 = 1e-6;
const PIT: [f64; 2] = [3e-6, 2e-6];

/// A two-beam column with a needle, and without drift.
pub(crate) fn column() -> (Arc<Column>, Arc<Ion>) {
    let (mut config, mut ion) = (ColumnConfig::default(), IonConfig::default());
    ion.needle = true;
    [config.width, config.height] = SIZE;
    // A driver only passes shapes on. Correcting these two is the work of the routine above it.
    config.drift.0 = 0.0;
    ion.current_shift.0 = 0.0;
    config.ion = Some(ion);
    let column = Column::new(config, 1).unwrap();
    let ion = column.ion().unwrap();
    (Arc::new(column), Arc::new(ion))
}

/// A pit of 3 by 1 µm, up and to the right of the centre and turned by 30°. It takes 10 s.
pub(crate) fn pit(cut: Cut) -> Job {
    let mut rectangle = Rectangle::new(PIT, [3e-6, 1e-6]);
    rectangle.rotation = 30f64.to_radians();
    rectangle.cut = cut;
    Job::new(vec![Shape::new(rectangle, DEPTH)], 1e-9, 40e-6)
}

pub(crate) async fn run(mill: &Mill, job: &Job) -> Result<()> {
    mill.run(job, &CancellationToken::new()).await.map(drop)
}

/// The share of a [`pit`]'s depth by which the sample has sunk at `[along, up]` µm from its centre.
pub(crate) fn sunk(ion: &Ion, microns: [f64; 2]) -> f64 {
    let mut turned = Rectangle::new(PIT, [1.0; 2]);
    turned.rotation = 30f64.to_radians();
    let truth = ion.truth();
    let place = truth.place_at(turned.place_of(microns.map(|value| value * 1e-6)));
    -truth.height_at(place) / (DEPTH * truth.incidence().cos())
}

/// Asserts that the sample has an even [`pit`], and is untouched around it.
pub(crate) fn assert_has_pit(ion: &Ion) {
    let points = [[0.0, 0.0], [1.3, 0.3], [-1.3, -0.3], [1.8, 0.0], [0.0, 0.8], [0.0, -0.8]];
    let shares = points.map(|point| (sunk(ion, point) * 50.0).round() / 50.0);
    assert_eq!(shares, [1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
}

/// Asserts that the column is idle, with the current and the field that it began with.
pub(crate) async fn assert_is_as_found(ion: &Ion) {
    let now = ion.ion().await.unwrap();
    assert!((now.current / 20e-12 - 1.0).abs() < 1e-6, "{now:?}");
    assert!((now.field_of_view / 20e-6 - 1.0).abs() < 1e-6, "{now:?}");
    assert_eq!(ion.state().await.unwrap(), MillState::Idle);
}

#[track_caller]
pub(crate) fn assert_fails<T>(result: Result<T>, words: &str) {
    let error = result.err().unwrap().to_string();
    assert!(error.contains(words), "`{error}` lacks `{words}`");
}
