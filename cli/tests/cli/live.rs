//! Files that lead to emulators in other processes, which the program takes for real hardware: what
//! it refuses to assume about them, and what it leaves for the next process.

use serde_json::Value;

use crate::shell::{Running, Shell, number};

const FILE: &str = "--instrument live.toml";

/// A SPARC whose file says nothing of a ceiling or a confirmation. Its mirror has a short way out.
const SPARC: &str = r#"format = 1

[devices.mirror]
driver = "tmcl"
port = "emulated"
axes.s = { channel = 0, step = "5.9 nm", range = ["-1 mm", "1.5 mm"] }
axes.l = { channel = 1, step = "5.9 nm", range = ["0 mm", "51 mm"] }

[devices.sem]
driver = "zeiss-remcon"
port = "emulated"
axes.z = { range = ["5 mm", "40 mm"] }   # a comment that must stay

[devices.ccd]
driver = "simulator"

[mirror]
l = "mirror.l"
s = "mirror.s"
z = "sem.z"
engaged = { l = "4.5 mm", s = "0.1 mm" }
"#;

/// Writes `live.toml`, whose first devices are on emulators of `drivers`.
fn live(shell: &Shell, text: &str, drivers: &[&str]) -> Vec<Running> {
    std::fs::write(shell.path("emulated.toml"), text).unwrap();
    let (mut text, mut emulators) = (text.to_owned(), Vec::new());
    for driver in drivers {
        let (emulator, port) = shell.emulate(driver, "emulated.toml", "");
        text = text.replacen("\"emulated\"", &port, 1);
        emulators.push(emulator);
    }
    std::fs::write(shell.path("live.toml"), text).unwrap();
    emulators
}

fn refusal(shell: &Shell, command: &str) -> String {
    let answer = shell.json(&format!("{command} {FILE}"), 1);
    assert_eq!(answer["kind"], "refused", "{answer}");
    answer["error"].to_string()
}

#[test]
fn a_file_that_lacks_its_keys_opens_but_closes_no_gap_until_a_bring_up_has_written_them() {
    let shell = Shell::new();
    let _emulators = live(&shell, SPARC, &["tmcl", "zeiss-remcon"]);
    assert_eq!(shell.json(&format!("snap {FILE}"), 0)["simulated"], false);
    let missing = shell.json(&format!("check {FILE}"), 1)["missing"].to_string();
    assert!(missing.contains("z_ceiling") && missing.contains("confirmed"), "{missing}");
    assert!(refusal(&shell, "move sem.z=13.01mm").contains("`z_ceiling`"));
    assert!(refusal(&shell, "dataset --random 2 --out set").contains("`z_ceiling`"));
    for long in ["move mirror.l=3mm", "move sem.z=12mm", "park"] {
        assert!(refusal(&shell, long).contains("`confirmed = true`"), "{long}");
    }

    let (bring_up, seen) = (format!("bring-up {FILE}"), "yes\nout\naside\ndown\n");
    assert!(shell.answering(&bring_up, seen, 1).contains("still lacks `z_ceiling`"));
    shell.json(&format!("park {FILE}"), 0);
    assert!(refusal(&shell, "engage").contains("`z_ceiling`"));
    // Parked, `l` is at the end of its range, so it is tried inwards.
    shell.answering(&bring_up, "yes\nin\naside\ndown\n13.3\n50 mm\n13.3 mm\n", 0);
    let written = std::fs::read_to_string(shell.path("live.toml")).unwrap();
    assert!(written.contains("# a comment that must stay"), "{written}");
    assert!(
        written.ends_with("confirmed = true\n\n[guards]\nz_ceiling = \"13.3 mm\"\n"),
        "{written}"
    );
    assert_eq!(shell.json(&format!("check {FILE}"), 0)["missing"], Value::Array(Vec::new()));
    shell.json(&format!("engage {FILE}"), 0);
    shell.json(&format!("move sem.z=13.2mm {FILE}"), 0);
    assert!(refusal(&shell, "move sem.z=15mm").contains("above 13.3 mm"));
}

