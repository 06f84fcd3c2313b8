//! Building the simulated hardware that a file describes.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use parfocal_hal::units::{Angle, Dimension, Length, Speed};
use parfocal_hal::{Actuator, Axis, Error, ErrorKind, MirrorAxis, Result, StageRole};
use parfocal_simulator::config::AxisConfig;
use parfocal_simulator::{Column, ColumnConfig, Config, Micrograph, NEEDLE_AXES, Sparc};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::file::{AxisKeys, find_axis};
use crate::motors::{Simulation, Wire};
use crate::{InstrumentFile, Options};

/// Metres by which the seed misaligns each axis, at most.
const MISALIGNMENT: f64 = 30e-6;
/// Metres of travel of a simulated axis whose range is not given.
const TRAVEL: f64 = 25e-3;
/// The simulator's axes are linear. One that turns is simulated at this many metres per radian.
const RADIUS: f64 = 10e-3;

impl Simulation {
    /// The axes of `[mirror]` move the simulated SPARC. Any other moves its device's simulated
    /// column, or else gets a simulated axis of its own.
    pub(crate) fn new(file: &InstrumentFile, options: &Options) -> Result<Self> {
        let (mut config, misalignment) = options.simulator.clone().unwrap_or_else(|| {
            let mut rng = ChaCha8Rng::seed_from_u64(options.seed);
            let mut draw = |axis| {
                let is_off =
                    options.misaligned.contains(&axis) && file.mirror_axes().contains(&axis);
                rng.random_range(-MISALIGNMENT..MISALIGNMENT) * f64::from(is_off)
            };
            (file.simulator.clone(), MirrorAxis::ALL.map(&mut draw))
        });
        let mut roles = BTreeMap::new();
        if let Some(mirror) = &file.mirror {
            let mechanics = &mut config.mechanics;
            let simulated = [&mut mechanics.l, &mut mechanics.s, &mut mechanics.z];
            for (role, simulated) in MirrorAxis::ALL.into_iter().zip(simulated) {
                let Ok(keys) = find_axis(&file.devices, mirror.layout.axis(role)) else { continue };
                let engaged = mirror.layout.engaged.and_then(|at| at.get(role as usize).copied());
                adopt(simulated, keys, 1.0, engaged);
                roles.insert(mirror.layout.axis(role), role);
            }
        }
        let tilt = sample_tilt(file);
        if let Some((_, range)) = &tilt {
            config.mechanics.tilt.get_or_insert([*range.start(), *range.end()].map(Angle));
        }
        let sparc = Sparc::new(config, options.seed, misalignment)?;

        let mut columns = BTreeMap::new();
        for device in file.devices.iter() {
            if let Some(mut config) = device.plan.simulated_column(options.seed) {
                load_specimen(&mut config, options)
                    .map_err(|error| error.on_device(&device.name))?;
                columns.insert(
                    device.name.clone(),
                    Column::named(&device.name, config, options.seed)?,
                );
            }
        }

        let first = file.devices.iter().find_map(|device| columns.get(&device.name));
        let main = file.column.beam.as_ref().map_or(first, |name| columns.get(name));
        let deflector = file.column.deflector.clone().zip(main.cloned());

        let mut wires = BTreeMap::new();
        for (device, keys) in file.devices.iter().flat_map(|d| d.axes.iter().map(move |a| (d, a))) {
            let name = format!("{}.{}", device.name, keys.name);
            let mut simulated = StageRole::ALL.iter().map(|role| role.name()).chain(NEEDLE_AXES);
            let column = columns.get(&device.name).zip(simulated.find(|axis| *axis == keys.name));
            let column = column.filter(|(column, axis)| Axis::find(column.axes(), axis).is_ok());
            let mut wire = match roles.get(name.as_str()) {
                Some(MirrorAxis::Z) => Wire { actuator: sparc.stage(), axis: "z", scale: 1.0 },
                Some(role) => Wire { actuator: sparc.mirror(), axis: role.name(), scale: 1.0 },
                None if let Some((column, axis)) = column => {
                    Wire { actuator: Arc::new(column.clone()), axis, scale: 1.0 }
                }
                None if tilt.as_ref().is_some_and(|(tilt, _)| *tilt == name) => {
                    Wire { actuator: sparc.stage(), axis: "tilt", scale: 1.0 }
                }
                None => free_standing(keys, options.seed).map_err(|error| error.on_axis(&name))?,
            };
            wire.scale *= if keys.invert { -1.0 } else { 1.0 };
            wires.insert(name, wire);
        }
        Ok(Self { sparc, columns, deflector, wires })
    }
}

