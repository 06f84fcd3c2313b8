//! Run records and saved state.

use crate::shell::{Shell, number};

#[test]
fn every_run_gets_a_folder_of_its_own_and_replays() {
    let shell = Shell::new();
    let [first, second] = [(); 2].map(|()| shell.json("align --instant --seed 3", 0));
    assert!(first["record"] != second["record"] && first["position"] == second["position"]);
    let record = shlex::try_quote(first["record"].as_str().unwrap()).unwrap();
    assert_eq!(shell.json(&format!("replay {record}"), 0)["position"], first["position"]);
    assert_eq!(shell.json(&format!("report {record}"), 0)["frames"], first["frames"]);
    assert!(!shell.path("data/state").exists());
}

#[test]
fn a_killed_run_shows_its_start_and_leads_back_there() {
    let shell = Shell::new();
    for (index, moment) in ["aligning with", "frame 1 ", "frame 4 "].into_iter().enumerate() {
        drop(shell.start(&format!("align --out run{index}"), moment));
        let report = shell.json(&format!("report run{index}"), 0);
        assert!(report["status"] == "interrupted" && report["start"]["sem.z"] == 13e-3);
        assert!(shell.path(&format!("run{index}/report.html")).exists());
        let undo = report["undo"].as_str().unwrap().trim_start_matches("parfocal ");
        let (undone, start) = (shell.json(undo, 0), report["start"].as_object().unwrap());
        assert!(start.len() == 3 && start.iter().all(|(axis, at)| undone["position"][axis] == *at));
    }
}

#[test]
fn state_is_kept_when_asked_for() {
    let (shell, state) = (Shell::new(), "--state sparc.sqlite");
    assert!(shell.json("history", 2)["error"].as_str().unwrap().contains("--state"));
    let [cold, warm] =
        [1, 2].map(|seed| shell.json(&format!("align --instant --seed {seed} {state}"), 0));
    assert!(number(&cold["frames"]) >= 10.0 && warm["frames"] == 4);
    assert_eq!(
        shell.json(&format!("engage --instant {state}"), 0)["position"]["mirror.l"],
        warm["position"]["l"]
    );
    assert_eq!(shell.json(&format!("history {state} --plot drift.svg"), 0)["runs"][1]["frames"], 4);
    assert!(std::fs::read_to_string(shell.path("drift.svg")).unwrap().starts_with("<svg"));

    let saved = shell.json(&format!("position --save home {state}"), 0);
    assert_eq!(shell.json(&format!("places {state}"), 0)["places"]["home"], saved["position"]);
    shell.json(&format!("move --to home {state}"), 0);
    shell.json(&format!("places --forget home {state}"), 0);
    shell.json(&format!("move --to home {state}"), 2);
}
