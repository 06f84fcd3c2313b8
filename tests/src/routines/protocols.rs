//! Reading OpenFIBSEM's protocol files.

use parfocal_hal::Result;
use parfocal_hal::milling::Outline;
use parfocal_routines::{Orientation, Protocol};

fn read(text: &str) -> Result<Protocol> {
    let folder = tempfile::tempdir().unwrap();
    // Four pixels of 24 bits, stored blue first: a fifth of the dose, a blanked one, a full one and none.
    let header =
        [0x4D42_0000, 66, 0, 54, 40, 4, 1, 0x18_0001, 0, 12, 0, 0, 0, 0].map(u32::to_le_bytes);
    let bitmap = [&header.as_flattened()[2..], &[51, 1, 0, 255, 0, 0, 255, 1, 9, 0, 1, 9]].concat();
    std::fs::write(folder.path().join("doses.bmp"), bitmap).unwrap();
    std::fs::write(folder.path().join("protocol.yaml"), text).unwrap();
    Protocol::read(&folder.path().join("protocol.yaml"), &[])
}

fn with_stages(stages: &str) -> Result<Protocol> {
    read(&format!("tasks: {{Task: {{milling: {{group: {{stages: [{stages}]}}}}}}}}"))
}

#[test]
fn what_cannot_be_milled_as_written_is_refused_by_name() {
    for (stage, named) in [
        ("{pattern: {name: Horseshoe}}", "Horseshoe"),
        ("{pattern: {name: Trench, widht: 1.0e-6}}", "did you mean `width`"),
        ("{pattern: {name: Trench}, milling: {milling_curent: 1.0e-9}}", "milling_curent"),
        ("{pattern: {name: Trench}, strategy: {name: Overtilt}}", "Overtilt"),
        ("{pattern: {name: Trench}, milling: {milling_channel: ELECTRON}}", "ELECTRON"),
        ("{pattern: {name: Trench, width: 10 um}}", "`width` must be a number"),
        ("{pattern: {name: Trench, width: 10}}", "outside the field"),
        ("{pattern: {name: Trench, width: -1.0e-6}}", "above 0"),
        ("{pattern: {name: Trench, depth: 2}}", "at most 1 mm"),
        ("{pattern: {name: Trench, depth: 1.0e-6, depth: 2.0e-6}}", "twice"),
        ("{pattern: {name: Circle, thickness: 1}}", "no thicker"),
        ("{pattern: {name: Bitmap, path: missing.bmp}}", "missing.bmp"),
        ("{pattern: {name: Circle, is_exclusion: true}}", "protect against nothing"),
        ("{pattern: !include other.yaml}", "!include"),
        ("{pattern: {name: Trench, spacing: }}", "`spacing` has no value"),
        ("{pattern: {name: Trench, depth: null}}", "`depth` has no value"),
        ("{pattern: {name: Trench, passes: }}", "`passes` has no value"),
        ("{pattern: {name: Trench, point: }}", "`point` has no value"),
        ("{pattern: {name: Trench, cross_section: }}", "`cross_section` has no value"),
        ("{pattern: {name: Circle, is_exclusion: }}", "`is_exclusion` has no value"),
        ("{pattern: {name: Trench}, milling: {milling_current: }}", "`milling_current` has no"),
        ("{pattern: {name: Trench}, milling: {gas: }}", "`gas` has no value"),
        ("{pattern: {name: Trench}, milling: }", "`milling` has no value"),
        ("{pattern: {name: Rectangle, rotation: 045}}", "octal"),
        ("{pattern: {name: Trench}, milling: {milling_voltage: 30}}", "in volts"),
        ("", "no stage"),
    ] {
        let error = with_stages(stage).unwrap_err().to_string();
        assert!(error.contains(named), "{stage}: {error}");
    }
}

#[test]
fn a_file_that_is_no_protocol_is_refused_with_the_cause() {
    for (text, cause) in [
        ("", "is empty"),
        ("# to do\n---\n", "is empty"),
        ("stages:\n\t- name: a\n", "line 2: it is indented with a tab"),
        ("name: Lamella\n", "neither `tasks` nor `stages`"),
        ("milling: {rough: {}}\n", "older layout"),
    ] {
        let error = read(text).unwrap_err().to_string();
        assert!(error.contains(cause), "{text}: {error}");
    }
}

