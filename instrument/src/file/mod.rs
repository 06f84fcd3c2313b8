//! The instrument file, read and checked.

mod axes;
pub(crate) mod axis_keys;
mod blanks;
mod bring_up;
mod column;
mod connection;
mod devices;
mod guards;
mod ion;
mod mirror;
mod table;

use std::path::{Path, PathBuf};

use parfocal_files::Document;
use parfocal_hal::{MirrorAxis, Result};
use serde::de::IgnoredAny;
use toml::de::DeTable;

pub(crate) use axis_keys::AxisKeys;
pub use blanks::BLANK;
pub(crate) use column::ColumnKeys;
pub use connection::Connection;
pub(crate) use devices::{DeviceKeys, find_axis};
use devices::{imply_named_axes, is_real};
pub(crate) use guards::GuardKeys;
use ion::{IonKeys, NeedleKeys};
pub(crate) use mirror::MirrorKeys;
pub use table::Table;

use crate::{Drivers, simulated};

const FORMAT: u32 = 1;
/// The most devices, and the most axes of each.
const MOST: usize = 64;
const SIMULATED: &str = r#"format = 1
[devices]
mirror = { driver = "simulator", axes = { l = {}, s = {} } }
ccd = { driver = "simulator" }
[devices.sem]
driver = "simulator"
axes = { x = { range = ["-25 mm", "25 mm"] }, y = { range = ["-25 mm", "25 mm"] }, z = {} }
"#;

/// An instrument file in which nothing is wrong that can be told without hardware.
#[derive(Clone)]
pub struct InstrumentFile {
    pub(crate) path: Option<PathBuf>,
    pub(crate) devices: Vec<DeviceKeys>,
    pub(crate) mirror: Option<MirrorKeys>,
    pub(crate) column: ColumnKeys,
    pub(crate) ion: IonKeys,
    pub(crate) needle: Option<NeedleKeys>,
    pub(crate) guards: GuardKeys,
    pub(crate) simulator: parfocal_simulator::Config,
}

impl InstrumentFile {
    /// The tables `[mirror]` and `[guards]` of a SPARC whose devices are `mirror`, `sem` and `ccd`.
    pub const SPARC_MIRROR: &str = r#"[mirror]
l = "mirror.l"
s = "mirror.s"
z = "sem.z"
camera = "ccd"
min_step = "1 um"
engaged = { l = "48 mm", s = "1 mm" }   # only an example: some SPARCs engage at 69 mm
working_distance = "13 mm"
# Real motors make no long move until `parfocal bring-up` has moved each a little, and you have said
# which way it went. It then changes this to true. Change it back after any rewiring.
confirmed = false

[guards]
z_ceiling = "13.35 mm"   # only an example: the highest z at which your sample clears the mirror
"#;

    /// Reads a file of at most 1 MiB. Errors point at their line.
    pub fn read(path: &Path, drivers: &impl AsRef<Drivers>) -> Result<Self> {
        Ok(Self {
            path: Some(path.into()),
            ..Self::check(&Document::read(path)?, drivers.as_ref())?
        })
    }

    /// Reads the text of a file.
    pub fn parse(text: &str, drivers: &impl AsRef<Drivers>) -> Result<Self> {
        Self::check(&Document::new("the instrument file", text), drivers.as_ref())
    }

    /// The simulated SPARC: devices `mirror`, `sem` and `ccd`.
    pub fn simulated() -> Result<Self> {
        Self::parse(
            &format!("{SIMULATED}{}", Self::SPARC_MIRROR),
            &Drivers::default().with_simulators(),
        )
    }

    /// The simulated scanning microscope: one device, `column`.
    pub fn simulated_column() -> Result<Self> {
        let registry = Drivers::default().with_simulators();
        Self::parse(&registry.starter(&[simulated::column::NAME.into()])?, &registry)
    }

    /// The simulated two-beam instrument: the device `fib`, with its ion column and a needle.
    pub fn simulated_fib() -> Result<Self> {
        let registry = Drivers::default().with_simulators();
        Self::parse(&registry.starter(&[simulated::fib::NAME.into()])?, &registry)
    }

    /// Where it was read from.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The axes that `[mirror]` names.
    pub fn mirror_axes(&self) -> &[MirrorAxis] {
        self.mirror.as_ref().map_or(&[], |mirror| &mirror.axes)
    }

    /// Radians by which the mirror's `l` points from the microscope's X towards its Y, if that is
    /// known: from the file, or from the simulator if it plays both `l` and `s`.
    pub fn mirror_angle(&self) -> Option<f64> {
        let mirror = self.mirror.as_ref()?;
        let is_real = |axis| self.is_real(mirror.layout.axis(axis));
        let is_simulated = !is_real(MirrorAxis::L) && !is_real(MirrorAxis::S);
        mirror.angle.or(is_simulated.then_some(self.simulator.mechanics.angle.0))
    }

