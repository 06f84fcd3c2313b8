//! The simulator with settings from Python: behind an instrument, or drawing one frame.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use parfocal::Registry;
use parfocal_hal::{MirrorAxis, Result, invalid};
use parfocal_instrument::{InstrumentFile, Options};
use parfocal_simulator::{ColumnConfig, Config, Renderer};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::errors::Raise;
use crate::frames::PyFrame;
use crate::values::Plain;

/// The SI unit of every kind of quantity that a setting may be.
const UNITS: [&str; 5] = ["m", "rad", "s", "m/s", "m/s^2"];
const COLUMN_DRIVER: &str = "simulated-column";

/// By dotted key, such as `camera.width`.
type Settings = BTreeMap<String, Value>;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(render, module)?)
}

/// `parfocal._simulator.Simulation`.
#[derive(FromPyObject)]
pub(crate) struct Simulation {
    seed: Plain<u64>,
    /// The axes that are misaligned, if the user has named any.
    axes: Option<Plain<Vec<MirrorAxis>>>,
    /// By how much `l`, `s` and `z` are, if that is not left to the seed.
    misalignment: Option<[f64; 3]>,
    settings: Plain<Settings>,
    column: bool,
    fib: bool,
}

impl Simulation {
    /// The instrument at `path`, or a simulated one. What would have no effect on it is refused.
    pub(crate) fn of(
        self,
        path: Option<&Path>,
        registry: &Registry,
    ) -> Result<(InstrumentFile, Options)> {
        let Self { seed: Plain(seed), axes, misalignment, settings: Plain(settings), column, fib } =
            self;
        let mut file = match (column, path) {
            (false, None) if fib => InstrumentFile::simulated_fib()?,
            _ if fib => {
                return Err(invalid(
                    "fib=True takes the place of a file and of column=True; give only one",
                ));
            }
            (true, None) => simulated_column(&settings, registry)?,
            (true, Some(_)) => {
                return Err(invalid(
                    "column=True takes the place of a file; leave out one of them",
                ));
            }
            (false, path) => registry.instrument(path)?,
        };
        if seed != 0 && !file.has_simulation() {
            return Err(invalid(
                "seed is for the simulator, and no device of this file is simulated",
            ));
        }
        let simulated = if file.has_simulation() { file.mirror_axes() } else { &[] };
        let mut options = Options::new().with_seed(seed);
        if let Some(Plain(axes)) = axes {
            if let Some(axis) = axes.iter().find(|axis| !simulated.contains(axis)) {
                let name = axis.name();
                let why = format!("this instrument has no simulated mirror with an axis `{name}`");
                return Err(invalid(format!("misaligned cannot be honoured: {why}")));
            }
            options = options.with_misaligned(&axes);
        }
        if !column && !settings.is_empty() {
            if simulated.is_empty() {
                return Err(invalid(
                    "simulator is for a simulated mirror, and this file has none; put a simulated \
                     column's settings into the file, or use column=True",
                ));
            }
            let config = sparc(file.simulator(), &settings)?;
            file = file.with_simulator(config);
        }
        if let Some(misalignment) = misalignment {
            options = options.with_simulator(file.simulator().clone(), misalignment);
        }
        Ok((file, options))
    }
}

/// `base` with these `settings`, and with the image that they name as the camera's background.
fn sparc(base: &Config, settings: &Settings) -> Result<Config> {
    let mut config: Config = with_settings(json!(base), settings)?.0;
    if let Some(path) = &config.camera.background {
        config.camera.background_counts = Some(Arc::new(crate::images::read(path)?.pixels));
    }
    config.validate().map(|()| config)
}

/// The file that `parfocal init` would write for it, with these `settings` in the device's table.
fn simulated_column(settings: &Settings, registry: &Registry) -> Result<InstrumentFile> {
    let unfit = |why| invalid(format!("bad simulator: {why}"));
    let (_, written) = with_settings::<ColumnConfig>(json!({}), settings)?;
    let written = toml::Table::try_from(written).map_err(|error| unfit(error.to_string()))?;
    let starter = registry.drivers().starter(&[COLUMN_DRIVER.into()])?;
    let mut file: toml::Table =
        toml::from_str(&starter).map_err(|error| unfit(error.to_string()))?;
    let devices = file.get_mut("devices").and_then(toml::Value::as_table_mut);
    for (_, device) in devices.into_iter().flatten() {
        device.as_table_mut().into_iter().for_each(|keys| keys.extend(written.clone()));
    }
    InstrumentFile::parse(&file.to_string(), registry)
}

/// `table` with `settings` put into it: as a `T`, and as a file would have it. A file's quantities
/// have units and Python's are bare SI, so a number gets the one unit that its key accepts.
fn with_settings<T: DeserializeOwned>(mut table: Value, settings: &Settings) -> Result<(T, Value)> {
    let read = |table: &Value| T::deserialize(table).map_err(|error| error.to_string());
    for (key, value) in settings {
        let refuse = |why: &str| invalid(format!("simulator setting `{key}`: {why}"));
        let with = |value: Value| {
            let mut changed = table.clone();
            *slot(&mut changed, key).ok_or("there is no such setting")? = value;
            read(&changed).map(|_| changed)
        };
        let in_units = || UNITS.iter().find_map(|unit| with(with_unit(value, unit)).ok());
        table = with(value.clone()).or_else(|why| in_units().ok_or_else(|| refuse(&why)))?;
    }
    Ok((read(&table).map_err(invalid)?, table))
}

/// The place of a dotted `key` in `table`, which is made if need be.
fn slot<'a>(table: &'a mut Value, key: &str) -> Option<&'a mut Value> {
    key.split('.').try_fold(table, |table, part| {
        (table.is_object() || table.is_null()).then(|| &mut table[part])
    })
}

fn with_unit(value: &Value, unit: &str) -> Value {
    match value {
        Value::Number(number) => format!("{number} {unit}").into(),
        Value::Array(values) => values.iter().map(|value| with_unit(value, unit)).collect(),
        other => other.clone(),
    }
}

/// The frame, and the pattern's mean, sigma and collected share. Without a seed it is ideal.
#[pyfunction]
fn render(
    py: Python<'_>,
    source: [f64; 3],
    seed: Option<Plain<u64>>,
    settings: Plain<Settings>,
) -> PyResult<(PyFrame, [f64; 2], [f64; 2], f64)> {
    let draw = || {
        let config = sparc(&Config::default(), &settings.0)?;
        let mut renderer = match seed {
            Some(Plain(seed)) => Renderer::realistic(&config, seed)?,
            None => match settings.0.keys().find(|key| !Renderer::shapes_ideal_frames(key)) {
                Some(key) => {
                    let why = "has no effect on an ideal frame; leave out one of them";
                    return Err(invalid(format!("the simulator's setting `{key}` {why}")));
                }
                None => Renderer::ideal(&config)?,
            },
        };
        let drawn = renderer.render(source)?;
        Ok((PyFrame(drawn.frame.clone()), drawn.mean, drawn.sigma, drawn.collected))
    };
    py.detach(draw).raise(py)
}
