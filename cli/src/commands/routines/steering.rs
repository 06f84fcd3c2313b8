//! What a routine that an operator steers gets on the command line: hooks, and typed orders.

use std::process::Stdio;
use std::sync::Arc;

use parfocal::SECRET_VARIABLE;
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result, async_trait};
use parfocal_routines::{Hooks, PauseButton, Target};

use crate::output::{bad_input, note};

#[derive(clap::Args)]
pub(super) struct Steering {
    /// A program and its arguments, run at each target with PARFOCAL_TARGET and PARFOCAL_ROUND set
    #[arg(long, value_name = "COMMAND")]
    before: Option<String>,
    /// The same, once the target's images are kept
    #[arg(long, value_name = "COMMAND")]
    after: Option<String>,
}

impl Steering {
    pub(super) const HELP: &str =
        "While it runs, type a line: pause, skip, abort, or an empty one to go on.";

    /// `None` if neither is given.
    pub(super) fn hooks(&self) -> Result<Option<Arc<dyn Hooks>>> {
        if self.before.is_none() && self.after.is_none() {
            return Ok(None);
        }
        let split = |command: &Option<String>| {
            let words = command.as_deref().map_or(Some(Vec::new()), shlex::split);
            words.ok_or_else(|| bad_input("a hook's quotes do not close"))
        };
        Ok(Some(Arc::new(Programs([split(&self.before)?, split(&self.after)?]))))
    }

    /// A button that obeys the lines on stdin.
    pub(super) fn pause_button(cancel: &CancellationToken, is_needed: bool) -> PauseButton {
        let (button, cancel) = (PauseButton::default(), cancel.clone());
        let listener = button.clone();
        std::thread::spawn(move || listen(&listener, &cancel, is_needed));
        button
    }
}

/// Obeys the operator's lines. If the run `is_needed` to wait for them, it ends when they do.
fn listen(button: &PauseButton, cancel: &CancellationToken, is_needed: bool) {
    for line in std::io::stdin().lines().map_while(std::io::Result::ok) {
        match line.trim().to_lowercase().as_str() {
            "" | "c" | "continue" => button.resume(),
            "p" | "pause" => button.pause(),
            "s" | "skip" => button.skip(),
            "a" | "abort" => cancel.cancel(),
            _ => note("type pause, skip, abort, or an empty line to go on"),
        }
    }
    if is_needed || button.is_paused() {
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
        // Whoever has it can move the instrument.
        .env_remove(SECRET_VARIABLE)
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
