//! The instrument file, read and checked.

pub(crate) mod axes;
pub(crate) mod blanks;
mod bring_up;
mod column;
mod connection;
mod guards;
mod ion;
mod mirror;
mod table;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use parfocal_hal::config::Document;
use parfocal_hal::units::Dimension;
use parfocal_hal::{MirrorAxis, Result, StageRole, suggest};
use serde::de::IgnoredAny;
use toml::de::DeTable;

pub(crate) use axes::AxisKeys;
pub(crate) use column::ColumnKeys;
pub use connection::Connection;
pub(crate) use guards::GuardKeys;
use ion::{IonKeys, NeedleKeys};
pub(crate) use mirror::MirrorKeys;
pub use table::Table;

use crate::drivers::{simulated_column, simulated_fib};
use crate::{Drivers, Plan, driver_list};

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

#[derive(Clone)]
pub(crate) struct DeviceKeys {
    pub(crate) name: String,
    pub(crate) driver: String,
    pub(crate) plan: Arc<dyn Plan>,
    pub(crate) axes: Vec<AxisKeys>,
}

impl InstrumentFile {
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
        Self::parse(&format!("{SIMULATED}{}", driver_list::MIRROR), &Drivers::built_in())
    }

    /// The simulated scanning microscope: one device, `column`.
    pub fn simulated_column() -> Result<Self> {
        let registry = Drivers::built_in();
        Self::parse(&registry.starter(&[simulated_column::NAME.into()])?, &registry)
    }

    /// The simulated two-beam instrument: the device `fib`, with its ion column and a needle.
    pub fn simulated_fib() -> Result<Self> {
        let registry = Drivers::built_in();
        Self::parse(&registry.starter(&[simulated_fib::NAME.into()])?, &registry)
    }

    /// Where it was read from.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The axes that `[mirror]` names.
    pub fn mirror_axes(&self) -> &[MirrorAxis] {
        self.mirror.as_ref().map_or(&[], |mirror| &mirror.axes)
    }

    /// Radians by which the mirror's `l` points from the microscope's X towards its Y, if there is a
    /// mirror. `s` points a quarter turn further.
    pub fn mirror_angle(&self) -> Option<f64> {
        self.mirror.as_ref().map(|mirror| mirror.angle)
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

impl DeviceKeys {
    fn read(name: &str, table: &mut Table<'_>, registry: &Drivers) -> Result<Self> {
        let driver = registry.get(&table.require::<String>("driver")?);
        let advice = "a Python package's driver needs that package, and our wheel's `parfocal`";
        let driver = driver.map_err(|error| table.error("driver", error.with_note(advice)))?;
        let plan = driver.plan(table)?.into();
        Ok(Self {
            name: name.into(),
            driver: driver.name().into(),
            plan,
            axes: std::mem::take(&mut table.axes),
        })
    }

    pub(crate) fn is_simulated(&self) -> bool {
        ["simulator", simulated_column::NAME, simulated_fib::NAME].contains(&self.driver.as_str())
            || self.plan.is_emulated()
    }
}

/// Takes the file's word for the axes that `[mirror]` and `[column]` name on a device that tells its
/// own. Opening it shows whether it has them.
fn imply_named_axes(table: &mut Table<'_>, devices: &mut [DeviceKeys]) {
    let mirror = MirrorAxis::ALL.map(|axis| ("mirror", axis.name(), false));
    let turns = |role: &StageRole| matches!(role, StageRole::Tilt | StageRole::Rotation);
    let column = StageRole::ALL.iter().map(|role| ("column", role.name(), turns(role)));
    for (section, key, turns) in mirror.into_iter().chain(column) {
        let named = table.ask(section).and_then(|all| all.get_ref().get(key)?.get_ref().as_str());
        let Some((device, axis)) = named.and_then(|name| name.split_once('.')) else { continue };
        for keys in devices.iter_mut().filter(|d| d.name == device && d.plan.tells_its_axes()) {
            if keys.axes.iter().all(|known| known.name != axis) {
                let dimension = if turns { Dimension::Angle } else { Dimension::Length };
                keys.axes.push(AxisKeys::implied(axis, dimension));
            }
        }
    }
}

/// The axis called `device.axis`, or why there is none.
pub(crate) fn find_axis<'a>(devices: &'a [DeviceKeys], name: &str) -> Result<&'a AxisKeys, String> {
    let all = || {
        devices
            .iter()
            .flat_map(|d| d.axes.iter().map(move |a| (format!("{}.{}", d.name, a.name), a)))
    };
    let hint =
        || format!("there is no axis `{name}`; {}", suggest(name, all().map(|(name, _)| name)));
    all().find(|(known, _)| known == name).map(|(_, axis)| axis).ok_or_else(hint)
}

/// Whether the device called `name`, or that of the axis so called, is neither simulated nor emulated.
fn is_real(devices: &[DeviceKeys], name: &str) -> bool {
    let device = name.split_once('.').map_or(name, |(device, _)| device);
    let is_named = |keys: &&DeviceKeys| {
        keys.name == device || Some(&*keys.name) == device.strip_suffix("_ion")
    };
    devices.iter().filter(is_named).any(|keys| !keys.is_simulated())
}

/// The name of a device under `key`.
fn find_device(table: &mut Table<'_>, key: &str, devices: &[DeviceKeys]) -> Result<Option<String>> {
    match table.get::<String>(key)? {
        Some(name) if !devices.iter().any(|device| device.name == name) => {
            let hint = suggest(&name, devices.iter().map(|device| &device.name));
            Err(table.error(key, format!("there is no device `{name}`; {hint}")))
        }
        name => Ok(name),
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