    /// Whether the mirror's `s` points a quarter turn before its `l`, and not a quarter turn further.
    pub fn is_mirror_left_handed(&self) -> bool {
        self.mirror.as_ref().is_some_and(|mirror| mirror.is_left_handed)
    }

    /// Whether any device is neither simulated nor emulated.
    pub fn has_hardware(&self) -> bool {
        !self.devices.iter().all(DeviceKeys::is_simulated)
    }

    /// Whether opening it runs code that it names, so that it must be one that the user has chosen.
    pub fn runs_named_code(&self) -> bool {
        self.devices.iter().any(|device| device.plan.runs_named_code())
    }

    pub(crate) fn is_real(&self, name: &str) -> bool {
        is_real(&self.devices, name)
    }

    /// Whether any device is simulated or emulated, so that a seed means something.
    pub fn has_simulation(&self) -> bool {
        self.devices.iter().any(DeviceKeys::is_simulated)
    }

    /// The settings of the simulated SPARC: the table `[simulator]`, over the defaults.
    pub fn simulator(&self) -> &parfocal_simulator::Config {
        &self.simulator
    }

    /// The same instrument with other such settings. They are checked when it is opened.
    pub fn with_simulator(self, simulator: parfocal_simulator::Config) -> Self {
        Self { simulator, ..self }
    }

    /// The axes that are known not to halt a move, without asking any device.
    pub fn unstoppable_axes(&self) -> Vec<String> {
        let axes =
            self.devices.iter().flat_map(|device| device.axes.iter().map(move |a| (device, a)));
        let unstoppable = axes.filter(|(device, axis)| !(device.plan.can_stop() && axis.can_stop));
        unstoppable.map(|(device, axis)| format!("{}.{}", device.name, axis.name)).collect()
    }

    fn check(document: &Document, registry: &Drivers) -> Result<Self> {
        document.parse::<IgnoredAny>(FORMAT)?;
        let root = DeTable::parse(document.text()).map_err(|error| document.explain(&error))?;
        blanks::refuse(document, root.get_ref())?;
        Table::read(document, root.get_ref(), 0..0, |table| {
            table.get::<u32>("format")?;
            let devices = table.table("devices", |all| {
                all.named(|name, table| DeviceKeys::read(name, table, registry))
            })?;
            let mut devices =
                devices.filter(|all| !all.is_empty()).ok_or_else(|| table.missing("devices"))?;
            if devices.len() > MOST || devices.iter().any(|device| device.axes.len() > MOST) {
                return Err(
                    table.error("devices", format!("the limit is {MOST} devices of {MOST} axes"))
                );
            }
            imply_named_axes(table, &mut devices);
            let mirror = table.table("mirror", |table| MirrorKeys::read(table, &devices))?;
            let column = table.table("column", |table| ColumnKeys::read(table, &devices))?;
            let column = column.unwrap_or_default();
            let ion = table.table("ion", IonKeys::read)?.unwrap_or_default();
            let needle = NeedleKeys::read_if_needed(table, &devices)?;
            let guards =
                table.table("guards", |table| GuardKeys::read(table, &devices, mirror.as_ref()))?;
            let guards = guards.unwrap_or_else(|| GuardKeys::standard(mirror.as_ref()));
            let simulator = read_simulator(table, &devices)?;
            Ok(Self { path: None, devices, mirror, column, ion, needle, guards, simulator })
        })
    }
}

impl std::fmt::Debug for InstrumentFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("InstrumentFile").field("path", &self.path).finish_non_exhaustive()
    }
}

/// The table `[simulator]`. An emulated microscope can blank its beam, so beside one the simulator
/// has a blanker, and beside an emulated camera a shutter, unless the table says otherwise.
fn read_simulator(
    table: &mut Table<'_>,
    devices: &[DeviceKeys],
) -> Result<parfocal_simulator::Config> {
    let mut simulator: parfocal_simulator::Config = table.get("simulator")?.unwrap_or_default();
    simulator.validate().map_err(|error| table.error("simulator", error))?;
    let written: Option<toml::Value> = table.get("simulator")?;
    let camera = written.as_ref().and_then(|all| all.get("camera"));
    let emulated = || devices.iter().map(|device| &device.plan).filter(|plan| plan.is_emulated());
    if written.as_ref().is_none_or(|all| all.get("beam").is_none()) {
        simulator.beam.blanker |= emulated().any(|plan| plan.has_beam());
    }
    if camera.is_none_or(|camera| camera.get("shutter").is_none()) {
        simulator.camera.shutter |= emulated().any(|plan| plan.is_only_camera());
    }
    Ok(simulator)
}
