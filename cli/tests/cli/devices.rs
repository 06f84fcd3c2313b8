//! The commands that move and read devices.

use crate::shell::{Shell, number};

#[test]
fn a_new_user_gets_from_init_to_a_frame() {
    let (shell, file) = (Shell::new(), "--instrument instrument.toml");
    shell.json("init", 0);
    shell.json("init", 2);
    assert_eq!(shell.json(&format!("check {file} --moves --instant"), 0)["passed"], true);
    let moved = shell.json(&format!("move mirror.l=-20um 'sem.z=-5 µm' --relative {file}"), 0);
    assert!((number(&moved["position"]["mirror.l"]) - 47.98e-3).abs() < 1e-8);
    assert!((number(&moved["position"]["sem.z"]) - 12.995e-3).abs() < 1e-8);

    for name in ["snap-1.ome.tif", "snap-2.ome.tif"] {
        let snapped =
            shell.json(&format!("snap {file} --exposure 50ms --binning 2 --roi 256,0,512,256"), 0);
        let frame = parfocal_imaging::read_image(shell.path(name)).unwrap();
        assert_eq!((frame.width(), frame.exposure.as_millis()), (256, 50));
        assert!(snapped["position"]["mirror.s"].is_f64());
    }
}

#[test]
fn nobody_takes_the_simulator_for_their_instrument() {
    let shell = Shell::new();
    assert!(shell.text("init 'my file.toml'", 0).contains("--instrument 'my file.toml'"));
    let warns = |arguments: &str| {
        let output = shell.command(arguments).output().unwrap();
        String::from_utf8(output.stderr).unwrap().contains("on the simulator")
    };
    assert!(warns("park --instant") && !warns("park --instant --instrument 'my file.toml'"));
    assert!(shell.text("park --instant", 0).contains("That was the simulator"));
    assert_eq!(shell.json("park --instant", 0)["simulated"], true);
    assert!(shell.text("stop", 0).starts_with("no process on this computer holds an instrument"));
}

#[test]
fn a_relative_move_says_how_far_it_went_and_one_below_a_step_is_refused() {
    let shell = Shell::new();
    let moved = shell.json("move mirror.s=8nm --relative --instant", 0);
    assert!((number(&moved["moved"]["mirror.s"]) - 5.9e-9).abs() < 1e-12, "{moved}");
    let said = shell.text("move mirror.s=8nm --relative --instant", 0);
    assert!(said.contains("mirror.s moved by 5.9 nm, for 8 nm in steps of 5.9 nm"), "{said}");
    assert!(shell.text("move mirror.s=2nm --relative --json", 2).contains("own step of 5.9 nm"));
}

#[test]
fn a_bad_move_is_refused_with_its_cause() {
    let shell = Shell::new();
    for (target, code, words) in [
        ("mirror.l=52mm", 2, "out of range"),
        ("mirror.l=1", 2, "has no unit"),
        ("l=1mm", 2, "did you mean `mirror.l`"),
        ("mirror.l", 2, "AXIS=VALUE"),
        ("sem.z=13mm sem.z=12mm", 2, "named twice"),
        ("sem.z=14mm", 1, "guard `z_ceiling`"),
        ("mirror.l=10mm mirror.s=0mm", 1, "guard `s_rule`"),
    ] {
        assert!(
            shell.json(&format!("move {target}"), code)["error"].as_str().unwrap().contains(words),
            "{target}"
        );
    }
}

#[test]
fn the_mirror_parks_from_anywhere_and_engages_only_when_referenced() {
    let (shell, file) = (Shell::new(), "--instant --instrument sparc-emulated.toml");
    let starting = |state: &str| {
        shell.example("sparc-emulated.toml", |text| {
            format!("{text}[simulator]\nmechanics.start = {state:?}")
        })
    };
    for state in ["engaged", "unreferenced"] {
        let parked = starting(state).json(&format!("park {file}"), 0);
        assert!(parked["state"] == "parked" && parked["position"]["mirror.l"] == 0.0);
    }
    assert_eq!(shell.json(&format!("position {file}"), 0)["axes"]["mirror.l"]["referenced"], false);
    assert_eq!(shell.json(&format!("engage {file}"), 1)["kind"], "not_referenced");
    assert_eq!(shell.json(&format!("reference {file}"), 0)["axes"]["mirror.l"]["referenced"], true);
    assert_eq!(starting("parked").json(&format!("engage {file}"), 0)["state"], "engaged");
}

#[cfg(unix)]
fn confirmed(text: String) -> String {
    text.replace("[mirror]", "[mirror]\nconfirmed = true")
}

/// A board that outlives each command, as a real one does, and the file that leads to it.
#[cfg(unix)]
fn board(shell: &Shell, faults: &str, change: fn(String) -> String) -> crate::shell::Running {
    shell.example("sparc-emulated.toml", change);
    let (board, port) = shell.emulate("TMCL", "sparc-emulated.toml", faults);
    shell.example("sparc-emulated.toml", |text| change(text).replacen("\"emulated\"", &port, 1));
    board
}

