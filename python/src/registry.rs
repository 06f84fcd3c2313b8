//! The package's one registry: what is built in, `driver = "python"`, and what is installed.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use parfocal::{PythonDriver, Registry};
use parfocal_align::Strategy;
use parfocal_hal::Result;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

use crate::devices::ThisPython;
use crate::errors::{Raise, call, in_own_words};
use crate::strategy::Scripted;

/// The `module:name` behind each name.
type Installed = BTreeMap<String, String>;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(check_strategy, module)?)?;
    module.add_function(wrap_pyfunction!(is_built_in, module)?)
}

/// Making it reads the lists of the installed packages, and imports none of them.
pub(crate) fn registry(py: Python<'_>) -> PyResult<&'static Registry> {
    static REGISTRY: PyOnceLock<Registry> = PyOnceLock::new();
    REGISTRY.get_or_try_init(py, || {
        let host = Arc::new(ThisPython);
        let mut registry = Registry::built_in().with(PythonDriver::new(Some(host.clone())));
        for (name, class) in installed(py, "parfocal.drivers", registry.drivers().names())? {
            registry = registry.with(PythonDriver::installed(&name, &class, host.clone()));
        }
        let strategies = installed(py, "parfocal.strategies", registry.strategy_names())?;
        for (name, target) in &strategies {
            let later = py.import("parfocal._strategies")?.call_method1("Named", (name, target))?;
            registry = registry.with(Scripted::new(&later)?.telling_place());
        }
        Ok(registry.with_strategy_importer(move |name, folder| import(&strategies, name, folder)))
    })
}

fn installed(py: Python<'_>, group: &str, built_in: Vec<&str>) -> PyResult<Installed> {
    py.import("parfocal._plugins")?.call_method1("installed", (group, built_in))?.extract()
}

/// Imports a typed strategy at once, so that a broken one is refused before anything moves.
fn import(
    installed: &Installed,
    typed: &str,
    folder: Option<&Path>,
) -> Result<Option<Arc<dyn Strategy>>> {
    let named = match installed.get_key_value(&typed.to_lowercase()) {
        Some((name, target)) => (name.as_str(), target.as_str(), Vec::new()),
        None if typed.contains(':') => {
            (typed, typed, Vec::from_iter(folder.into_iter().chain([Path::new(".")])))
        }
        None => return Ok(None),
    };
    let imported = call(|py| {
        let strategy = py.import("parfocal._strategies")?.call_method1("Named", named)?;
        strategy.call_method0("load")?;
        Scripted::new(&strategy)
    });
    Ok(Some(Arc::new(imported.map_err(in_own_words)?.telling_place())))
}

#[pyfunction]
fn check_strategy(py: Python<'_>, name: &str) -> PyResult<()> {
    registry(py)?.strategy_or_import(name).map(drop).raise(py)
}

/// Whether the strategy called `name` comes with Parfocal.
#[pyfunction]
fn is_built_in(name: &str) -> bool {
    Registry::built_in().strategy(name).is_ok()
}

/// A name, or a `parfocal.Strategy`.
pub(crate) struct AnyStrategy(pub(crate) Arc<dyn Strategy>);

impl<'py> FromPyObject<'_, 'py> for AnyStrategy {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let py = object.py();
        match object.extract::<String>() {
            Ok(name) => registry(py)?.strategy_or_import(&name).map(Self).raise(py),
            Err(_) => Ok(Self(Arc::new(Scripted::new(&object)?))),
        }
    }
}
