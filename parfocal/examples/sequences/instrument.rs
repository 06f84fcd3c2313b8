//! The simulator and the instrument file of a sequence.

use std::collections::BTreeMap;
use std::fmt::Write;

use parfocal::Registry;
use parfocal_hal::Result;
use parfocal_hal::units::{Acceleration, Angle, Length, Speed, Time};
use parfocal_instrument::InstrumentFile;
use parfocal_simulator::{Config, Sparc};

use crate::devices::Chamber;
use crate::sequence::{Guard, Operation, Sequence, Setup, full_name};

/// The SPARC's geometry, with motors a hundred times as fast and a small camera. Otherwise the
/// polls of a 25 s park, and the pixels of every frame, would be all that a campaign computes.
pub(crate) fn simulator(setup: &Setup) -> Result<Sparc> {
    let mut config = Config::default();
    config.source.rays = 20_000;
    config.beam.blanker = setup.has_blanker;
    let camera = &mut config.camera;
    (camera.width, camera.height, camera.spot_y) = (256, 192, 0.5);
    (camera.exposure, camera.readout) = (Time(0.05), Time(0.01));
    let all = &mut config.mechanics;
    all.start = setup.start;
    all.tilt = Some([-10_f64, 60.0].map(|degrees| Angle(degrees.to_radians())));
    for axis in [&mut all.l, &mut all.s, &mut all.z, &mut all.x, &mut all.y] {
        (axis.speed, axis.acceleration) = (Speed(20e-3), Acceleration(5.0));
    }
    all.l.speed = Speed(200e-3);
    all.s.range[0] = Length(setup.lowest_s);
    for axis in [&mut all.x, &mut all.y] {
        (axis.range, axis.engaged) = ([Length(-1e-3), Length(1e-3)], Length(0.0));
    }
    if let Some([amplitude, period, decay]) = setup.ringing {
        for axis in [&mut all.z, &mut all.x, &mut all.y] {
            axis.ringing = Length(amplitude);
            (axis.ringing_period, axis.ringing_decay) = (Time(period), Time(decay));
        }
    }
    Sparc::new(config, setup.seed, setup.misalignment)
}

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
mirror = {{ driver = "chamber", axes = {{ l = {l}, s = {s} }} }}
ccd = {{ driver = "chamber" }}
[devices.sem]
driver = "chamber"
axes = {{ x = {{}}, y = {{}}, z = {z}, tilt = {{ range = ["-10 deg", "60 deg"] }} }}
[mirror]
l = "mirror.l"
s = "mirror.s"
z = "sem.z"
camera = "ccd"
engaged = {{ l = "48 mm", s = "1 mm" }}
engage_first = "{}"
"#,
        setup.engage_first,
    );
    if setup.is_confirmed {
        text += "confirmed = true\n";
    }
    if let Some(ceiling) = setup.z_ceiling {
        let interlock = r#"interlock = { device = "sem", input = 0, trips_when = "high" }"#;
        let others = guards(&sequence.guards);
        text += &format!("[guards]\nz_ceiling = \"{ceiling} m\"\n{interlock}\n{others}");
    }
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
