//! `mill` and the guards of a two-beam instrument, as a user meets them.

use serde_json::json;

use crate::shell::Shell;

/// Two stages: one of 0.2 s, and one of an hour.
const PROTOCOL: &str = "\
stages:
- {name: <b>Quick</b>, milling: {milling_current: 15.0e-9}, pattern: {name: Rectangle, width: 1.0e-6, height: 1.0e-6}}
- {name: Slow, colour: red, milling: {milling_current: 1.0e-12}, pattern: {name: Circle, radius: 0.6e-6}}
";

fn with_protocol() -> Shell {
    let shell = Shell::new();
    std::fs::write(shell.path("p.yaml"), PROTOCOL).unwrap();
    shell
}

#[cfg(unix)]
#[test]
fn a_run_that_is_cut_short_is_resumed_only_once() {
    for (signal, folder) in [("INT", "cancelled"), ("KILL", "killed")] {
        let shell = with_protocol();
        let mut running =
            shell.start(&format!("mill p.yaml --state s.db --out {folder}"), "stage 2 of 2");
        running.signal(signal);
        if signal == "INT" {
            let cut = running.finish(130);
            assert_eq!(cut["stages"][0]["milled"], 1.0);
            assert!(cut["stages"][1]["milled"].as_f64().unwrap() < 0.5);
            assert_eq!(cut["resume"], folder);
        } else {
            running.0.wait().unwrap();
        }
        let again = "mill p.yaml --state s.db --instant";
        assert!(shell.json(again, 1)["reason"].as_str().unwrap().contains("unfinished"));
        let resume = format!("{again} --resume {folder} --interrupted mill");
        let resumed = shell.json(&format!("{resume} --out second"), 0);
        assert_eq!([&resumed["stages"][0]["jobs"], &resumed["stages"][1]["jobs"]], [1, 1]);
        assert!(resumed["warnings"][0].as_str().unwrap().contains("`colour`"));
        let report = std::fs::read_to_string(shell.path("second/report.html")).unwrap();
        assert!(report.contains("&lt;b&gt;Quick") && report.matches("<img").count() == 5);
        assert!(shell.text(&resume, 0).contains("none again"));
        assert_eq!(shell.json(again, 0)["status"], "done");
    }
}

#[cfg(unix)]
#[test]
fn hardware_is_not_milled_without_a_yes() {
    let shell = with_protocol();
    let file = "format = 1\n[devices.fib]\ndriver = \"openfibsem\"\nhost = \"emulated\"\n";
    std::fs::write(shell.path("emulated.toml"), file).unwrap();
    let (_emulator, port) = shell.emulate("openfibsem", "emulated.toml", "--tcp 0");
    std::fs::write(shell.path("real.toml"), file.replace("\"emulated\"", &port)).unwrap();
    std::fs::write(shell.path("p.yaml"), "stages: [{pattern: {name: Line}}]").unwrap();
    let refused = shell.answering("mill p.yaml --instrument real.toml --json", "n\n", 1);
    assert!(refused.contains("needs a yes"), "{refused}");
}

#[test]
fn a_preview_and_a_stream_mill_nothing() {
    let shell = with_protocol();
    let planned = shell.json("mill p.yaml --preview p.png --stream p.str --instant", 0);
    assert_eq!(planned["files"], json!(["p.png", "p.str", "p-02-1pA-150um.str", "p-streams.json"]));
    assert!(planned["stages"].as_array().unwrap().iter().all(|stage| stage["jobs"] == 0));
    assert!(std::fs::read_to_string(shell.path("p.str")).unwrap().starts_with("s16\n"));
    assert!(shell.text("mill p.yaml --stream p.yaml --instant", 2).contains("--force"));
    assert!(shell.text("mill p.yaml --preview p.jpg --instant", 2).contains(".png"));
}

#[test]
fn a_needle_needs_its_guards_and_the_file_limits_the_current() {
    let shell = with_protocol();
    shell.text("init fib.toml --driver simulated-fib", 0);
    let starter = std::fs::read_to_string(shell.path("fib.toml")).unwrap();
    let run = |file: &str, command: &str, code| {
        std::fs::write(shell.path("fib.toml"), file).unwrap();
        shell.json(&format!("{command} --instrument fib.toml --instant"), code).to_string()
    };
    assert!(run(starter.split("[needle]").next().unwrap(), "position", 2).contains("[needle]"));
    assert!(run(&starter.replace("20 nA", "5 nA"), "mill p.yaml", 1).contains("limit of 5 nA"));
    assert!(run(&starter.replace("10.02 mm", "9 mm"), "bring-needle", 1).contains("highest_stage"));
    assert!(
        run(&starter.replace("\"1 mm\"", "\"2.5 mm\""), "move fib.x=1um", 1).contains("needle_in")
    );
}
