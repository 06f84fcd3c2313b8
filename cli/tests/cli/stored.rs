//! Files of format 1, as Parfocal 0.1 wrote them. Every later version must open them, so they are
//! never edited. The `records` crate keeps a run record and a history in the same way.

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
    let shell = Shell::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored/1"), &shell.path(""));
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
