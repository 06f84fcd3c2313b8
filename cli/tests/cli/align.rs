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
    let saved: serde_json::Value = serde_json::from_slice(&saved).unwrap();
    assert_eq!((&saved["position"], &saved["seed"]), (&result["position"], &4.into()));
}

#[test]
fn both_clocks_give_the_same_result() {
    let [real, instant] = ["", "--instant"].map(|clock| {
        let mut result = Shell::new().json(&format!("align --axes z --seed 2 {clock}"), 0);
        result["instrument_seconds"].take();
        result["record"].take();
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
    let shell = Shell::new();
    for signal in ["INT", "TERM"] {
        let running = shell.start("align --strategy simplex", "frame 1 ");
        running.signal(signal);
        assert_eq!(running.finish(130)["status"], "cancelled");
    }
}

#[test]
fn the_example_instruments_align_through_their_protocols() {
    for name in ["sparc-emulated.toml", "modbus-emulated.toml"] {
        let result =
            Shell::new().example(name, |text| text).json(&format!("align --instrument {name}"), 0);
        assert!(
            number(&result["true_error"]) < 1e-6 && number(&result["frames"]) <= 12.0,
            "{name}"
        );
    }
}

#[test]
fn a_wrong_working_distance_needs_a_yes_and_a_parked_mirror_engaging() {
    let (shell, align) = (Shell::new(), "align --instant --instrument sparc-emulated.toml");
    shell.example("sparc-emulated.toml", |text| text.replace("\"13 mm\"", "\"12.7 mm\""));
    assert!(shell.json(align, 1)["error"].as_str().unwrap().contains("--yes"));
    assert!(!shell.path("data/runs").exists());
    shell.json(&format!("{align} --yes"), 0);

    shell.example("sparc-emulated.toml", |text| text + "[simulator]\nmechanics.start = \"parked\"");
    assert!(
        shell.json(&format!("{align} --yes"), 1)["error"].as_str().unwrap().contains("engage it")
    );
}
