//! The dark frame that `parfocal align` takes, and its notes.

use crate::shell::{Shell, number};

const ALIGN: &str = "align --instrument sparc-emulated.toml";

#[test]
fn stray_light_is_noted_also_where_the_beam_is_blanked_between_exposures() {
    let guard = "blank_between_exposures = true\n[column]\ncamera = \"ccd\"\n";
    for guard in ["", guard] {
        let shell = Shell::new();
        shell.example("sparc-emulated.toml", |text| {
            format!("{text}{guard}[simulator]\nstray.leak.counts = 200")
        });
        let result = shell.json(&format!("{ALIGN} --instant --out run"), 0);
        assert!(number(&result["true_error"]) < 1.5e-6, "{result}");
        let note = format!("\nnote: {}", result["notes"][0].as_str().unwrap());
        assert!(shell.text("replay run", 0).contains(&note));
        assert!(shell.text("report run", 0).contains(&note));

        let record = parfocal::records::Record::open(shell.path("run")).unwrap();
        let dark = record.frames().iter().find(|entry| entry.blanked).unwrap();
        let mean = |entry| record.load(entry).unwrap().pixels.mapv(f64::from).mean().unwrap();
        // The sample's light adds nearly two counts to the mean.
        assert!(mean(dark) < mean(&record.frames()[0]) - 1.0);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_during_the_dark_frame_unblanks_before_the_exit() {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    let shell = Shell::new();
    // So long that the signal is sure to come during the exposure.
    shell.example("sparc-emulated.toml", |text| text + "[simulator]\ncamera.exposure = \"3 s\"");
    let mut command = shell.command(&format!("{ALIGN} --log-traffic --json"));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut traffic = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let running = crate::shell::Running(child);
    assert!(traffic.any(|line| line.contains("BBLK 1")));
    running.signal("INT");
    let later: Vec<_> = traffic.filter(|line| line.contains("BBLK")).collect();
    assert!(later.last().is_some_and(|line| line.contains("BBLK 0")), "{later:?}");
    assert_eq!(running.finish(130)["status"], "cancelled");
}
