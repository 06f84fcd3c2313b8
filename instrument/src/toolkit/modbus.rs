//! The keys that the Modbus drivers share.

use parfocal_hal::Result;
use parfocal_link::emulator::{Bus, Emulator, Motor, Registers};
use parfocal_link::{AxisSpec, Framing, Parity};

use crate::{Connection, Motors, Table};

const TCP_PORT: u16 = 502;

/// The line, with these defaults, and its framing.
pub fn connection(
    table: &mut Table<'_>,
    baud: u32,
    parity: Parity,
) -> Result<(Connection, Framing)> {
    let connection = table.connection(baud, parity, Some(TCP_PORT))?;
    let usual = if connection.is_tcp { Framing::Tcp } else { Framing::Rtu };
    match table.choice("framing", &[("rtu", Framing::Rtu), ("tcp", Framing::Tcp)])? {
        Some(Framing::Tcp) if !connection.is_tcp => {
            Err(table.error("framing", "Modbus TCP needs a `host`, not a `port`"))
        }
        framing => Ok((connection, framing.unwrap_or(usual))),
    }
}

/// Axes that are one unit each.
pub fn axes(table: &mut Table<'_>) -> Result<Vec<AxisSpec<u8>>> {
    table.axes(|_, axis| {
        let unit = axis.require("unit")?;
        axis.require_keys(&["range", "step", "speed"]).map(|()| unit)
    })
}

/// The framing of an emulator, which may be served on another medium than the file names.
pub fn served_framing(connection: &Connection, framing: Framing, motors: &Motors<'_>) -> Framing {
    match (connection.is_tcp, motors.is_tcp) {
        (false, true) => Framing::Tcp,
        (true, false) => Framing::Rtu,
        _ => framing,
    }
}

/// A bus with one `unit` for each of `axes`.
pub fn emulator<R: Registers>(
    connection: &Connection,
    framing: Framing,
    axes: &[AxisSpec<u8>],
    motors: &Motors<'_>,
    faults: &'static [&'static str],
    unit: impl Fn(Motor) -> R,
) -> Result<Box<dyn Emulator>> {
    let mut bus = Bus::new(served_framing(connection, framing, motors), faults);
    for (address, motor) in motors.wired(axes, AxisSpec::require_step)? {
        bus = bus.with(address, unit(motor));
    }
    Ok(Box::new(bus))
}
