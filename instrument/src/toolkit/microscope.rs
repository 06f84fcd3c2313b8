//! What the drivers of whole microscopes on a network share.

use std::time::Duration;

use parfocal_hal::{Result, async_trait};
use parfocal_link::Parity;
use parfocal_link::emulator::Emulator;
use parfocal_simulator::ColumnConfig;

pub use crate::simulated::column::SeededColumn;
use crate::{Connection, Context, Device, Motors, Plan, Table};

/// One vendor's keys, apart from `host`, `timeout` and `simulated`. A method that [`Plan`] also has
/// means the same. Call [`plan`] with it from [`Driver::plan`](crate::Driver::plan).
#[async_trait]
pub trait NetworkMicroscope: Sized + Send + Sync + 'static {
    /// The port of a `host` that names none.
    const TCP_PORT: u16;
    /// Whether the driver connects for each request.
    const IS_PER_REQUEST: bool;

    /// Reads the keys, and touches no hardware.
    fn read(table: &mut Table<'_>) -> Result<Self>;

    /// Where the key `timeout` goes.
    fn timeout(&mut self) -> &mut Duration;

    /// Fills in what a file must say of a real microscope, but is known of the emulator.
    fn suit_emulator(&mut self) {}

    /// Connects to the microscope.
    async fn open(&self, context: &Context<'_>) -> Result<Device>;

    /// The microscope's side of the protocol, for `host = "emulated"`.
    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>>;

    /// The column behind the emulator, from the `keys` under `simulated`.
    fn simulated_column(&self, keys: &SeededColumn, seed: u64) -> ColumnConfig;

    /// Whether the simulated column needs an ion column.
    fn has_ion_column(&self) -> bool {
        false
    }

    /// Whether it only takes frames. Otherwise it has a beam.
    fn is_only_camera(&self) -> bool {
        false
    }

    /// Whether it has a vacuum system.
    fn has_vacuum(&self) -> bool {
        false
    }

    /// Whether its axes can halt a move.
    fn can_stop(&self) -> bool;
}

/// Reads the keys that all such microscopes have, and those of `V`.
pub fn plan<V: NetworkMicroscope>(table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
    table.require_keys(&["host"])?;
    let mut connection = table.connection(9600, Parity::None, Some(V::TCP_PORT))?;
    connection.is_per_request = V::IS_PER_REQUEST;
    let mut vendor = V::read(table)?;
    if connection.port.is_none() {
        vendor.suit_emulator();
    }
    if let Some(timeout) = table.duration("timeout")? {
        *vendor.timeout() = timeout;
    }
    let mut simulated = table.table("simulated", SeededColumn::read)?.unwrap_or_default();
    if vendor.has_ion_column() {
        simulated = simulated.with_ion_column();
    }
    Ok(Box::new(Planned { connection, vendor, simulated }))
}

struct Planned<V> {
    connection: Connection,
    vendor: V,
    simulated: SeededColumn,
}

#[async_trait]
impl<V: NetworkMicroscope> Plan for Planned<V> {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        self.vendor.open(context).await
    }

    fn connection(&self) -> Option<&Connection> {
        Some(&self.connection)
    }

    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        self.vendor.emulator(motors)
    }

    fn is_only_camera(&self) -> bool {
        self.vendor.is_only_camera()
    }

    fn has_beam(&self) -> bool {
        !self.vendor.is_only_camera()
    }

    fn has_vacuum(&self) -> bool {
        self.vendor.has_vacuum()
    }

    fn can_stop(&self) -> bool {
        self.vendor.can_stop()
    }

    fn simulated_column(&self, seed: u64) -> Option<ColumnConfig> {
        Some(self.vendor.simulated_column(&self.simulated, seed))
    }
}

/// The keys `width` and `height`, where the file gives them.
pub fn image_size(table: &mut Table<'_>, [width, height]: [usize; 2]) -> Result<[usize; 2]> {
    Ok([table.get("width")?.unwrap_or(width), table.get("height")?.unwrap_or(height)])
}

/// A simulated scanning column whose images have that `size`, as far as the simulator goes.
pub fn scanning_column(keys: &SeededColumn, seed: u64, size: [usize; 2]) -> ColumnConfig {
    /// Pixels along each side of the simulated column's largest image.
    const LARGEST: usize = 2048;
    let mut column = keys.draw(seed);
    [column.width, column.height] = size.map(|side| side.min(LARGEST));
    column
}

/// The key `etching_rate`, where the file gives it.
pub fn etching_rate(table: &mut Table<'_>) -> Result<Option<f64>> {
    let rate = table.get("etching_rate")?;
    let checked = super::dose::check_etching_rate(rate);
    checked.map(|()| rate).map_err(|error| table.error("etching_rate", error))
}