#[cfg(unix)]
#[test]
fn stop_always_works_and_nothing_else_does_beside_another_process() {
    let (shell, file) = (Shell::new(), "--instrument sparc-emulated.toml");
    let _board = board(&shell, "", confirmed);
    let is_moving =
        || shell.json(&format!("position {file}"), 0)["axes"]["mirror.l"]["moving"] == true;
    // The board's answer to the command that starts l.
    let start = || shell.start(&format!("move mirror.l=0mm {file} --log-traffic"), "< 02 04 64 04");

    let running = start();
    assert_eq!(shell.json(&format!("move mirror.l=1mm {file}"), 1)["kind"], "busy");
    shell.json(&format!("stop {file}"), 0);
    running.finish(130);
    assert!(!is_moving());

    // The advice of that refusal names no file.
    let stop_all = || {
        let stopped = shell.json("stop", 0)["stopped"].take();
        let path = shell.path("sparc-emulated.toml").canonicalize().unwrap();
        assert_eq!(stopped, serde_json::json!([path]));
    };
    let running = start();
    stop_all();
    running.finish(130);
    assert!(!is_moving());

    for signal in ["TERM", "HUP"] {
        let running = start();
        running.signal(signal);
        running.finish(130);
        assert!(!is_moving(), "{signal}");
    }

    // Nothing is written to stdout until the end, so this is noticed without a failed write.
    let mut running = start();
    drop(running.0.stdout.take());
    assert!(running.0.wait().unwrap().code() == Some(130) && !is_moving());

    // A process that is killed or frozen cannot stop the board, but the next one can.
    for signal in ["KILL", "STOP"] {
        let running = start();
        running.signal(signal);
        shell.json(&format!("stop {file}"), 0);
        drop(running);
        assert!(!is_moving(), "{signal}");

        let running = start();
        running.signal(signal);
        stop_all();
        drop(running);
        assert!(!is_moving(), "{signal}");
    }
    assert_eq!(shell.json("stop", 0)["stopped"], serde_json::json!([]));
}

#[cfg(unix)]
#[test]
fn a_tripped_interlock_parks_the_mirror_and_keeps_it_there() {
    let (shell, file) = (Shell::new(), "--instrument sparc-emulated.toml");
    // A short way out keeps the test quick.
    let _board =
        board(&shell, "--fault input-0", |text| confirmed(text).replace("\"48 mm\"", "\"5 mm\""));
    let refusal = |command: &str| shell.json(&format!("{command} {file}"), 1)["error"].to_string();
    assert!(refusal("align").contains("The mirror was parked"));
    assert!(refusal("engage").contains("guard `interlock`"));
    shell.json(&format!("move sem.z=12.99mm {file}"), 0);
}

#[cfg(unix)]
#[test]
fn the_mirror_parks_though_nothing_can_be_written() {
    let shell = Shell::new();
    // A short way out keeps the test quick.
    let _board = board(&shell, "", |text| {
        let text = confirmed(text).replace("\"48 mm\"", "\"5 mm\"");
        // An emulator in the same process would need the temporary folder for itself.
        text.replace("driver = \"zeiss-remcon\"\nport = \"emulated\"", "driver = \"simulator\"")
    });
    let nowhere = shell.path("sparc-emulated.toml/x");
    let mut park = shell.command("park --instrument sparc-emulated.toml");
    let output = park.env("TMPDIR", &nowhere).env("PARFOCAL_DATA", &nowhere).output().unwrap();
    assert!(output.status.success() && output.stdout.starts_with(b"parked"), "{output:?}");
    let warnings = String::from_utf8(output.stderr).unwrap();
    assert!(warnings.contains("warning: nothing can be saved"), "{warnings}");
    assert!(warnings.contains("warning: cannot make a lock file"), "{warnings}");
}

#[cfg(unix)]
#[test]
fn a_new_file_makes_no_long_move_until_a_person_has_confirmed_each_axis() {
    let (shell, file) = (Shell::new(), "--instrument sparc-emulated.toml");
    let _board = board(&shell, "", |text| {
        let text = text.replace("[mirror]", "[mirror]\nconfirmed = false # new");
        text + "[simulator]\nmechanics.start = \"unreferenced\"\n"
    });
    let read = || std::fs::read_to_string(shell.path("sparc-emulated.toml")).unwrap();
    let bring_up = |typed: &str, code| shell.answering(&format!("bring-up {file}"), typed, code);
    let (before, start) = (read(), shell.json(&format!("position {file}"), 0)["position"].take());
    for command in ["park", "reference"] {
        let refusal = shell.json(&format!("{command} {file}"), 1)["error"].to_string();
        assert!(refusal.contains("parfocal bring-up"), "{refusal}");
    }
    // An unreferenced `l` reads 0, the end of its range, so it is tried inwards.
    assert!(bring_up("yes\nacross\n", 1).contains("mirror.l drives s, not l"));
    assert!(bring_up("yes\nin\nacross\n", 1).contains("mirror.s goes the wrong way"));
    bring_up("yes\nin\n", 2);
    bring_up("\nin\naside\ndown\n", 2);
    assert_eq!(
        (read(), shell.json(&format!("position {file}"), 0)["position"].take()),
        (before.clone(), start)
    );

    assert!(bring_up("yes\nIn\nwhat?\naside\ndown\n", 0).contains("noted in the file"));
    assert_eq!(read(), before.replace("false # new", "true # new"));
    shell.json(&format!("reference mirror.s {file}"), 0);
}

#[cfg(unix)]
#[test]
fn a_dead_switch_leaves_the_mirror_out_of_the_way_and_unreferenced_for_the_next_process() {
    let (shell, file) = (Shell::new(), "--instrument sparc-emulated.toml");
    // A short way out keeps the test quick.
    let _board = board(&shell, "--fault dead-switch", |text| {
        confirmed(text).replace("\"48 mm\"", "\"5 mm\"")
    });
    let failure = shell.json(&format!("park {file}"), 1)["error"].to_string();
    assert!(failure.contains("no power") && failure.contains("out of the way"), "{failure}");
    assert_eq!(shell.json(&format!("position {file}"), 0)["position"]["mirror.l"], 0.0);
    assert_eq!(shell.json(&format!("move mirror.l=1mm {file}"), 1)["kind"], "not_referenced");
}
