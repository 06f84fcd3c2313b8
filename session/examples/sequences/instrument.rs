//! The instrument file of a sequence.

use std::collections::BTreeMap;
use std::fmt::Write;

use parfocal_hal::Result;
use parfocal_instrument::{InstrumentFile, Registry};

use crate::devices::Chamber;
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
mechanics.x = { range = ["-1 mm", "1 mm"], engaged = "0 mm", speed = "20 mm/s", acceleration = "5 m/s2" }
mechanics.y = { range = ["-1 mm", "1 mm"], engaged = "0 mm", speed = "20 mm/s", acceleration = "5 m/s2" }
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

pub(crate) fn file(sequence: &Sequence, chamber: &Chamber) -> Result<InstrumentFile> {
    let setup = &sequence.setup;
    let [l, s, z] = setup.backlash.map(|metres| format!("{{ backlash = \"{metres} m\" }}"));
    let mut text = format!(
        r#"format = 1
[devices]
mirror = {{ driver = "simulator", axes = {{ l = {l}, s = {s} }} }}
ccd = {{ driver = "simulator" }}
[devices.sem]
driver = "simulator"
is_sem = true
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
interlock = {{ device = "sem", input = 0, trips_when = "high" }}
{}"#,
        setup.engage_first,
        setup.start,
        setup.z_ceiling,
        guards(&sequence.guards),
    );
    if sequence.steps.iter().any(|step| matches!(step.operation, Operation::Routine(_))) {
        text += COLUMN;
    }
    InstrumentFile::parse(&text, &Registry::built_in().with(chamber.clone()))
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
