//! The options and the setting-up that all commands on devices share.

use std::path::PathBuf;

use parfocal::records::{State, state_file};
use parfocal::{Builder, Event, Registry, Session};
use parfocal_hal::{CancellationToken, Error, ErrorKind, Result};
use parfocal_instrument::{InstrumentFile, Options};
use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::interrupt;
use crate::output::{Answer, bad_input, note};

/// Which instrument, and which saved state.
#[derive(clap::Args)]
#[command(next_help_heading = "Instrument")]
pub(crate) struct Which {
    /// The instrument file [default: the simulated SPARC; for a routine, get, set or a scan, the
    /// simulated column; for one with two beams, the simulated FIB]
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

impl Which {
    pub(crate) fn file(&self, registry: &Registry) -> Result<InstrumentFile> {
        registry.instrument(self.instrument.as_deref())
    }

    /// For commands that only look at it, so that a mistyped name does not pass for an empty state.
    pub(crate) fn require_state(&self, registry: &Registry) -> Result<State> {
        if let Some(path) = self.state.as_ref().filter(|path| !path.exists()) {
            let path = path.display();
            return Err(bad_input(format!("there is no {path}; name the --state of earlier runs")));
        }
        let file = self.file(registry)?;
        let usual = || file.path().filter(|_| file.has_hardware()).map(state_file);
        let none =
            || bad_input("a simulated instrument keeps no state; name a file for it with --state");
        State::open(self.state.clone().map(Ok).or_else(usual).ok_or_else(none)??)
    }
}

/// Whoever forgets `--instrument` must not believe that the real mirror is parked. A script may show
/// only the result, so that says it too.
fn tell_if_simulated(file: &InstrumentFile, mut answer: Answer) -> Answer {
    if let Some(json) = answer.json.as_object_mut() {
        json.insert("simulated".into(), (!file.has_hardware()).into());
    }
    if file.path().is_none() {
        let line = "That was the simulator. For your hardware, add --instrument FILE.";
        answer.text = format!("{}\n{line}", answer.text.trim_end());
    }
    answer
}

impl Devices {
    pub(crate) fn file(&self, registry: &Registry) -> Result<InstrumentFile> {
        self.which.file(registry)
    }

    /// The file of a routine, which is the simulated column unless one is named.
    pub(crate) fn column(&self, registry: &Registry) -> Result<InstrumentFile> {
        if self.which.instrument.is_some() {
            self.file(registry)
        } else {
            InstrumentFile::simulated_column()
        }
    }

    /// A session as the options ask for it, with every device.
    pub(crate) fn builder(&self, registry: &Registry) -> Builder {
        self.builder_with(registry, Options::new())
    }

    pub(crate) fn builder_with(&self, registry: &Registry, options: Options) -> Builder {
        Session::builder()
            .with_registry(registry.clone())
            .with_options(options.with_seed(self.seed))
            .with_state_file(self.which.state.as_deref())
            .instant(self.instant)
    }

    /// Runs `work` on the instrument, whose cameras stay closed.
    pub(crate) fn motors(
        &self,
        registry: &Registry,
        work: impl AsyncFnOnce(&Session) -> Result<Answer>,
    ) -> Result<Answer> {
        let builder = self.builder_with(registry, Options::new().with_cameras(false));
        self.open(&self.file(registry)?, builder, async |session, _| work(session).await)
    }

    /// Opens `file` and runs `work`, which also gets the token that ends it: on a signal, a closed
    /// output, or `parfocal stop` in another process. It returns only once every move has ended.
    pub(crate) fn open(
        &self,
        file: &InstrumentFile,
        builder: Builder,
        work: impl AsyncFnOnce(&Session, &CancellationToken) -> Result<Answer>,
    ) -> Result<Answer> {
        self.open_without_storage_check(file, builder, async |session, cancel| {
            session.check_storage()?;
            work(session, cancel).await
        })
    }

    /// [`open`](Self::open) without a look at the saved state.
    pub(crate) fn open_without_storage_check(
        &self,
        file: &InstrumentFile,
        builder: Builder,
        work: impl AsyncFnOnce(&Session, &CancellationToken) -> Result<Answer>,
    ) -> Result<Answer> {
        self.open_until_signal(file, builder, async |session, signal| {
            // Without waits there is no move to stop, and a reader such as `head` may leave early.
            if !self.instant {
                interrupt::on_closed_output(signal.clone());
            }
            let cancel = session.next_stop();
            let forward = async {
                signal.cancelled().await;
                cancel.cancel();
                std::future::pending().await
            };
            let session = session.with_cancel(&cancel);
            tokio::select! { biased; never = forward => never, answer = work(&session, &cancel) => answer }
        })
    }

    /// For a server, which outlives both a stop and whoever read its address. `work` gets the token
    /// of the signals alone.
    pub(crate) fn open_until_signal(
        &self,
        file: &InstrumentFile,
        builder: Builder,
        work: impl AsyncFnOnce(&Session, &CancellationToken) -> Result<Answer>,
    ) -> Result<Answer> {
        if file.path().is_none() {
            note("on the simulator, since no --instrument was given");
        }
        let signal = interrupt::listen()?;
        self.block_on(async {
            let opened = signal.run_until_cancelled(builder.open(file)).await;
            let session = opened.ok_or_else(|| Error::new(ErrorKind::Cancelled, "cancelled"))??;
            let session = session.on_event(|event| {
                if let Event::Warning(warning) = event {
                    note(format_args!("warning: {warning}"));
                }
            });
            let answer = work(&session, &signal).await;
            // The interlock may have set off a park of its own.
            signal.run_until_cancelled(session.idle()).await;
            session.close().await;
            answer.map(|answer| tell_if_simulated(file, answer))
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
