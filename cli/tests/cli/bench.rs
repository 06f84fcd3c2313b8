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