#[test]
fn a_size_or_current_that_takes_its_default_is_named() {
    let protocol =
        with_stages("{pattern: {name: Circle, depth: 1.0e-6, point: {name: null}}}").unwrap();
    let [size, current] = &protocol.warnings[..] else { panic!("{protocol:?}") };
    assert!(size.ends_with("`radius` 5 µm") && current.ends_with("`milling_current` 20 pA"));
    assert_eq!(read(include_str!("../../../docs/lamella.yaml")).unwrap().warnings, [""; 0]);
}

#[test]
fn the_workflow_gives_the_order_and_what_is_left_out_is_named() {
    let task = |name: &str| {
        format!(
            "{{milling: {{g: {{colour: red, stages: [{{name: {name}, pattern: {{name: line}}}}]}}}}}}"
        )
    };
    let tasks = format!("tasks: {{Z: {}, B: {}, C: {}}}\n", task("z"), task("b"), task("c"));
    let names = |protocol: &Protocol| {
        Vec::from_iter(protocol.stages.iter().map(|stage| stage.name.clone()))
    };
    assert_eq!(names(&read(&tasks).unwrap()), ["z", "b", "c"]);
    let protocol =
        read(&(tasks + "workflow: {tasks: [{name: C, supervise: true}, {name: Z}]}")).unwrap();
    assert_eq!(names(&protocol), ["c", "z"]);
    let warnings = protocol.warnings.join("\n");
    for named in ["B: it is not in the workflow", "unknown key `colour`", "supervise"] {
        assert!(warnings.contains(named), "{warnings}");
    }
}

#[test]
fn a_zone_protects_the_stages_beside_it_and_a_bitmap_gives_its_blue() {
    let zone = "{pattern: {name: Circle, radius: 1.0e-6, is_exclusion: true}}";
    let protocol =
        with_stages(&format!("{{pattern: {{name: Bitmap, path: doses.bmp}}}}, {zone}")).unwrap();
    let [stage] = &protocol.stages[..] else { panic!("{protocol:?}") };
    assert!(stage.job.excludes([0.0; 2]) && !stage.job.excludes([2e-6, 0.0]));
    let Outline::Bitmap { doses, .. } = &stage.job.shapes[0].outline else { panic!("{stage:?}") };
    assert_eq!(**doses, ndarray::array![[0.2, 0.0, 1.0, 0.0]]);
}

#[test]
fn a_bitmap_that_many_stages_name_is_held_once() {
    let stages = ["doses.bmp", "./doses.bmp"]
        .map(|path| format!("{{pattern: {{name: Bitmap, path: {path}}}}}"));
    for stage in &with_stages(&stages.join(", ")).unwrap().stages {
        let Outline::Bitmap { doses, .. } = &stage.job.shapes[0].outline else {
            panic!("{stage:?}")
        };
        assert_eq!(std::sync::Arc::strong_count(doses), 2);
    }
}

#[test]
fn a_task_has_its_orientation_and_only_one_that_mills_nothing_may_be_repeated() {
    let tasks = "\
tasks:
  Look: {milling: {}, parameters: {milling_angle: 15}}
  Cross: {milling: {g: {stages: [{pattern: {name: Fiducial}}]}}, parameters: {orientation: FIB}}
  Cut: {milling: {g: {stages: [{pattern: {name: Trench}}]}}, parameters: {orientation: MILLING}}
";
    let of = |order: &str| read(&format!("{tasks}workflow: {{tasks: [{order}]}}"));
    let polish = of("{name: Look}, {name: Cut}, {name: Look}").unwrap();
    let angle = Orientation::MillingAngles(vec![15f64.to_radians()]);
    assert!(polish.has_earlier_fiducial && polish.stages[0].orientation == Some(angle));
    let cross = of("{name: Cross}").unwrap();
    assert!(!cross.has_earlier_fiducial);
    assert_eq!(cross.stages[0].orientation, Some(Orientation::FacingIons));
    assert!(of("{name: Cut}, {name: Cut}").unwrap_err().to_string().contains("twice"));
}

proptest::proptest! {
    #![proptest_config(proptest::prelude::ProptestConfig::with_cases(64))]
    #[test]
    fn a_damaged_protocol_is_refused_or_makes_sense(at in 0.0..1.0f64, junk in "[-:{}\\[\\], .e0-9\n&*!]{0,4}") {
        let mut text = String::from(include_str!("../../../docs/lamella.yaml"));
        let at = (at * (text.len() - 2) as f64) as usize;
        text.replace_range(at..at + 2, &junk);
        for stage in read(&text).unwrap_or_default().stages {
            proptest::prop_assert!(stage.job.check(1.0).is_ok());
        }
    }
}
