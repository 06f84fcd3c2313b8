//! The simulated hardware, as a driver's emulator gets at it.

use std::collections::BTreeMap;
use std::sync::Arc;

use parfocal_hal::{Actuator, Axis, Error, ErrorKind, Result};
use parfocal_link::AxisSpec;
use parfocal_link::emulator::Motor;
use parfocal_simulator::{Column, Sparc};

/// The simulated hardware behind all devices of a file.
pub(crate) struct Simulation {
    pub(crate) sparc: Sparc,
    /// By device.
    pub(crate) columns: BTreeMap<String, Column>,
    /// The device that is `[column]`'s deflector, and the column that it shifts.
    pub(crate) deflector: Option<(String, Column)>,
    /// By `device.axis`.
    pub(crate) wires: BTreeMap<String, Wire>,
}

/// Where an axis of the file ends in the simulator.
pub(crate) struct Wire {
    pub(crate) actuator: Arc<dyn Actuator>,
    pub(crate) axis: &'static str,
    /// Simulated metres for each SI unit in the device's own direction.
    pub(crate) scale: f64,
}

/// The simulated hardware behind one device.
pub struct Motors<'a> {
    pub(crate) device: &'a str,
    pub(crate) simulation: Option<&'a Simulation>,
    /// Whether the emulator is served over TCP.
    pub(crate) is_tcp: bool,
}

impl Motors<'_> {
    /// The motor behind `axis`, counting in `unit`: the metres or radians in one count.
    pub fn motor(&self, axis: &str, unit: f64) -> Result<Motor> {
        let wire = self.wire(axis)?;
        Motor::new(wire.actuator.clone(), wire.axis, unit * wire.scale)
    }

    /// The address and motor of each of `axes`, counting in its `unit`.
    pub fn wired<A: Clone>(
        &self,
        axes: &[AxisSpec<A>],
        unit: impl Fn(&AxisSpec<A>) -> Result<f64>,
    ) -> Result<Vec<(A, Motor)>> {
        axes.iter()
            .map(|axis| Ok((axis.address.clone(), self.motor(&axis.name, unit(axis)?)?)))
            .collect()
    }

    /// Refuses a pty, for a protocol that is spoken only over TCP.
    pub fn require_tcp(&self) -> Result<()> {
        let refusal =
            || Error::new(ErrorKind::InvalidInput, "its protocol needs TCP; add `--tcp 0`");
        self.is_tcp.then_some(()).ok_or_else(refusal)
    }

    /// The simulated SPARC.
    pub fn sparc(&self) -> Result<&Sparc> {
        Ok(&self.simulation()?.sparc)
    }

    /// The simulated column that the device's [`Plan`](crate::Plan) has asked for.
    pub fn column(&self) -> Result<&Column> {
        let missing = || Error::new(ErrorKind::InvalidInput, "its driver simulates no column");
        self.simulation()?.columns.get(self.device).ok_or_else(missing)
    }

    /// The simulated column that the device shifts, if `[column]` names it as the deflector.
    pub fn deflected(&self) -> Option<&Column> {
        let (name, column) = self.simulation?.deflector.as_ref()?;
        (name == self.device).then_some(column)
    }

    /// The smallest move of the motor behind `axis`, in SI units.
    pub(crate) fn step(&self, axis: &str) -> Result<f64> {
        let wire = self.wire(axis)?;
        Ok(Axis::find(wire.actuator.axes(), wire.axis)?.step / wire.scale.abs())
    }

    fn simulation(&self) -> Result<&Simulation> {
        self.simulation
            .ok_or_else(|| Error::new(ErrorKind::InvalidInput, "the device is not simulated"))
    }

    fn wire(&self, axis: &str) -> Result<&Wire> {
        let wire = self.simulation()?.wires.get(&format!("{}.{axis}", self.device));
        wire.ok_or_else(|| {
            Error::new(ErrorKind::InvalidInput, "the file does not list it").on_axis(axis)
        })
    }
}

impl std::fmt::Debug for Motors<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Motors")
            .field("device", &self.device)
            .field("is_tcp", &self.is_tcp)
            .finish_non_exhaustive()
    }
}
