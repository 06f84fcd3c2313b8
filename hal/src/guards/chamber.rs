//! The rules that keep a beam and the air apart.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::refusal;
use crate::{Beam, Result, Vacuum, VacuumState, reply};

/// A device may go on reporting its old state for this long after it has taken a command.
const LAG: Duration = Duration::from_secs(5);

/// Commands that the devices' readings may not show yet.
#[derive(Debug, Default)]
struct Recent {
    vented: Option<Instant>,
    /// By beam.
    switched_on: BTreeMap<String, Instant>,
}

/// A vacuum system that refuses to vent while a beam is on: the rule `vent_needs_beam_off`.
/// Pumping and reading are never refused. Clones are the same one.
#[derive(Debug, Clone)]
#[must_use]
pub struct GuardedVacuum {
    inner: Arc<dyn Vacuum>,
    beams: Vec<Arc<dyn Beam>>,
    /// Held from a check until its command is sent, so that two cannot both pass.
    recent: Arc<Mutex<Recent>>,
}

impl GuardedVacuum {
    /// `inner`, with the `beams` that must be off. One that cannot be read counts as on.
    pub fn new(inner: Arc<dyn Vacuum>, beams: Vec<Arc<dyn Beam>>) -> Self {
        Self { inner, beams, recent: Arc::default() }
    }
}

#[async_trait]
impl Vacuum for GuardedVacuum {
    fn name(&self) -> &str {
        self.inner.name()
    }

    async fn state(&self) -> Result<VacuumState> {
        self.inner.state().await
    }

    async fn pressure(&self) -> Result<f64> {
        self.inner.pressure().await
    }

    async fn start_pump(&self) -> Result<()> {
        self.inner.start_pump().await
    }

    async fn start_vent(&self) -> Result<()> {
        let mut recent = self.recent.lock().await;
        for beam in &self.beams {
            let name = beam.name();
            let is_rising = recent.switched_on.get(name).is_some_and(|at| at.elapsed() < LAG);
            let why = match reply(beam.is_on()).await {
                Ok(false) if !is_rising => continue,
                Ok(_) => format!("the beam of `{name}` is on; switch it off first"),
                Err(error) => format!("a beam may be on, and cannot be read ({error})"),
            };
            return Err(refusal("vent_needs_beam_off", "to vent", why).on_device(self.name()));
        }
        recent.vented = Some(Instant::now());
        reply(self.inner.start_vent()).await
    }
}

/// A beam that is switched on only in a vacuum that is ready: the rule `beam_needs_vacuum`.
/// Nothing else is ever refused.
#[derive(Debug)]
#[must_use]
pub struct GuardedBeam {
    inner: Arc<dyn Beam>,
    chamber: GuardedVacuum,
    needs_vacuum: bool,
}

impl GuardedBeam {
    /// `inner`, which shines into `chamber`. A vacuum that cannot be read counts as none.
    pub fn new(inner: Arc<dyn Beam>, chamber: &GuardedVacuum) -> Self {
        Self { inner, chamber: chamber.clone(), needs_vacuum: true }
    }

    /// With `false` it refuses nothing, and only tells the chamber when it is switched.
    pub fn needing_vacuum(self, needs_vacuum: bool) -> Self {
        Self { needs_vacuum, ..self }
    }

    async fn objection(&self, recent: &Recent) -> Option<String> {
        let is_venting = recent.vented.is_some_and(|at| at.elapsed() < LAG);
        match reply(self.chamber.state()).await {
            Ok(VacuumState::Ready) if !is_venting => None,
            Ok(_) => Some("the vacuum is not ready; pump, and wait until it is".into()),
            Err(error) => Some(format!("the vacuum cannot be read ({error})")),
        }
    }
}

super::forwarding::beam_around_inner! {
    impl Beam for GuardedBeam {
        async fn set_on(&self, on: bool) -> Result<()> {
            if !on {
                self.inner.set_on(false).await?;
                self.chamber.recent.lock().await.switched_on.remove(self.name());
                return Ok(());
            }
            let mut recent = self.chamber.recent.lock().await;
            if self.needs_vacuum
                && let Some(why) = self.objection(&recent).await
            {
                let error = refusal("beam_needs_vacuum", "to switch the beam on", why);
                return Err(error.on_device(self.name()));
            }
            recent.switched_on.insert(self.name().into(), Instant::now());
            reply(self.inner.set_on(true)).await
        }

        async fn is_on(&self) -> Result<bool> {
            self.inner.is_on().await
        }
        async fn is_blanked(&self) -> Result<bool> {
            self.inner.is_blanked().await
        }
        async fn set_blanked(&self, blanked: bool) -> Result<()> {
            self.inner.set_blanked(blanked).await
        }
    }
}
