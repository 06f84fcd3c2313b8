//! What all commands share: help, bad input and closed pipes.

use crate::shell::Shell;

#[test]
fn every_command_has_an_example() {
    let shell = Shell::new();
    let help = shell.text("--help", 0);
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let names: Vec<_> = names.filter(|name| *name != "help").collect();
    assert!(names.contains(&"align"));
    for name in names {
        assert!(shell.text(&format!("{name} --help"), 0).contains(&format!("\n  parfocal {name}")));
    }
}

#[test]
fn bad_input_exits_2_and_names_the_cause() {
    let shell = Shell::new();
    for (arguments, cause) in [
        ("align --range 50", "has no unit"),
        ("align --range -5um", "search range"),
        ("align --axes l,l", "named twice"),
        ("align --strategy simplx", "did you mean `simplex`"),
        ("align --max-frames 0", "frame budget"),
        ("align --sede 1", "--seed"),
        ("bench --scenario spark", "did you mean `sparc`"),
        ("bench --scenario absent.toml", "cannot read absent.toml"),
        ("bench --trials 99999999999", "from 1 to"),
        ("scenarios rouhg", "did you mean `rough`"),
        ("render --source 1um,2um", "three lengths"),
        ("render --source 0um,0um,0um --rays 0", "rays"),
        ("render --source 0um,0um,0um --out a.jpg", ".tif"),
        ("spot absent.tif", "absent.tif"),
    ] {
        let message = shell.json(arguments, 2)["error"].to_string();
        assert!(message.contains(cause), "{arguments}: {message}");
        assert_eq!(shell.text(arguments, 2), "");
    }
}

#[test]
fn closed_pipes_change_nothing() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let shell = Shell::new();
    let mut command = shell.command("align --instant --axes z");
    let status = command.stdout(writer.try_clone().unwrap()).stderr(writer).status().unwrap();
    assert_eq!(status.code(), Some(0));
}
