//! `parfocal dataset`.

use crate::shell::Shell;

#[test]
fn a_paused_data_set_ends_as_one_made_in_one_go() {
    let (shell, plan) = (Shell::new(), "dataset --random 4 --binning 4 --seed 3");
    assert_eq!(shell.json(&format!("{plan} --out whole"), 0)["frames"], 4);
    assert_eq!(shell.json(&format!("{plan} --out parts --pause-after 1"), 0)["status"], "paused");
    shell.text(&format!("{plan} --out parts --range 10um"), 2);
    assert_eq!(shell.json(&format!("{plan} --out parts"), 0)["status"], "complete");
    let samples = |folder| std::fs::read(shell.path(folder).join("samples.npy")).unwrap();
    assert!(samples("whole") == samples("parts"));
}

#[test]
fn an_instrument_is_moved_through_its_drivers_and_guards() {
    let shell = Shell::new();
    shell.example("sparc-emulated.toml", |text| text.replace("13.35 mm", "13.02 mm"));
    let command = "dataset --instrument sparc-emulated.toml --instant --axes z --grid 3 --out set";
    shell.text(&format!("{command} --range 251um"), 2);
    let json = shell.json(command, 0);
    assert_eq!((json["frames"].as_u64(), json["skipped"].as_u64()), (Some(2), Some(1)));
}
