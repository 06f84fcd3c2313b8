//! Everything that users can name: drivers, routines and strategies.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use parfocal_align::{Fit, Simplex, Strategy};
use parfocal_hal::{Result, invalid, suggest};
use parfocal_instrument::{Driver, Drivers, InstrumentFile};

use crate::python_driver::PythonDriver;
use crate::records::Record;
use crate::routine::RoutineEntry;
use crate::vendors;

/// Makes the strategy that a name like `module:function` stands for.
type Importer = Arc<dyn Fn(&str, Option<&Path>) -> Imported + Send + Sync>;
type Imported = Result<Option<Arc<dyn Strategy>>>;

/// Drivers, routines and strategies by name. The command line, the console and Python offer whatever
/// is in the registry that they are given.
///
/// ```
/// use parfocal::align::Simplex;
/// use parfocal::routines::Focus;
/// use parfocal::{Registry, RoutineEntry};
///
/// // Yours go in as these do. A driver is added in the same way.
/// let registry = Registry::built_in().with(Simplex::new()).with(RoutineEntry::of::<Focus>());
/// assert!(registry.strategy("simplex").is_ok() && registry.routine("focus").is_ok());
/// ```
#[derive(Clone)]
#[must_use]
pub struct Registry {
    drivers: Drivers,
    routines: Vec<RoutineEntry>,
    strategies: Vec<Arc<dyn Strategy>>,
    importer: Option<Importer>,
}

/// What [`Registry::with`] takes: a [`Driver`], a [`RoutineEntry`] or a [`Strategy`]. `Kind` only lets
/// the compiler tell them apart.
pub trait Registrable<Kind: ?Sized> {
    /// Adds it to `registry`, in place of any of its kind and name.
    fn add_to(self, registry: Registry) -> Registry;
}

impl<D: Driver + 'static> Registrable<dyn Driver> for D {
    fn add_to(self, registry: Registry) -> Registry {
        Registry { drivers: registry.drivers.with(self), ..registry }
    }
}

impl Registrable<RoutineEntry> for RoutineEntry {
    fn add_to(self, mut registry: Registry) -> Registry {
        registry.routines.retain(|known| known.name != self.name);
        registry.routines.push(self);
        registry
    }
}

impl<S: Strategy + 'static> Registrable<dyn Strategy> for S {
    fn add_to(self, mut registry: Registry) -> Registry {
        registry.strategies.retain(|known| !known.name().eq_ignore_ascii_case(self.name()));
        registry.strategies.push(Arc::new(self));
        registry
    }
}

impl Registry {
    /// All that comes with Parfocal. Of the vendors' drivers, it has those whose features are on.
    pub fn built_in() -> Self {
        static BUILT_IN: LazyLock<Registry> = LazyLock::new(|| {
            let registry = Registry {
                drivers: vendors::built_in(),
                routines: RoutineEntry::built_in(),
                strategies: Vec::new(),
                importer: None,
            };
            registry.with(PythonDriver::new(None)).with(Fit::new()).with(Simplex::new())
        });
        BUILT_IN.clone()
    }

    /// Adds a driver, a routine or a strategy, in place of any of its kind and name.
    pub fn with<Kind: ?Sized>(self, part: impl Registrable<Kind>) -> Self {
        part.add_to(self)
    }

    /// Offers `import` every name of a strategy that the user types, such as `module:function`, with
    /// the instrument file's folder if there is one. It returns `None` for a name that is not its own.
    pub fn with_strategy_importer(
        self,
        import: impl Fn(&str, Option<&Path>) -> Imported + Send + Sync + 'static,
    ) -> Self {
        Self { importer: Some(Arc::new(import)), ..self }
    }

    /// The drivers.
    pub fn drivers(&self) -> &Drivers {
        &self.drivers
    }

    /// The text of an instrument file for a whole SPARC, which runs as it is on emulators. For other
    /// devices there is [`Drivers::starter`].
    pub fn sparc_starter(&self) -> Result<String> {
        vendors::sparc_starter(&self.drivers)
    }

    /// The routines, in the order in which they were added.
    pub fn routines(&self) -> &[RoutineEntry] {
        &self.routines
    }

    /// The routine called `name`, or an error that suggests the nearest.
    pub fn routine(&self, name: &str) -> Result<&RoutineEntry> {
        self.routines.iter().find(|entry| entry.name == name).ok_or_else(|| {
            let hint = suggest(name, self.routines.iter().map(|entry| entry.name));
            invalid(format!("there is no routine `{name}`; {hint}"))
        })
    }

    /// The strategies' names, in the order in which they were added.
    pub fn strategy_names(&self) -> Vec<&str> {
        self.strategies.iter().map(|strategy| strategy.name()).collect()
    }

    /// The strategy called `name`, in any letter case, or an error that suggests the nearest.
    pub fn strategy(&self, name: &str) -> Result<Arc<dyn Strategy>> {
        let is_named = |known: &&Arc<dyn Strategy>| known.name().eq_ignore_ascii_case(name.trim());
        self.strategies.iter().find(is_named).cloned().ok_or_else(|| {
            let hint = suggest(name, self.strategy_names());
            invalid(format!("there is no strategy `{name}`; {hint}"))
        })
    }

    /// [`strategy`](Self::strategy), which also [imports](Self::with_strategy_importer) one. That runs
    /// code, so it is for a name that the user has typed, and not for one from a record or a page.
    pub fn strategy_or_import(&self, name: &str) -> Result<Arc<dyn Strategy>> {
        self.strategy_or_import_beside(name, None)
    }

    /// [`strategy_or_import`](Self::strategy_or_import), which also looks beside that instrument file.
    pub fn strategy_or_import_beside(
        &self,
        name: &str,
        instrument: Option<&Path>,
    ) -> Result<Arc<dyn Strategy>> {
        let advice = "a Python package's strategy needs the command `parfocal` of our wheel";
        match (name.contains(':'), &self.importer) {
            (_, Some(import)) => import(name.trim(), instrument.and_then(Path::parent))?
                .map_or_else(|| self.strategy(name), Ok),
            (false, None) => self.strategy(name).map_err(|error| error.with_note(advice)),
            (true, None) => Err(invalid(format!(
                "`{name}` names a Python function, which this program cannot run; use the command \
                 `parfocal` that comes with the Python package's wheel"
            ))),
        }
    }

    /// The instrument file at `path`, or without one the simulated SPARC.
    pub fn instrument(&self, path: Option<&Path>) -> Result<InstrumentFile> {
        path.map_or_else(InstrumentFile::simulated, |path| InstrumentFile::read(path, self))
    }

    /// The record in `folder`. If its routine is known here, its report has that one's labels and units.
    pub fn record(&self, folder: &Path) -> Result<Record> {
        let record = Record::open(folder)?;
        let entry = self.routine(&record.header().kind).ok();
        Ok(record.described_by(entry.map(|entry| entry.description.clone())))
    }
}

impl Default for Registry {
    fn default() -> Self {
        Self::built_in()
    }
}

impl AsRef<Drivers> for Registry {
    fn as_ref(&self) -> &Drivers {
        &self.drivers
    }
}

impl std::fmt::Debug for Registry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Registry")
            .field("drivers", &self.drivers)
            .field("routines", &Vec::from_iter(self.routines.iter().map(|entry| entry.name)))
            .field("strategies", &self.strategy_names())
            .finish_non_exhaustive()
    }
}