#[test]
fn a_cancelled_search_leaves_the_axis_unreferenced_for_every_later_process() {
    let shell = Shell::new();
    let lift = r#"format = 1
[devices.lift]
driver = "oriental-az"
port = "emulated"
axes.z = { unit = 1, step = "1 um", speed = "2 mm/s", range = ["-5 mm", "25 mm"] }"#;
    let _emulator = live(&shell, lift, &["oriental-az"]);
    shell.json(&format!("move lift.z=4mm {FILE}"), 0);
    // The write of the input that starts the search, and its answer.
    let homing = ["> 01 06 00 7D 00 10", " < "];
    let searching = shell.start_until(&format!("reference lift.z {FILE} --log-traffic"), &homing);
    searching.signal("INT");
    searching.finish(130);
    assert_eq!(shell.json(&format!("move lift.z=1mm {FILE}"), 1)["kind"], "not_referenced");
    assert!(!shell.text(&format!("check --moves {FILE}"), 0).contains("reaches-target"));
    assert_eq!(shell.json(&format!("reference {FILE}"), 0)["referenced"][0], "lift.z");
    shell.json(&format!("move lift.z=0.1mm {FILE}"), 0);
}

#[test]
fn a_beam_that_a_killed_process_has_left_blanked_is_let_back() {
    let shell = Shell::new();
    let slow = SPARC.replace("driver = \"tmcl\"\nport = \"emulated\"", "driver = \"simulator\"");
    let slow = slow.replace("channel = 0, ", "").replace("channel = 1, ", "");
    // The dark frame lasts long enough to be killed in.
    let _emulator =
        live(&shell, &(slow + "[simulator]\ncamera.readout = \"2 s\""), &["zeiss-remcon"]);
    let next = ["stop".to_owned(), format!("undo run1 {FILE}"), format!("position {FILE}")];
    for (index, next) in next.iter().enumerate() {
        let align = format!("align --out run{index} {FILE} --log-traffic");
        drop(shell.start_until(&align, &["BBLK 1", " < "]));
        let output = shell.command(next).output().unwrap();
        let told =
            String::from_utf8_lossy(&output.stderr).contains("sem is back to an unblanked beam");
        assert!(output.status.success() && told, "{output:?}");
        assert_eq!(
            shell.json(&format!("get sem.blanked {FILE}"), 0)["values"]["sem.blanked"],
            false
        );
    }
    // What the user sets is meant to last.
    shell.json(&format!("set sem.blanked=true {FILE}"), 0);
    shell.json("stop", 0);
    assert_eq!(shell.json(&format!("get sem.blanked {FILE}"), 0)["values"]["sem.blanked"], true);
}

#[test]
fn a_tilt_under_the_engaged_mirror_is_refused_unless_the_file_allows_it() {
    let shell = Shell::new();
    let tilting =
        SPARC.replace("axes.z =", "axes.t = { range = [\"-4 deg\", \"70 deg\"] }\naxes.z =");
    std::fs::write(shell.path("live.toml"), &tilting).unwrap();
    assert!(refusal(&shell, "move sem.t=2deg --instant").contains("`largest_tilt`"));
    std::fs::write(shell.path("live.toml"), tilting + "[guards]\nlargest_tilt = \"3 deg\"")
        .unwrap();
    let tilted = shell.json(&format!("move sem.t=2deg --instant {FILE}"), 0);
    assert!((number(&tilted["position"]["sem.t"]).to_degrees() - 2.0).abs() < 0.05);
}

#[test]
fn no_mirror_comes_in_over_a_tilt_that_its_file_does_not_list() {
    let shell = Shell::new();
    let tilt = "axes.t = { range = [\"-4 deg\", \"70 deg\"] }\n";
    let whole = SPARC.replace("axes.z =", &format!("{tilt}axes.z =")) + "confirmed = true\n";
    let _emulators =
        live(&shell, &(whole + "[guards]\nz_ceiling = \"13.3 mm\""), &["tmcl", "zeiss-remcon"]);
    shell.json(&format!("park {FILE}"), 0);
    shell.json(&format!("move sem.t=5deg {FILE}"), 0);
    let without = std::fs::read_to_string(shell.path("live.toml")).unwrap().replace(tilt, "");
    std::fs::write(shell.path("live.toml"), without).unwrap();
    assert!(refusal(&shell, "engage").contains("`largest_tilt`"));
    assert_eq!(
        shell.json(&format!("position {FILE}"), 0)["position"].as_object().unwrap().len(),
        3
    );
}
