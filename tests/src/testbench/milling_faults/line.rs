//! The simulated ion column behind a connection that misbehaves.

use std::sync::Mutex;
use std::time::Duration;

use parfocal_hal::milling::{GasInjector, GasStatus, IonSetting, Job, MillState, Miller};
use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_simulator::Ion;
use tokio::time::Instant;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Fault {
    /// Commands are carried out, and their answers lost.
    LostAnswers,
    LostLink,
    Hang,
    Panic,
    /// A job goes on saying that it runs until it is stopped.
    NeverEnds,
    /// A new current is accepted and not applied.
    StuckAperture,
}

pub(super) struct Line {
    pub(super) ion: Ion,
    /// How long it says idle after a start.
    pub(super) start_lag: Duration,
    pub(super) heard: Mutex<Vec<(Instant, &'static str)>>,
    /// The fault, the number of the call with which it begins, and how long it lasts.
    pub(super) fault: Option<(Fault, usize, Duration)>,
}

impl Line {
    pub(super) fn times_of(&self, call: &str) -> Vec<Instant> {
        self.heard
            .lock()
            .unwrap()
            .iter()
            .filter(|(_, name)| *name == call)
            .map(|(at, _)| *at)
            .collect()
    }

    fn fault_now(&self) -> Option<Fault> {
        let (fault, call, lasting) = self.fault?;
        let began = self.heard.lock().unwrap().get(call)?.0;
        (began.elapsed() <= lasting).then_some(fault)
    }

    async fn carry<T>(
        &self,
        name: &'static str,
        call: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        self.heard.lock().unwrap().push((Instant::now(), name));
        let lost = || Error::new(ErrorKind::Link, "the connection is lost");
        match self.fault_now() {
            Some(Fault::LostAnswers) => call.await.and(Err(lost())),
            Some(Fault::LostLink) => Err(lost()),
            Some(Fault::Hang) => std::future::pending().await,
            Some(Fault::Panic) => std::panic::resume_unwind(Box::new("a driver's bug")),
            _ => call.await,
        }
    }
}

#[async_trait]
impl Miller for Line {
    fn name(&self) -> &str {
        "fib"
    }
    async fn ion(&self) -> Result<IonSetting> {
        self.carry("ion", self.ion.ion()).await
    }
    async fn set_ion(&self, setting: &IonSetting) -> Result<()> {
        let applying = async {
            match self.fault_now() {
                Some(Fault::StuckAperture) => Ok(()),
                _ => self.ion.set_ion(setting).await,
            }
        };
        self.carry("set_ion", applying).await
    }
    async fn load(&self, job: &Job) -> Result<()> {
        self.carry("load", self.ion.load(job)).await
    }
    async fn estimate(&self) -> Result<Duration> {
        self.carry("estimate", self.ion.estimate()).await
    }
    async fn start(&self) -> Result<()> {
        self.carry("start", self.ion.start()).await
    }
    async fn pause(&self) -> Result<()> {
        self.carry("pause", self.ion.pause()).await
    }
    async fn resume(&self) -> Result<()> {
        self.carry("resume", self.ion.resume()).await
    }
    async fn stop(&self) -> Result<()> {
        self.carry("stop", self.ion.stop()).await
    }
    async fn state(&self) -> Result<MillState> {
        let (state, started) =
            (self.carry("state", self.ion.state()).await?, self.times_of("start").pop());
        Ok(match started {
            Some(started) if started.elapsed() < self.start_lag => MillState::Idle,
            Some(_)
                if self.fault_now() == Some(Fault::NeverEnds)
                    && self.times_of("stop").is_empty() =>
            {
                MillState::Running
            }
            _ => state,
        })
    }
    async fn unload(&self) -> Result<()> {
        self.carry("unload", self.ion.unload()).await
    }
}

#[async_trait]
impl GasInjector for Line {
    fn name(&self) -> &str {
        "fib"
    }
    fn gases(&self) -> &[String] {
        self.ion.gases()
    }
    async fn status(&self, gas: &str) -> Result<GasStatus> {
        self.carry("status", self.ion.status(gas)).await
    }
    async fn start_warming(&self, gas: &str) -> Result<()> {
        self.carry("start_warming", self.ion.start_warming(gas)).await
    }
    async fn set_nozzle(&self, gas: &str, is_in: bool) -> Result<()> {
        self.carry("set_nozzle", self.ion.set_nozzle(gas, is_in)).await
    }
    async fn set_valve(&self, gas: &str, is_open: bool) -> Result<()> {
        self.carry("set_valve", self.ion.set_valve(gas, is_open)).await
    }
}
