//! Files as releases wrote them: `1` by 44e659e, and `d273b0d` with all that it added. Every later
//! version must open them, so they are never edited. The `records` crate keeps a run record and a history in the same way.

use std::path::Path;

use serde_json::json;

use crate::serve::Served;
use crate::shell::{Shell, number};

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() { copy(&from, &to) } else { _ = std::fs::copy(from, to).unwrap() }
    }
}

fn with_files() -> Shell {
    with_files_of("1")
}

fn with_files_of(release: &str) -> Shell {
    let shell = Shell::new();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(release),
        &shell.path(""),
    );
    shell
}

#[test]
fn an_instrument_file_and_a_scenario_still_run() {
    let (shell, file) = (with_files(), "--instrument instrument.toml --instant");
    assert_eq!(shell.json(&format!("align {file}"), 0)["status"], "aligned");
    let refused = shell.json(&format!("move sem.x=81mm {file}"), 1);
    assert!(refused["error"].as_str().unwrap().contains("soft_limit"));
    assert_eq!(
        shell.json("bench --scenario scenario.toml --trials 1", 0)["results"][0]["trials"],
        1
    );
}

#[test]
fn unfinished_work_is_taken_up() {
    let shell = with_files();
    let before = std::fs::read(shell.path("dataset/samples.npy")).unwrap();
    assert_eq!(
        shell.json("dataset --random 3 --binning 16 --seed 3 --out dataset", 0)["frames"],
        3
    );
    let (after, first) =
        (std::fs::read(shell.path("dataset/samples.npy")).unwrap(), &before[512..]);
    assert!(after[512..].starts_with(first));

    let list =
        shell.json("acquire targets.csv acquired --rounds 2 --state state.sqlite --instant", 0);
    assert!(list["already_done"] == 2 && list["images"] == 2, "{list}");
    assert_eq!(shell.json("merge shard1 shard2", 0)["results"][0]["trials"], 2);
}

#[test]
fn places_presets_and_settings_are_still_there() {
    let shell = with_files();
    let kept = shell.json("places --state state.sqlite", 0);
    assert!((number(&kept["places"]["loading"]["mirror.l"]) - 48e-3).abs() < 1e-8);
    assert_eq!(
        shell.json("restore-preset small --state state.sqlite --instant", 0)["status"],
        "done"
    );
    let settings = Served::start(&shell, "--state state.sqlite").until(|_| true)["settings"].take();
    let chosen = json!({
        "strategy": "simplex", "axes": ["l", "z"], "range": 30e-6, "max_frames": 80,
        "xy_step": 2e-6, "z_step": 0.5e-6,
    });
    assert!(
        chosen.as_object().unwrap().iter().all(|(key, value)| settings[key] == *value),
        "{settings}"
    );
}

#[test]
fn a_milling_run_is_taken_up_from_its_ledger() {
    let shell = with_files_of("d273b0d");
    for (record, status) in
        [("cancelled", "cancelled"), ("continued", "cancelled"), ("resumed", "done")]
    {
        assert_eq!(shell.json(&format!("report {record}"), 0)["status"], status);
    }
    let mill = "mill protocol.yaml --instrument fib.toml --instant";
    // That release did not note how far an interrupted job had come.
    let resume = format!("{mill} --resume cancelled");
    assert!(shell.json(&resume, 1)["reason"].as_str().unwrap().contains("--interrupted"));
    let stages = shell.json(&format!("{resume} --interrupted mill"), 0)["stages"].take();
    assert_eq!([&stages[0]["jobs"], &stages[1]["milled"]], [&json!(1), &json!(1.0)]);
    // That release's list has no checksums, so nothing proves that its files are unchanged.
    let (stream, list) =
        (format!("{mill} --stream streams/pits.str"), shell.path("streams/pits-streams.json"));
    let before = std::fs::read(&list).unwrap();
    assert!(shell.json(&stream, 2)["reason"].as_str().unwrap().contains("--force"));
    assert_eq!(std::fs::read(&list).unwrap(), before);
    assert_eq!(shell.json(&format!("{stream} --force"), 0)["files"].as_array().unwrap().len(), 3);
}

#[test]
fn records_with_dark_frames_and_settings_are_replayed_and_undone() {
    let shell = with_files_of("d273b0d");
    for (record, frames) in [("blanked", 6), ("given-dark", 5)] {
        let report = shell.json(&format!("report {record}"), 0);
        assert!(report["status"] == "aligned" && report["frames"] == frames, "{report}");
        shell.json(&format!("undo {record} --instrument sparc.toml --instant"), 0);
        let replayed = shell.command(&format!("replay {record} --json")).output().unwrap();
        let replayed: serde_json::Value = serde_json::from_slice(&replayed.stdout).unwrap();
        assert!(number(&replayed["frames"]) >= 4.0, "{replayed}");
    }
    let undone = shell.json("undo focus --instrument column.toml --instant --seed 1", 0);
    let before = shell.json("report focus", 0)["run"]["column"]["working_distance"].take();
    assert_eq!(undone["restored"]["working_distance"], before);
}

#[test]
fn later_keys_of_files_states_and_lists_are_still_read() {
    let shell = with_files_of("d273b0d");
    let column = "--instrument column.toml --state state.sqlite --instant";
    assert!(shell.text("places --state state.sqlite", 0).contains("column.tilt 0 deg"));
    assert_eq!(shell.json(&format!("restore-preset small {column}"), 0)["size"], json!([64, 64]));
    let acquire = "acquire targets.csv acquired --rounds 2 --correct-drift --format mrc";
    assert_eq!(shell.json(&format!("{acquire} {column}"), 0)["already_done"], 2);
    let align = "align --axes z --instrument sparc.toml --state state.sqlite --instant";
    assert_eq!(shell.json(align, 0)["status"], "aligned");
    assert_eq!(shell.json("merge shard", 0)["results"][0]["left_worse"], 0);
    shell.json("bench --scenario scenario.toml --trials 1", 0);
}
