//! What the drivers of transmission microscopes share.

mod axis;
mod goniometer;

use std::sync::Arc;

use parfocal_hal::Result;
use parfocal_link::AxisSpec;
use parfocal_simulator::ColumnConfig;
pub use parfocal_simulator::Tem;

use crate::simulated::column::SeededColumn;
use crate::{Motors, Table};
pub use axis::TemAxis;
pub use goniometer::Goniometer;

/// A TEM is never as far from focus as the seed puts a scanning column, but by this share of that.
const SEEDED_BLUR: f64 = 0.02;

/// Reads `axes`, each of which must have the name of a [`TemAxis`].
pub fn axes(table: &mut Table<'_>) -> Result<Vec<AxisSpec<TemAxis>>> {
    table.axes(|name, axis| {
        let known = TemAxis::ALL.into_iter().find(|known| known.name() == name);
        let known = known.ok_or_else(|| axis.error(name, "its axes are x, y, z, tilt and beta"))?;
        axis.set_turns(known.is_angle());
        Ok(known)
    })
}

/// The column inside the simulated TEM.
pub fn column(keys: &SeededColumn, seed: u64) -> ColumnConfig {
    let mut column = keys.draw_with_blur(seed, SEEDED_BLUR);
    column.field_of_view = Tem::nearest_field(column.field_of_view);
    column
}

/// The simulated TEM behind an emulator.
pub fn simulated(motors: &Motors<'_>) -> Result<Arc<Tem>> {
    motors.require_tcp()?;
    Tem::new(motors.column()?.clone()).map(Arc::new)
}
