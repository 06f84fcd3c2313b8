//! The options and the setting-up that all commands on devices share.

use std::path::PathBuf;

use parfocal_align::{Mirror, supervise};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use parfocal_instrument::{Instrument, InstrumentFile, Options};
use parfocal_records::{State, state_file};
use serde_json::json;
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::interrupt;
use crate::output::{Answer, Exit, bad_input, note};

/// Which instrument, and which saved state.
#[derive(clap::Args)]
#[command(next_help_heading = "Instrument")]
pub(crate) struct Which {
    /// The instrument file [default: the simulated SPARC; for a routine, the simulated column]
    #[arg(long, value_name = "FILE")]
    pub(crate) instrument: Option<PathBuf>,
    /// The saved state [default: one in your data directory; none without real hardware]
    #[arg(long, value_name = "FILE")]
    state: Option<PathBuf>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Instrument")]
pub(crate) struct Devices {
    #[command(flatten)]
    pub(crate) which: Which,
    /// Decides the simulator's misalignment (up to 30um an axis) and noise, and a strategy's luck
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) seed: u64,
    /// Do not wait for simulated moves and exposures
    #[arg(long)]
    pub(crate) instant: bool,
    /// Log every byte to and from the devices on stderr
    #[arg(long)]
    log_traffic: bool,
}

/// An open instrument.
pub(crate) struct Session {
    pub(crate) instrument: Instrument,
    pub(crate) state: Option<State>,
    /// Ctrl-C, SIGTERM, or `parfocal stop` in another process.
    pub(crate) cancel: CancellationToken,
    /// Ctrl-C or SIGTERM alone.
    pub(crate) signal: CancellationToken,
}

impl Which {
    pub(crate) fn file(&self) -> Result<InstrumentFile> {
        InstrumentFile::read_or_simulated(self.instrument.as_deref())
    }

    /// A simulator starts anew with every run, so it has no state unless one is named.
    fn state_of(&self, file: &InstrumentFile) -> Result<Option<State>> {
        let usual = || file.path().filter(|_| file.has_hardware()).map(state_file);
        self.state.clone().map(Ok).or_else(usual).map(|path| State::open(path?)).transpose()
    }

    /// For commands that only look at it, so that a mistyped name does not pass for an empty state.
    pub(crate) fn require_state(&self) -> Result<State> {
        if let Some(path) = self.state.as_ref().filter(|path| !path.exists()) {
            let path = path.display();
            return Err(bad_input(format!("there is no {path}; name the --state of earlier runs")));
        }
        self.state_of(&self.file()?)?.ok_or_else(no_state)
    }
}

/// Whoever forgets `--instrument` must not believe that the real mirror is parked, or has stopped.
pub(crate) fn say_if_built_in(file: &InstrumentFile) {
    if file.path().is_none() {
        note("on the simulator, since no --instrument was given");
    }
}

pub(crate) fn no_state() -> Error {
    bad_input("a simulated instrument keeps no state; name a file for it with --state")
}

impl Devices {
    pub(crate) fn file(&self) -> Result<InstrumentFile> {
        self.which.file()
    }

    /// The file of a routine, which is the simulated column unless one is named.
    pub(crate) fn column(&self) -> Result<InstrumentFile> {
        if self.which.instrument.is_some() {
            self.file()
        } else {
            InstrumentFile::simulated_column()
        }
    }

    /// Runs `work` on the instrument, whose cameras stay closed.
    pub(crate) fn motors(
        &self,
        work: impl AsyncFnOnce(&Session) -> Result<Answer>,
    ) -> Result<Answer> {
        self.open(&self.file()?, Options::new().with_cameras(false), work)
    }

    /// Opens `file` and runs `work`. It returns only once every move has ended.
    pub(crate) fn open(
        &self,
        file: &InstrumentFile,
        options: Options,
        work: impl AsyncFnOnce(&Session) -> Result<Answer>,
    ) -> Result<Answer> {
        say_if_built_in(file);
        let (signal, state) = (interrupt::listen()?, self.which.state_of(file)?);
        let options = options.with_seed(self.seed).in_memory(self.instant);
        self.block_on(async {
            let instrument = unless(&signal, file.open(&options)).await?;
            let session = Session { cancel: instrument.next_stop(), instrument, state, signal };
            let forward = async {
                session.signal.cancelled().await;
                session.cancel.cancel();
                std::future::pending().await
            };
            let answer = tokio::select! { biased; never = forward => never, answer = work(&session) => answer };
            session.instrument.idle().await;
            answer
        })
    }

    pub(crate) fn block_on<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        if self.log_traffic {
            let only_bytes = Targets::new().with_target("parfocal_link", LevelFilter::TRACE);
            let lines =
                tracing_subscriber::fmt::layer().with_writer(std::io::stderr).with_level(false);
            tracing_subscriber::registry()
                .with(lines.with_target(false))
                .with(only_bytes)
                .try_init()
                .ok();
        }
        block_on(self.instant, work)
    }
}

/// Runs `work` on a runtime of its own, whose clock jumps ahead if `instant`.
pub(crate) fn block_on<T>(instant: bool, work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime =
        tokio::runtime::Builder::new_current_thread().enable_all().start_paused(instant).build();
    let runtime = runtime.map_err(|error| Error::wrap(ErrorKind::Device, error))?;
    let result = runtime.block_on(work);
    // A question to the operator may still be waiting for its answer.
    runtime.shutdown_background();
    result
}

/// Runs `work`, which must be safe to drop, unless it is cancelled first.
pub(crate) async fn unless<T>(
    cancel: &CancellationToken,
    work: impl Future<Output = Result<T>>,
) -> Result<T> {
    cancel
        .run_until_cancelled(work)
        .await
        .unwrap_or_else(|| Err(Error::new(ErrorKind::Cancelled, "cancelled")))
}

impl Session {
    /// The mirror, engaging to where it was last aligned.
    pub(crate) fn mirror(&self) -> Result<Mirror> {
        self.state.iter().try_fold(self.instrument.mirror()?, |mirror, state| state.apply(mirror))
    }

    /// Runs `work` under the mirror's interlock, if there is one.
    pub(crate) async fn supervised<T>(
        &self,
        work: impl AsyncFnOnce(CancellationToken) -> Result<T>,
    ) -> Result<T> {
        match self.instrument.mirror() {
            Ok(mirror) => supervise(&mirror, &self.cancel, |token| work(token)).await.into_result(),
            Err(_) => work(self.cancel.clone()).await,
        }
    }

    /// Where every axis is now. Devices that cannot be reached are named on stderr.
    pub(crate) async fn positions(&self) -> Result<Answer> {
        let status = unless(&self.cancel, self.instrument.status()).await?;
        let width = status.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
        let mut lines = Vec::new();
        for (name, now) in status.iter() {
            let notes = [
                now.moving.then_some("moving"),
                (!now.referenced).then_some("not referenced, so not to be trusted"),
                now.limit.map(|_| "on a limit switch"),
                now.fault.as_deref(),
            ];
            let notes = notes.into_iter().flatten().collect::<Vec<_>>().join("; ");
            let position = self.instrument.stage().axis(name)?.show(now.position);
            lines.push(format!("{name:width$} {position:>12}  {notes}").trim_end().to_owned());
        }
        let unreachable: Vec<String> =
            self.instrument.unreachable().iter().map(Error::to_string).collect();
        unreachable.iter().for_each(|error| note(format_args!("unreachable: {error}")));
        let json =
            json!({ "position": status.position(), "axes": status, "unreachable": unreachable });
        Ok(Answer { text: lines.join("\n"), json, exit: Exit::Done })
    }
}
