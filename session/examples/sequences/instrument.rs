//! The instrument file of a sequence, and the door that trips its interlock.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::{Arc, Mutex};

use parfocal_hal::{Input, Result, async_trait};
use parfocal_instrument::{Context, Device, Driver, InstrumentFile, Plan, Registry, Table};
use tokio::time::Instant;

use crate::sequence::{Guard, Operation, Sequence, full_name};

/// The SPARC's geometry, with motors a hundred times as fast and a small camera. Otherwise the
/// polls of a 25 s park, and the pixels of every frame, would be all that a campaign computes.
const SIMULATOR: &str = r#"
[simulator]
source.rays = 20000
camera = { width = 256, height = 192, spot_y = 0.5, exposure = "50 ms", readout = "10 ms" }
mechanics.l = { speed = "200 mm/s", acceleration = "5 m/s2" }
mechanics.s = { speed = "20 mm/s", acceleration = "5 m/s2" }
mechanics.z = { speed = "20 mm/s", acceleration = "5 m/s2" }
mechanics.x = { speed = "20 mm/s", acceleration = "5 m/s2" }
mechanics.y = { speed = "20 mm/s", acceleration = "5 m/s2" }
"#;

/// Routines take their images with a column of their own, and move the guarded stage.
const COLUMN: &str = r#"
[devices.column]
driver = "simulated-column"
width = 64
height = 64
field_of_view = "20 um"
[column]
beam = "column"
x = "sem.x"
y = "sem.y"
z = "sem.z"
"#;

pub(crate) fn file(sequence: &Sequence, door: &Door) -> Result<InstrumentFile> {
    let setup = &sequence.setup;
    let [l, s, z] = setup.backlash.map(|metres| format!("{{ backlash = \"{metres} m\" }}"));
    let mut text = format!(
        r#"format = 1
[devices]
mirror = {{ driver = "simulator", axes = {{ l = {l}, s = {s} }} }}
ccd = {{ driver = "simulator" }}
door = {{ driver = "simulator", is_door = true }}
[devices.sem]
driver = "simulator"
axes = {{ x = {{ range = ["-1 mm", "1 mm"] }}, y = {{ range = ["-1 mm", "1 mm"] }}, z = {z} }}
[mirror]
l = "mirror.l"
s = "mirror.s"
z = "sem.z"
camera = "ccd"
engaged = {{ l = "48 mm", s = "1 mm" }}
engage_first = "{}"
{SIMULATOR}mechanics.start = "{}"
[guards]
z_ceiling = "{} m"
interlock = {{ device = "door", input = 0, trips_when = "high" }}
{}"#,
        setup.engage_first,
        setup.start,
        setup.z_ceiling,
        guards(&sequence.guards),
    );
    if sequence.steps.iter().any(|step| matches!(step.operation, Operation::Routine(_))) {
        text += COLUMN;
    }
    InstrumentFile::parse(&text, &Registry::built_in().with(WithDoor(door.clone())))
}

/// The guards that reach the file. It has room for one limit and one largest step on each axis.
pub(crate) fn in_force(guards: &[Guard]) -> Vec<Guard> {
    let mut by_key = BTreeMap::new();
    for (index, guard) in guards.iter().enumerate() {
        let key = match guard {
            Guard::SoftLimit(axis, _) => (0, *axis, 0),
            Guard::LargestStep(axis, _) => (1, *axis, 0),
            Guard::KeepOut(_) => (2, "", index),
        };
        by_key.insert(key, guard.clone());
    }
    by_key.into_values().collect()
}

fn guards(guards: &[Guard]) -> String {
    let span = |axis: &str, [low, high]: [f64; 2]| match high.is_finite() {
        true => format!("\"{}\" = [\"{low} m\", \"{high} m\"]", full_name(axis)),
        false => format!("\"{}\" = {{ above = \"{low} m\" }}", full_name(axis)),
    };
    let mut text = String::new();
    for guard in in_force(guards) {
        _ = match guard {
            Guard::SoftLimit(axis, ends) => writeln!(text, "soft_limits.{}", span(axis, ends)),
            Guard::LargestStep(axis, most) => {
                writeln!(text, "largest_step.\"{}\" = \"{most} m\"", full_name(axis))
            }
            Guard::KeepOut(zone) => {
                let spans: Vec<_> = zone.into_iter().map(|(axis, ends)| span(axis, ends)).collect();
                writeln!(text, "[[guards.keep_out]]\nzone = {{ {} }}", spans.join(", "))
            }
        };
    }
    text
}

/// When something began, and when it ends unless it is for good.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Spell {
    pub(crate) from: Instant,
    pub(crate) until: Option<Instant>,
}

impl Spell {
    /// Whether it holds at any time from `first` to `last`.
    pub(crate) fn touches(&self, first: Instant, last: Instant) -> bool {
        self.from <= last && self.until.is_none_or(|until| until > first)
    }

    pub(crate) fn end_now(&mut self) {
        self.until = Some(self.until.map_or(Instant::now(), |until| until.min(Instant::now())));
    }
}

/// The times at which the door is open.
#[derive(Debug, Clone, Default)]
pub(crate) struct Door(Arc<Mutex<Vec<Spell>>>);

impl Door {
    pub(crate) fn openings(&self) -> std::sync::MutexGuard<'_, Vec<Spell>> {
        self.0.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    pub(crate) fn is_open_between(&self, first: Instant, last: Instant) -> bool {
        self.openings().iter().any(|open| open.touches(first, last))
    }
}

#[async_trait]
impl Input for Door {
    async fn is_high(&self) -> Result<bool> {
        Ok(self.is_open_between(Instant::now(), Instant::now()))
    }
}

#[async_trait]
impl Plan for Door {
    async fn open(&self, _: &Context<'_>) -> Result<Device> {
        let door = Arc::new(self.clone());
        Ok(Device::new().with_inputs(move |_| door.clone()))
    }
}

/// The driver `simulator`, which also makes doors.
struct WithDoor(Door);

impl Driver for WithDoor {
    fn name(&self) -> &str {
        "simulator"
    }

    fn example(&self) -> &str {
        "[devices.door]\ndriver = \"simulator\"\nis_door = true\n"
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        match table.get("is_door")? {
            Some(true) => Ok(Box::new(self.0.clone())),
            _ => Registry::built_in().get(self.name())?.plan(table),
        }
    }
}