/// The name and range of the axis `t` or `tilt` beside the mirror's `z`, which tilts its sample.
fn sample_tilt(file: &InstrumentFile) -> Option<(String, RangeInclusive<f64>)> {
    let (device, _) = file.mirror.as_ref()?.layout.axis(MirrorAxis::Z).split_once('.')?;
    ["t", "tilt"].into_iter().find_map(|axis| {
        let name = format!("{device}.{axis}");
        let keys = find_axis(&file.devices, &name).ok()?;
        let range = keys.range.clone().filter(|_| keys.dimension == Dimension::Angle)?;
        Some((name, range))
    })
}

/// Reads the image that `config` names as its specimen, unless no frame will be taken.
fn load_specimen(config: &mut ColumnConfig, options: &Options) -> Result<()> {
    let Some(path) = config.specimen.take().filter(|_| options.cameras && !options.is_stopping)
    else {
        return Ok(());
    };
    let refusal = |why: &str| {
        Error::new(ErrorKind::InvalidInput, format!("the specimen {}: {why}", path.display()))
    };
    let read = options
        .read_image
        .ok_or_else(|| refusal("nothing reads images here; open the file as a `Session`"))?;
    let image = read(&path)?;
    let pixel_size = config.specimen_pixel_size.map(|size| size.0).or(image.pixel_size);
    let pixel_size = pixel_size
        .ok_or_else(|| refusal("it states no pixel size; give one as `specimen_pixel_size`"))?;
    config.specimen_image = Some(Micrograph::new(&image.pixels.view(), pixel_size)?);
    Ok(())
}

/// Makes a simulated axis reach as far, and step as finely, as the file says.
fn adopt(simulated: &mut AxisConfig, keys: &AxisKeys, scale: f64, engaged: Option<f64>) {
    if let Some(range) = &keys.range {
        let (low, high) = (range.start() * scale, range.end() * scale);
        simulated.range =
            [Length(low.min(simulated.range[0].0)), Length(high.max(simulated.range[1].0))];
        if !(low..=high).contains(&simulated.engaged.0) {
            simulated.engaged = Length((low + high) / 2.0);
        }
    }
    simulated.engaged = engaged.map_or(simulated.engaged, Length);
    simulated.step = keys.step.map_or(simulated.step, |step| Length(step * scale));
    simulated.speed = keys.speed.map_or(simulated.speed, |speed| Speed(speed * scale));
}

/// An axis that starts referenced, at 0 if its range allows, where it has its reference switch.
fn free_standing(keys: &AxisKeys, seed: u64) -> Result<Wire> {
    let scale = if keys.dimension == Dimension::Angle { RADIUS } else { 1.0 };
    let mut config = Config::default();
    let l = &mut config.mechanics.l;
    let reach = keys.range.as_ref().map_or(TRAVEL, |range| (range.end() * scale).max(0.0));
    (l.range, l.engaged, l.step) = ([Length(0.0), Length(reach)], Length(0.0), Length(1e-9));
    adopt(l, keys, scale, None);
    Ok(Wire { actuator: Sparc::new(config, seed, [0.0; 3])?.mirror(), axis: "l", scale })
}
