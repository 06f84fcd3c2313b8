//! The one rule for every file that a command writes.

use std::fs::{create_dir, read, write};

use crate::shell::Shell;

/// A protocol of so many small stages.
fn protocol(stages: usize) -> String {
    let stage = "- {milling: {milling_current: 1.0e-9}, pattern: {name: Circle, radius: 0.2e-6}}\n";
    format!("stages:\n{}", stage.repeat(stages))
}

fn names(shell: &Shell) -> Vec<String> {
    let entries = shell.path("").read_dir().unwrap();
    let mut names: Vec<_> =
        entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn a_users_file_is_replaced_only_by_force_and_our_own_result_freely() {
    for (command, file, code_again) in [
        ("render --source 0um,0um,0um --out a.tif", "a.tif", 0),
        ("mill p.yaml --instant --preview a.png", "a.png", 0),
        ("mill p.yaml --instant --stream a.str", "a.str", 0),
        ("mill p.yaml --instant --stream a.str", "a-02-1000pA-150um.str", 0),
        ("mill p.yaml --instant --stream a.str", "a-streams.json", 0),
        ("snap --instant --out a.tif", "a.tif", 2),
        ("init a.toml", "a.toml", 2),
        ("montage --instant --rows 1 --columns 2 --out grid", "grid/result.ome.tif", 2),
        ("mill p.yaml --instant --out grid", "grid/before-ion.ome.tif", 2),
    ] {
        let shell = Shell::new();
        create_dir(shell.path("grid")).unwrap();
        write(shell.path("p.yaml"), protocol(2)).unwrap();
        write(shell.path(file), "s16 theirs").unwrap();
        assert!(shell.json(command, 2).to_string().contains("--force"), "{command}");
        assert_eq!(read(shell.path(file)).unwrap(), b"s16 theirs", "{command}");
        shell.json(&format!("{command} --force"), 0);
        assert_ne!(read(shell.path(file)).unwrap(), b"s16 theirs", "{command}");
        shell.json(command, code_again);
    }
}

#[test]
fn a_measured_image_and_a_ledger_are_not_ours_to_replace() {
    let shell = Shell::new();
    write(shell.path("p.yaml"), protocol(1)).unwrap();
    shell.json("snap --instant --out a.png", 0);
    shell.json("render --source 0um,0um,0um --out a.png", 2);
    shell.json("mill p.yaml --instant --out run", 0);
    shell.json("mill p.yaml --instant --out run --force", 2);
    assert!(shell.path("run/milling.json").exists());
}

#[test]
fn stream_files_are_those_of_one_whole_protocol() {
    let shell = Shell::new();
    let stream = |text: String, code| {
        write(shell.path("p.yaml"), text).unwrap();
        shell.json("mill p.yaml --instant --stream a.str", code);
        (names(&shell), read(shell.path("a.str")).unwrap())
    };
    let three = stream(protocol(3), 0);
    assert!(three.0.contains(&"a-03-1000pA-150um.str".into()));
    let gas = "- {milling: {gas: Pt}, pattern: {name: Circle}}\n";
    assert_eq!(stream(protocol(1).replace("0.2e-6", "0.3e-6") + gas, 2), three);
    assert_eq!(stream(protocol(1), 0).0, ["a-streams.json", "a.str", "data", "p.yaml"]);
}

#[test]
fn a_list_leaves_another_programs_plan_alone() {
    let shell = Shell::new();
    write(shell.path("t.csv"), "x um,y um\n1,2\n").unwrap();
    write(shell.path("plan.json"), "{\"holiday\": true}").unwrap();
    shell.json("acquire t.csv . --instant", 2);
    assert_eq!(read(shell.path("plan.json")).unwrap(), b"{\"holiday\": true}");
}
