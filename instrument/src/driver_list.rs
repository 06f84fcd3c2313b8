//! The drivers that a file can name.

use std::sync::Arc;

use parfocal_hal::{Error, ErrorKind, Result, suggest};

use crate::{Driver, drivers};

/// The drivers of a whole SPARC, for a starter file.
const SPARC: [&str; 3] = ["tmcl", "zeiss-remcon", "simulator"];
const PREAMBLE: &str = "\
# A Parfocal instrument. It runs as it is, on emulators. To drive your hardware, put its serial
# port or address in place of each \"emulated\", and check every range.
format = 1
";
pub(crate) const MIRROR: &str = r#"[mirror]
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

/// Drivers by name.
#[derive(Clone)]
#[must_use]
pub struct Drivers(Vec<Arc<dyn Driver>>);

impl Drivers {
    /// The drivers that come with Parfocal.
    pub fn built_in() -> Self {
        Self(drivers::all())
    }

    /// Adds `driver`, in place of any of the same name.
    pub fn with(mut self, driver: impl Driver + 'static) -> Self {
        self.0.retain(|known| known.name() != driver.name());
        self.0.push(Arc::new(driver));
        self
    }

    /// The drivers' names.
    pub fn names(&self) -> Vec<&str> {
        self.0.iter().map(|driver| driver.name()).collect()
    }

    /// The driver called `name`, in any letter case, or an error that suggests the nearest.
    pub fn get(&self, name: &str) -> Result<&dyn Driver> {
        let found = self.0.iter().find(|driver| driver.name().eq_ignore_ascii_case(name.trim()));
        found.map(Arc::as_ref).ok_or_else(|| {
            let message = format!("there is no driver `{name}`; {}", suggest(name, self.names()));
            let error = Error::new(ErrorKind::InvalidInput, message);
            let advice = "a vendor's driver needs the Cargo feature of its name";
            if cfg!(feature = "vendors") { error } else { error.with_note(advice) }
        })
    }

    /// The text of an instrument file with one device for each of `drivers`, or without any, a
    /// whole SPARC.
    pub fn starter(&self, drivers: &[String]) -> Result<String> {
        let sparc = SPARC.map(String::from);
        let mut parts = vec![PREAMBLE];
        for name in if drivers.is_empty() { &sparc } else { drivers } {
            let example = self.get(name)?.example();
            if !parts.contains(&example) {
                parts.push(example);
            }
        }
        parts.extend(drivers.is_empty().then_some(MIRROR));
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
            .field("drivers", &self.0.iter().map(|driver| driver.name()).collect::<Vec<_>>())
            .finish_non_exhaustive()
    }
}
