//! `parfocal bench` and `parfocal scenarios`.

use crate::shell::{Shell, number};

#[test]
fn it_reports_each_strategy() {
    let shell = Shell::new();
    let arguments = "bench --scenario z-only --strategy fit --strategy simplex --trials 3";
    let json = shell.json(&format!("{arguments} --timing --out report"), 0);
    for (result, strategy) in json["results"].as_array().unwrap().iter().zip(["fit", "simplex"]) {
        assert!(result["scenario"] == "z-only" && result["strategy"] == strategy);
        assert!(number(&result["interval"][0]) < number(&result["success_rate"]));
        assert!(result["false_aligned"] == 0 && result["envelope_violations"] == 0);
        for key in ["trials", "median_frames", "p95_frames", "median_error", "p95_thinking_seconds"]
        {
            assert!(number(&result[key]) > 0.0, "{key}");
        }
    }
    assert_eq!(
        std::fs::read_to_string(shell.path("report/trials.csv")).unwrap().lines().count(),
        7
    );
    shell.json(&format!("{arguments} --out report"), 2);
}

#[test]
fn a_failed_trial_of_a_copied_scenario_replays_from_another_folder() {
    let shell = Shell::new();
    assert!(shell.text("scenarios", 0).contains("z-only"));
    let strict =
        shell.text("scenarios z-only", 0).replace("within = \"1 um\"", "within = \"0 um\"");
    std::fs::write(shell.path("it's mine.toml"), strict).unwrap();

    let json = shell.json("bench --scenario \"it's mine.toml\" --trials 2 --seed 8", 0);
    let mut failed = json["results"][0]["failed_trials"][1].clone();
    let replay = failed.as_object_mut().unwrap().remove("replay").unwrap();
    let arguments = replay.as_str().unwrap().strip_prefix("parfocal ").unwrap();
    assert_eq!(Shell::new().json(arguments, 0)["replayed"][0], failed);
}

#[test]
fn merged_shards_give_the_files_of_one_run() {
    let shell = Shell::new();
    let bench = "bench --scenario z-only --scenario faults --trials 3";
    let whole = shell.json(&format!("{bench} --out whole"), 0);
    assert!(whole["results"][1]["breakdown"][0]["operation"].is_string());
    for part in [1, 2] {
        shell.json(&format!("{bench} --shard {part}/2 --out {part}"), 0);
    }
    assert_eq!(shell.json("merge 2 1 --out merged", 0), whole);
    for file in ["results.json", "trials.csv", "report.html"] {
        let read = |folder| std::fs::read_to_string(shell.path(folder).join(file)).unwrap();
        assert_eq!(read("merged"), read("whole"), "{file}");
    }
    for (arguments, why) in [
        ("merge 1", "trials 1 to 2 (after 1) are missing"),
        ("merge 1 2 whole", "shard.json"),
        ("bench --shard 1/2 --out 1", "choose another folder"),
        ("bench --shard 0/2 --out new", "count from 1"),
        ("bench --shard 1/0 --out new", "cannot split"),
        ("bench --shard half --out new", "I/N"),
        ("bench --shard 1/2", "--out"),
    ] {
        let error = shell.json(arguments, 2)["error"].to_string();
        assert!(error.contains(why), "{error}");
    }
}

#[test]
fn the_fault_campaign_also_runs_through_the_emulators() {
    let json = Shell::new().json("bench --scenario faults --emulated --trials 6", 0);
    assert_eq!(json["results"][0]["success_rate"], 1.0, "{json}");
}
