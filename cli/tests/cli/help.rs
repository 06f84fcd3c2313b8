//! The examples in `--help`, and those that head the files in `examples/`.

use crate::reader::Reader;
use crate::shell::{Shell, manual};

/// Each help's examples run in order in an empty folder, so they must make what they need. A
/// paragraph headed `NAME.csv:` or `NAME.yaml:` shows a file that they may use.
#[test]
fn every_command_has_examples_that_run() {
    for name in Shell::new().commands().into_iter().chain([String::new()]) {
        let reader = Reader(Shell::new());
        let help = reader.0.text(&format!("{name} --help"), 0);
        let mut examples = Vec::new();
        for (heading, body) in help.split("\n\n").filter_map(|part| part.split_once(":\n")) {
            let lines = body.lines().map(str::trim);
            if heading.starts_with("Example") {
                examples.extend(lines);
            } else if heading.ends_with(".csv") || heading.ends_with(".yaml") {
                reader.write(heading, &lines.collect::<Vec<_>>().join("\n"));
            }
        }
        let is_own = |line: &&str| name.is_empty() || line.split(' ').nth(1) == Some(&name);
        assert!(examples.iter().any(is_own), "`parfocal {name} --help` has no example");
        assert_eq!(help.matches("\n  parfocal ").count(), examples.len(), "one is astray: {help}");
        examples.into_iter().for_each(|line| reader.run(line));
    }
}

#[test]
fn every_example_file_shows_a_command_that_runs() {
    let reader = Reader::new();
    let entries = std::fs::read_dir(manual().join("examples")).unwrap();
    for path in entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
        let text = std::fs::read_to_string(&path).unwrap();
        let command = text.lines().find_map(|line| line.strip_prefix("#   "));
        reader.run(command.unwrap_or_else(|| panic!("{} shows no command", path.display())));
    }
}
