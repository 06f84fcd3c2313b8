//! What must never reach the terminal.

use crate::shell::Shell;

const SECRET: &str = "0123456789abcdef0123456789abcdef";

/// All that a command prints, with the secret in its environment.
fn printed(shell: &Shell, arguments: &str) -> String {
    let output = shell.command(arguments).env("PARFOCAL_SECRET", SECRET).output().unwrap();
    String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
}

#[test]
fn control_characters_stay_text() {
    let (shell, name) = (Shell::new(), "a\u{1b}]0;title\u{7}\u{9b}2J");
    std::fs::write(shell.path("t.csv"), format!("name,x um,y um,{name}\n{name},1,2\n")).unwrap();
    std::fs::write(shell.path("far.csv"), format!("name,x m,y m\n{name},1,2\n")).unwrap();
    for arguments in [
        "acquire t.csv a --instant".into(),
        "acquire t.csv b --instant --json".into(),
        "acquire far.csv c --instant".into(),
        format!("spot '{name}'"),
        format!("montage --rows '{name}'"),
    ] {
        let text = printed(&shell, &arguments);
        assert!(
            text.contains("\\u009b2J") && !text.contains(['\u{1b}', '\u{7}', '\u{9b}']),
            "{text:?}"
        );
    }
}

#[test]
fn a_secret_in_the_wrong_place_is_not_repeated() {
    let (shell, url) = (Shell::new(), format!("parfocal://127.0.0.1:1/?secret={SECRET}"));
    let file = format!("format = 1\n[devices.sem]\ndriver = \"zeiss-remcon\"\nhost = \"{url}\"\n");
    std::fs::write(shell.path("sem.toml"), file).unwrap();
    for arguments in [
        "get --instrument sem.toml".into(),
        format!("get --instrument {url}"),
        format!("park {url}"),
    ] {
        let text = printed(&shell, &format!("{arguments} --json"));
        assert!(text.contains("error") && !text.contains(SECRET), "{text}");
    }
}

#[cfg(unix)]
#[test]
fn a_hook_does_not_inherit_the_secret() {
    let shell = Shell::new();
    std::fs::write(shell.path("t.csv"), "x um,y um\n1,2\n").unwrap();
    let text = printed(&shell, "acquire t.csv a --instant --after env");
    assert!(text.contains("PARFOCAL_ROUND=1") && !text.contains(SECRET));
}
