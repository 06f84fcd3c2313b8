//! `parfocal align`.

use crate::shell::{Shell, number};

#[test]
fn it_aligns_and_keeps_an_earlier_record() {
    let shell = Shell::new();
    let result = shell.json("align --instant --seed 4 --out run", 0);
    assert_eq!(result["status"], "aligned");
    assert!(number(&result["true_error"]) < 1e-6 && number(&result["instrument_seconds"]) > 1.0);
    assert!(result["reason"].is_string() && result["frames"].is_u64());
    for axis in ["l", "s", "z"] {
        assert!(number(&result["uncertainty"][axis]) < 2e-6);
        assert!((number(&result["position"][axis]) - number(&result["start"][axis])).abs() < 31e-6);
    }
    assert!(parfocal_imaging::read_image(shell.path("run/before-after.png")).is_ok());

    shell.json("align --instant --out run", 2);
    let saved = std::fs::read(shell.path("run/result.json")).unwrap();
    assert_eq!(serde_json::from_slice::<serde_json::Value>(&saved).unwrap(), result);
}

#[test]
fn both_clocks_give_the_same_result() {
    let [real, instant] = ["", "--instant"].map(|clock| {
        let mut result = Shell::new().json(&format!("align --axes z --seed 2 {clock}"), 0);
        result["instrument_seconds"].take();
        result
    });
    assert_eq!(real, instant);
    assert!(number(&real["true_error"]) < 1e-6 && real["position"].get("l").is_none());
}

#[test]
fn too_small_a_budget_is_not_achieved() {
    let result = Shell::new().json("align --instant --strategy simplex --max-frames 3", 1);
    assert_eq!(result["status"], "not_aligned");
    assert!(number(&result["frames"]) <= 3.0);
}

#[cfg(unix)]
#[test]
fn a_signal_cancels() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let shell = Shell::new();
    for signal in ["INT", "TERM"] {
        let mut command = shell.command("align --strategy simplex --json");
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
        assert!(progress.any(|line| line.unwrap().starts_with("frame 1 ")));
        let kill = format!("kill -{signal} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());

        let output = child.wait_with_output().unwrap();
        let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(
            (output.status.code(), result["status"].as_str()),
            (Some(130), Some("cancelled"))
        );
    }
}
