//! What is not known is not assumed: a beam shift that cannot be read, and the settings of a list.

use serde_json::json;

use crate::shell::{Shell, number};

const ZEISS: &str = "format = 1\n[devices.sem]\ndriver = \"zeiss-remcon\"\nport = \"emulated\"\n\
    beam_shift = \"10 um\"\naxes.x = { range = [\"0 mm\", \"130 mm\"] }\n";

#[test]
fn a_shift_that_cannot_be_read_is_neither_stored_nor_overwritten() {
    let shell = Shell::new();
    std::fs::write(shell.path("sem.toml"), ZEISS).unwrap();
    let run = |command: &str, code| {
        shell.json(&format!("{command} --instrument sem.toml --state s.sqlite --instant"), code)
    };
    let read = run("get", 0);
    assert!(
        read["values"]["sem.shift_x"].is_null() && read["unreadable"]["sem.shift_x"].is_string()
    );
    assert_eq!(run("set shift_x=2um", 1)["kind"], "unknown");
    let set = run("set shift_x=2um shift_y=-1um", 0);
    assert_eq!(set["values"], json!({ "sem.shift_x": 2e-6, "sem.shift_y": -1e-6 }));
    assert!(run("save-preset p", 0)["shift"].is_null());
    let checked =
        shell.command("check --moves --instrument sem.toml --instant --log-traffic").output();
    let traffic = String::from_utf8(checked.unwrap().stderr).unwrap();
    assert!(traffic.contains("STIM") && !traffic.contains("BEAM"), "{traffic}");

    run("set --preset old shift_x=0um shift_y=0um", 0);
    assert!(run("restore-preset old", 2)["reason"].as_str().unwrap().contains("would wipe"));
}

#[test]
fn a_list_is_resumed_with_the_settings_in_its_last_image() {
    for (format, ending) in [("tiff", "ome.tif"), ("mrc", "mrc")] {
        let shell = Shell::new();
        std::fs::write(shell.path("t.csv"), "name,x um,y um\na,1,2\n").unwrap();
        let acquire = |rounds: usize, field: &str| {
            let file = format!(
                "format = 1\n[devices.sem]\ndriver = \"simulated-column\"\nfield_of_view = \"{field}\"\n"
            );
            std::fs::write(shell.path("sem.toml"), file).unwrap();
            let options =
                format!("--rounds {rounds} --format {format} --instrument sem.toml --instant");
            shell.json(&format!("acquire t.csv list {options}"), 0)
        };
        acquire(1, "32 um");
        assert_eq!(number(&acquire(2, "64 um")["images"]), 1.0);
        let image = parfocal_imaging::read_image(
            shell.path(&format!("list/images/00001-a-round2-1.{ending}")),
        );
        assert!((image.unwrap().pixel_size.unwrap() * 256.0 - 32e-6).abs() < 1e-10);
    }
}

#[test]
fn a_beam_that_is_blanked_only_between_exposures_takes_a_list() {
    let shell = Shell::new();
    let file = "format = 1\n[devices.sem]\ndriver = \"simulated-column\"\n[guards]\nblank_between_exposures = true\n";
    std::fs::write(shell.path("sem.toml"), file).unwrap();
    std::fs::write(shell.path("t.csv"), "x um,y um\n1,2\n3,4\n").unwrap();
    assert_eq!(shell.json("acquire t.csv list --instrument sem.toml --instant", 0)["images"], 2);
}

#[test]
fn a_lists_doubts_are_told_before_its_first_target() {
    let shell = Shell::new();
    std::fs::write(shell.path("t.csv"), "x um,y um,tlit\n1,2,3\n").unwrap();
    let output = shell.command("acquire t.csv list --instant").output().unwrap();
    let said = String::from_utf8(output.stderr).unwrap();
    assert!(said.find("`tlit`").unwrap() < said.find("target 1").unwrap(), "{said}");
}
