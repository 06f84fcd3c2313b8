//! Types the command lines of the help and the manual, as a reader would.
//!
//! To keep that quick, and beside other tests:
//! - the counts in [`SCALED`] are lowered, and a bench gets few trials even if it names no count;
//! - every command that has `--instant` gets it;
//! - a server takes any free port, and is ended once it has printed its first line.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::shell::{Running, Shell, manual};

/// Options, and the most that each is given. Two trials still make two shards.
const SCALED: [(&str, u64); 6] =
    [("--trials", 2), ("--random", 2), ("--grid", 2), ("--repeat", 2), ("--port", 0), ("--tcp", 0)];
/// The commands that run until Ctrl-C.
const SERVERS: [&str; 3] = ["emulate", "serve", "share"];

/// A scratch folder that holds a copy of `examples/`.
pub(crate) struct Reader(pub(crate) Shell);

impl Reader {
    pub(crate) fn new() -> Self {
        let shell = Shell::new();
        std::fs::create_dir(shell.path("examples")).unwrap();
        for entry in std::fs::read_dir(manual().join("examples")).unwrap().flatten() {
            if entry.path().is_file() {
                std::fs::copy(entry.path(), shell.path("examples").join(entry.file_name()))
                    .unwrap();
            }
        }
        Self(shell)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path(name), text).unwrap();
    }

    /// Runs `parfocal …`, which may end in `> FILE` and a comment, and must succeed.
    pub(crate) fn run(&self, line: &str) {
        self.output_of(line);
    }

    /// [`run`](Self::run), which gives what the command has printed unless it is a server.
    pub(crate) fn output_of(&self, line: &str) -> String {
        let mut words = shlex::split(line).unwrap();
        assert_eq!(words.remove(0), "parfocal", "{line}");
        let file = words.iter().position(|word| word == ">").map(|at| words.split_off(at));
        self.scale_down(&mut words);
        let arguments = shlex::try_join(words.iter().map(String::as_str)).unwrap();
        if SERVERS.contains(&words[0].as_str()) {
            self.serve(&arguments);
            return String::new();
        }
        let printed = self.0.text(&arguments, 0);
        if let Some(redirection) = file {
            let [_, file] = &redirection[..] else { panic!("`>` takes one file: {line}") };
            self.write(file, &printed);
        }
        printed
    }

    fn scale_down(&self, words: &mut Vec<String>) {
        let lacks = |words: &[String], option: &str| !words.iter().any(|word| word == option);
        for (option, most) in SCALED {
            if let Some(at) = words.iter().position(|word| word == option) {
                words[at + 1] = words[at + 1].parse::<u64>().unwrap().min(most).to_string();
            }
        }
        let added: &[&str] = match words[0].as_str() {
            "bench" if lacks(words, "--trials") && lacks(words, "--trial") => &["--trials", "2"],
            "serve" if lacks(words, "--port") => &["--port", "0"],
            "emulate" if !cfg!(unix) && lacks(words, "--tcp") => &["--tcp", "0"],
            "serve" | "share" | "emulate" => &[],
            name if lacks(words, "--instant") && self.help(name).contains("--instant ") => {
                &["--instant"]
            }
            _ => &[],
        };
        words.extend(added.iter().map(|word| word.to_string()));
    }

    fn serve(&self, arguments: &str) {
        let mut command = self.0.command(arguments);
        let mut server = Running(command.stdout(Stdio::piped()).spawn().unwrap());
        let first = BufReader::new(server.0.stdout.take().unwrap()).lines().next();
        // Under `--json` an error is a document of many lines, the first of which is a lone brace.
        assert!(first.is_some_and(|line| line.unwrap() != "{"), "{arguments} did not start");
    }

    /// The help of a command, or of the program for an empty name, up to its examples.
    pub(crate) fn help(&self, name: &str) -> String {
        let help = self.0.text(&format!("{name} --help"), 0);
        help.split("\nExample").next().unwrap().replace('\n', " ")
    }
}
