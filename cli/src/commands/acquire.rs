//! `parfocal acquire`.

use std::path::PathBuf;
use std::process::Stdio;
use std::sync::Arc;

use parfocal_hal::units::Time;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result, async_trait};
use parfocal_routines::{Hooks, Remote, Target};
use serde_json::json;

use super::column::Common;
use crate::output::{Answer, bad_input, note};

/// Take images at a list of targets. Run it again with the same folder to resume
#[derive(clap::Args)]
#[command(after_help = "\
While it runs, type a line: pause, skip, abort, or an empty one to go on.

targets.csv:
  name,x (um),y (um)
  grain,120.5,-40
  edge,300,15

Example:
  parfocal acquire targets.csv images --rounds 2 --interval 1min --correct-drift --instant")]
pub(crate) struct Acquire {
    /// A CSV file with columns such as `x (um)` and `y (um)`, or a SerialEM .nav file
    list: PathBuf,
    /// Where the images go
    folder: PathBuf,
    /// Saved presets, in order, for targets that name none of their own
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    presets: Vec<String>,
    /// How long to wait after each move
    #[arg(long, value_name = "TIME", default_value = "0s")]
    settle: Time,
    /// How often to go through the list
    #[arg(long, value_name = "N", default_value_t = 1)]
    rounds: usize,
    /// The least time from the start of one round to that of the next
    #[arg(long, value_name = "TIME", default_value = "0s")]
    interval: Time,
    /// Align each later visit to the target's first image
    #[arg(long)]
    correct_drift: bool,
    /// Wait at each target until you type an empty line
    #[arg(long)]
    wait: bool,
    /// Leave z where it is, whatever the list says
    #[arg(long)]
    ignore_z: bool,
    /// The images' format
    #[arg(long, value_parser = ["tiff", "mrc"], default_value = "tiff")]
    format: String,
    /// A program and its arguments, run at each target with PARFOCAL_TARGET and PARFOCAL_ROUND set
    #[arg(long, value_name = "COMMAND")]
    before: Option<String>,
    /// The same, once the target's images are kept
    #[arg(long, value_name = "COMMAND")]
    after: Option<String>,
    #[command(flatten)]
    common: Common,
}

impl Acquire {
    pub(crate) fn run(self) -> Result<Answer> {
        let split = |command: &Option<String>| {
            let words = command.as_deref().map_or(Some(Vec::new()), shlex::split);
            words.ok_or_else(|| bad_input("a hook's quotes do not close"))
        };
        let hooks = Arc::new(Programs([split(&self.before)?, split(&self.after)?]));
        let settings = json!({
            "list": self.list.to_string_lossy(), "folder": self.folder.to_string_lossy(), "format": self.format,
            "presets": self.presets, "settle": self.settle.0, "rounds": self.rounds, "interval": self.interval.0,
            "correct_drift": self.correct_drift, "wait_for_operator": self.wait, "ignore_z": self.ignore_z,
        });
        self.common.run("acquire", settings, |routine, cancel| {
            let (remote, cancel, is_needed) = (Remote::default(), cancel.clone(), self.wait);
            let listener = remote.clone();
            std::thread::spawn(move || listen(&listener, &cancel, is_needed));
            routine.with_operator(Some(hooks), remote)
        })
    }
}

/// Obeys the operator's lines. If the run `is_needed` to wait for them, it ends when they do.
fn listen(remote: &Remote, cancel: &CancellationToken, is_needed: bool) {
    for line in std::io::stdin().lines().map_while(std::io::Result::ok) {
        match line.trim().to_lowercase().as_str() {
            "" | "c" | "continue" => remote.resume(),
            "p" | "pause" => remote.pause(),
            "s" | "skip" => remote.skip(),
            "a" | "abort" => cancel.cancel(),
            _ => note("type pause, skip, abort, or an empty line to go on"),
        }
    }
    if is_needed || remote.is_paused() {
        note("there is no operator to wait for");
        cancel.cancel();
    }
}

/// The programs before and after. No shell sees them, and a target's name is only ever a variable.
struct Programs([Vec<String>; 2]);

async fn call(words: &[String], target: &Target, round: usize) -> Result<()> {
    let [program, arguments @ ..] = words else { return Ok(()) };
    let mut command = tokio::process::Command::new(program);
    command
        .args(arguments)
        .env("PARFOCAL_TARGET", &target.name)
        .env("PARFOCAL_ROUND", (round + 1).to_string());
    // Our own stdout is for the answer alone.
    let ended =
        command.stdin(Stdio::null()).stdout(std::io::stderr()).kill_on_drop(true).status().await;
    let why = match ended {
        Ok(status) if status.success() => return Ok(()),
        Ok(status) => status.to_string(),
        Err(error) => error.to_string(),
    };
    Err(Error::new(
        ErrorKind::Device,
        format!("the hook `{program}` failed at target `{}`: {why}", target.name),
    ))
}

#[async_trait]
impl Hooks for Programs {
    async fn before(&self, target: &Target, round: usize) -> Result<()> {
        call(&self.0[0], target, round).await
    }

    async fn after(&self, target: &Target, round: usize) -> Result<()> {
        call(&self.0[1], target, round).await
    }
}
