//! What all commands share: bad input, closed pipes and completions.

use crate::shell::Shell;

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
        ("completions cmd", "possible values: bash"),
        ("history --state absent.sqlite", "there is no absent.sqlite"),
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

#[test]
fn every_shell_completes_every_command() {
    let shell = Shell::new();
    for name in ["bash", "elvish", "fish", "powershell", "zsh"] {
        let script = shell.text(&format!("completions {name}"), 0);
        for word in shell.commands().iter().map(String::as_str).chain(["max-frames"]) {
            assert!(script.contains(word), "{name} lacks {word}");
        }
        let json = shell.json(&format!("completions {name}"), 0);
        assert_eq!(json["shell"], name);
        assert_eq!(json["script"].as_str().unwrap().trim_end(), script.trim_end());
    }
}
