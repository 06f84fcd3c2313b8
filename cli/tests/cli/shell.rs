//! Runs command lines in a scratch folder.

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::Value;

pub(crate) struct Shell {
    folder: tempfile::TempDir,
    claims: tempfile::TempDir,
}

impl Shell {
    pub(crate) fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), claims: tempfile::tempdir().unwrap() }
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_parfocal"));
        command.args(shlex::split(arguments).unwrap()).current_dir(self.folder.path());
        command.env("PARFOCAL_DATA", self.path("data"));
        // Claims lie in the temporary folder, and a `stop` must not reach other tests' instruments.
        command.envs(["TMPDIR", "TMP"].map(|name| (name, self.claims.path())));
        command
    }

    /// Stdout, after checking the exit code.
    pub(crate) fn text(&self, arguments: &str, code: i32) -> String {
        let output = self.command(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(code), "{arguments}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// The commands that `--help` lists.
    pub(crate) fn commands(&self) -> Vec<String> {
        let help = self.text("--help", 0);
        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        // The headings of the tasks are not indented.
        let listed =
            listed.take_while(|line| !line.is_empty()).filter(|line| line.starts_with(' '));
        let names = listed.filter_map(|line| line.split_whitespace().next());
        let names: Vec<_> = names.filter(|name| *name != "help").map(String::from).collect();
        assert!(names.iter().any(|name| name == "align"), "{help}");
        names
    }

    /// Starts a command under `--json`, and returns once a line on stderr contains `words`.
    pub(crate) fn start(&self, arguments: &str, words: &str) -> Running {
        self.start_until(arguments, &[words])
    }

    /// [`start`](Self::start), which waits for each of `series` in turn.
    pub(crate) fn start_until(&self, arguments: &str, series: &[&str]) -> Running {
        let mut command = self.command(&format!("{arguments} --json"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
        for words in series {
            assert!(
                lines.any(|line| line.unwrap().contains(words)),
                "{arguments} never said {words}"
            );
        }
        std::thread::spawn(move || lines.count());
        Running(child)
    }

    /// Serves the emulator of the first device with `driver` in `file`, so that it outlives each
    /// command as a real one does. It returns the emulator and its port, in quotes.
    #[cfg(unix)]
    pub(crate) fn emulate(&self, driver: &str, file: &str, options: &str) -> (Running, String) {
        let mut command =
            self.command(&format!("emulate {driver} --instrument {file} {options} --json"));
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        (Running(child), serde_json::from_str::<Value>(&line).unwrap()["port"].to_string())
    }

    /// Runs a command whose questions are answered with `typed`, and gives its stdout.
    #[cfg(unix)]
    pub(crate) fn answering(&self, arguments: &str, typed: &str, code: i32) -> String {
        let mut command = self.command(arguments);
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        std::io::Write::write_all(&mut child.stdin.take().unwrap(), typed.as_bytes()).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(code), "{typed}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    /// Copies a file of `examples/` here, since each file is an instrument that one process claims.
    pub(crate) fn example(&self, name: &str, change: impl FnOnce(String) -> String) -> &Self {
        let text = std::fs::read_to_string(repository().join("examples").join(name)).unwrap();
        std::fs::write(self.path(name), change(text)).unwrap();
        self
    }

    /// Stdout under `--json`, which must be exactly one document.
    pub(crate) fn json(&self, arguments: &str, code: i32) -> Value {
        serde_json::from_str(&self.text(&format!("{arguments} --json"), code)).unwrap()
    }
}

/// A command in the background. It is killed if a test fails before it has ended.
pub(crate) struct Running(pub(crate) Child);

impl Running {
    #[cfg(unix)]
    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.0.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Its JSON, after checking the exit code.
    #[cfg_attr(not(unix), allow(dead_code, reason = "only Unix can send it a signal"))]
    pub(crate) fn finish(mut self, code: i32) -> Value {
        let json = serde_json::from_reader(self.0.stdout.take().unwrap()).unwrap();
        assert_eq!(self.0.wait().unwrap().code(), Some(code), "{json}");
        json
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = (self.0.kill(), self.0.wait());
    }
}

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

/// The folder with the README, `docs/` and `examples/` that are tried: the repository's own, or a
/// release's under `.ci/compatibility`.
pub(crate) fn manual() -> PathBuf {
    std::env::var_os("PARFOCAL_MANUAL").map_or_else(|| repository().into(), PathBuf::from)
}

pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}
