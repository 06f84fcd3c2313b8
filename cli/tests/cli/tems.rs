//! The routines on the simulated TEM, through each protocol.

use crate::shell::{Shell, number};

const NAVIGATOR: &str = "AdocVersion = 2.00\n[Item = a]\nType = 0\nStageXYZ = 10 20 3\n\n\
    [Item = b]\nType = 0\nStageXYZ = -40 5 3\n";
/// What the routines must find. The beam shift's true gain is 0.9, and the image's true scale 1.03.
const HIDDEN: &str = "host = \"emulated\"\nsimulated = { width = 128, height = 128, \
    above_eucentric = \"20 um\", scan_angle = \"30 deg\", drift = \"10 nm/s\" }";

fn routines_run_on(example: &str) {
    let shell = Shell::new();
    shell.example(example, |text| text.replace("host = \"emulated\"", HIDDEN));
    let run = |command: &str| {
        shell.json(&format!("{command} --instrument {example} --state s.sqlite --instant"), 0)
    };
    let level = run("eucentric");
    assert!((number(&level["z"]) + 20e-6).abs() < 1e-6, "{level}");
    let stage = run("calibrate");
    assert!((number(&stage["angle"]).to_degrees() - 30.0).abs() < 1.0, "{stage}");
    let beam = run("calibrate --by beam");
    let row = [0, 1].map(|column| number(&beam["from_pixels"][0][column]));
    assert!((row[0].hypot(row[1]) / (20e-6 / 128.0) - 1.03 / 0.9).abs() < 0.03, "{beam}");
    let drift = run("drift --interval 10s");
    let speed = number(&drift["velocity"][0]).hypot(number(&drift["velocity"][1]));
    assert!((speed - 14e-9).abs() < 2e-9, "{drift}");
    assert!(number(&run("montage --columns 2 --rows 2")["worst_seam"]) < 1.0);

    run("set --preset close magnification=5000");
    std::fs::write(shell.path("grid.nav"), NAVIGATOR).unwrap();
    assert_eq!(run("acquire grid.nav out --presets close")["images"], 2);
}

#[test]
fn the_routines_run_through_temscript() {
    routines_run_on("temscript-emulated.toml");
}

#[test]
fn the_routines_run_through_instamatic() {
    routines_run_on("instamatic-emulated.toml");
}
