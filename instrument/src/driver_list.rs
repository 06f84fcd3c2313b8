//! The drivers that a file can name.

use std::sync::Arc;

use parfocal_hal::{Result, invalid, suggest};

use crate::{Driver, simulated};

const PREAMBLE: &str = "\
# A Parfocal instrument. It runs as it is, on emulators. To drive your hardware, put its serial
# port or address in place of each \"emulated\", and check every range.
format = 1
";

/// Drivers by name. The default has none; `parfocal::Registry` has all that come with Parfocal.
#[derive(Clone, Default)]
#[must_use]
pub struct Drivers {
    drivers: Vec<Arc<dyn Driver>>,
    advice: Option<&'static str>,
}

impl Drivers {
    /// Adds the simulator's own: `simulated-column`, `simulated-fib` and `simulator`.
    pub fn with_simulators(self) -> Self {
        self.with(simulated::column::Entry)
            .with(simulated::fib::Entry)
            .with(simulated::sparc::Entry)
    }

    /// Adds `advice` to the error for a driver that is not among these.
    pub fn with_advice(self, advice: &'static str) -> Self {
        Self { advice: Some(advice), ..self }
    }

    /// Adds `driver`, in place of any of the same name.
    pub fn with(mut self, driver: impl Driver + 'static) -> Self {
        self.drivers.retain(|known| known.name() != driver.name());
        self.drivers.push(Arc::new(driver));
        self
    }

    /// The drivers' names.
    pub fn names(&self) -> Vec<&str> {
        self.drivers.iter().map(|driver| driver.name()).collect()
    }

    /// The driver called `name`, in any letter case, or an error that suggests the nearest.
    pub fn get(&self, name: &str) -> Result<&dyn Driver> {
        let found =
            self.drivers.iter().find(|driver| driver.name().eq_ignore_ascii_case(name.trim()));
        found.map(Arc::as_ref).ok_or_else(|| {
            let error =
                invalid(format!("there is no driver `{name}`; {}", suggest(name, self.names())));
            match self.advice {
                Some(advice) => error.with_note(advice),
                None => error,
            }
        })
    }

    /// The text of an instrument file with one device for each of `drivers`.
    pub fn starter(&self, drivers: &[String]) -> Result<String> {
        if drivers.is_empty() {
            return Err(invalid("a starter file needs at least one driver"));
        }
        let mut parts = vec![PREAMBLE];
        for name in drivers {
            let example = self.get(name)?.example();
            if !parts.contains(&example) {
                parts.push(example);
            }
        }
        Ok(parts.join("\n"))
    }
}

impl AsRef<Self> for Drivers {
    fn as_ref(&self) -> &Self {
        self
    }
}

impl std::fmt::Debug for Drivers {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Drivers")
            .field("drivers", &self.drivers.iter().map(|driver| driver.name()).collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
