//! `parfocal render` and `parfocal spot`.

use crate::shell::{Shell, number};

#[test]
fn render_gives_the_reference_moments() {
    let json = Shell::new().json("render --source -10um,0um,0um --ideal --repeat 3", 0);
    let found = [&json["mean"][0], &json["mean"][1], &json["sigma"][0], &json["sigma"][1]];
    for (found, expected) in found.into_iter().zip([0.0, 294e-6, 221e-6, 136e-6]) {
        assert!((number(found) - expected).abs() < 9e-6, "{json}");
    }
    assert!((number(&json["collected"]) - 0.88).abs() < 0.01);
    assert!((number(&json["source"][0]) + 9.998e-6).abs() < 1e-15);
}

#[test]
fn spot_finds_what_render_wrote() {
    let shell = Shell::new();
    for (flag, file) in [("", "a.tif"), ("", "a.png"), ("--ideal", "b.TIFF"), ("--ideal", "b.png")]
    {
        shell.json(&format!("render --source 0um,10um,0um {flag} --out {file}"), 0);
        let spot = shell.json(&format!("spot {file}"), 0);
        // The reference mean is 328 µm from the middle, on pixels of 26 µm.
        let from_middle = (number(&spot["centroid"][0]) - 511.5).abs();
        assert!((from_middle - 328.0 / 26.0).abs() < 0.6, "{file}: {spot}");
        assert!(spot["found"] == true && number(&spot["flux"]) > number(&spot["peak"]));
    }
}

#[test]
fn a_dark_frame_has_no_spot() {
    let shell = Shell::new();
    shell.json("render --source 0m,0m,0.5m --out dark.tif", 0);
    let spot = shell.json("spot dark.tif", 1);
    assert!(spot["found"] == false && spot["centroid"].is_null() && spot["saturated"] == false);
    assert!((number(&spot["background"]) - 301.0).abs() < 1.0);
}

#[test]
fn a_dark_file_must_be_readable_and_of_the_right_size() {
    let shell = Shell::new();
    shell.json("render --source 0um,10um,0um --out lit.tif", 0);
    shell.json("render --source 0m,0m,0.5m --out dark.tif", 0);
    shell.json("snap --instant --binning 2 --out small.tif", 0);
    for command in ["spot lit.tif", "align --instant --out run"] {
        for (file, words) in [("small.tif", "512 x 128"), ("absent.tif", "absent.tif")] {
            let refused = shell.json(&format!("{command} --dark {file}"), 2);
            assert!(refused["error"].as_str().unwrap().contains(words), "{refused}");
        }
        assert!(!shell.path("run").exists());
        shell.json(&format!("{command} --dark dark.tif"), 0);
    }
    assert!(shell.path("run/frames/dark.ome.tif").exists());
}
