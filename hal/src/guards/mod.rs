//! Rules that forbid dangerous moves, and keep the beam from harm and from doing harm.
//!
//! [`Guarded`] wraps the device itself, so whatever is built on it (a [`Stage`](crate::Stage), a
//! strategy, a command) cannot go round the rules. A refusal has the kind
//! [`Refused`](crate::ErrorKind::Refused), names its rule, and comes before anything moves.
//! [`GuardedBeam`], [`GuardedVacuum`] and [`Blanking`] do the same for the column.
//!
//! ```
//! use parfocal_hal::guards::{Guarded, Rule};
//! use parfocal_hal::{Actuator, Result, Stage};
//!
//! fn protect(device: impl Actuator + 'static) -> Result<Stage> {
//!     let no_crash = [("l", 2e-3..=f64::INFINITY), ("z", 13.3e-3..=f64::INFINITY)];
//!     let guarded = Guarded::new(device)
//!         .with(Rule::largest_step("z", 1e-3))?
//!         .with(Rule::keep_out(no_crash).named("sample under mirror"))?;
//!     Stage::new(guarded)
//! }
//! ```

mod blanking;
mod chamber;
mod clearance;
mod exposing_beam;
mod field;
mod forwarding;
mod hold;
mod interlock;
mod leg;
pub(crate) mod move_context;
mod rule;

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use tokio::time::Instant;

pub use blanking::Blanking;
pub use chamber::{GuardedBeam, GuardedVacuum};
pub use clearance::{AllowedRise, BLIND_RISE, Clearance, SampleStage};
use field::FieldLimit;
pub use hold::Hold;
pub use interlock::Interlock;
use leg::{Leg, Place};
use move_context::MoveContext;
pub use rule::Rule;

use crate::deadline::within;
use crate::{Actuator, Axis, Beam, Error, ErrorKind, Position, Result, Status};

/// How long to wait for axes that a move does not name. It leaves over half of the time that a
/// command gets, so that a hung microscope cannot make a retreat of the mirror time out.
const BYSTANDERS: Duration = Duration::from_secs(5);
/// How long to wait for them once they have let that time pass, so that a park or an alignment
/// does not lose it again at every leg.
const SILENT_BYSTANDERS: Duration = Duration::from_millis(500);
/// After this long they get the full time again, in case they are back but slow.
const SILENCE_REMEMBERED: Duration = Duration::from_secs(30);

/// An actuator that refuses what its rules forbid. Stopping and reading are never refused.
#[derive(Debug)]
pub struct Guarded {
    inner: Box<dyn Actuator>,
    axes: Vec<Axis>,
    /// Axes of `inner` that the rules read, and nobody else is offered.
    hidden: Vec<Axis>,
    rules: Vec<Rule>,
    clearance: Clearance,
    field: Option<FieldLimit>,
    /// Each with the axes that it keeps still.
    holds: Vec<(Hold, Vec<String>)>,
    /// With the safe position, towards which axes may always move.
    interlock: Option<(Interlock, Position)>,
    /// The axes that the latest move takes away from the safe position.
    outbound: Mutex<Vec<String>>,
    /// For the axes of each reading that has just timed out, when it did.
    silent: Mutex<BTreeMap<Vec<String>, Instant>>,
}

impl Guarded {
    /// `inner`, with no rules yet.
    pub fn new(inner: impl Actuator + 'static) -> Self {
        let (axes, outbound) = (inner.axes().to_vec(), Mutex::default());
        Self {
            inner: Box::new(inner),
            axes,
            hidden: Vec::new(),
            rules: Vec::new(),
            clearance: Clearance::default(),
            field: None,
            holds: Vec::new(),
            interlock: None,
            outbound,
            silent: Mutex::default(),
        }
    }

    /// Adds `rule`. Fails if it names an unknown axis or an empty range.
    pub fn with(mut self, rule: Rule) -> Result<Self> {
        rule.fit(&mut self.axes)?;
        self.rules.push(rule);
        Ok(self)
    }

    /// Keeps the sample and the mirror apart. Fails if `clearance` names an unknown axis.
    pub fn with_clearance(mut self, clearance: Clearance) -> Result<Self> {
        clearance.rules(Default::default()).iter().try_for_each(|rule| rule.fit(&mut self.axes))?;
        Ok(Self { clearance, ..self })
    }

    /// Takes `axis` out of those that it offers. The rules that were added so far go on reading it.
    #[must_use]
    pub fn hiding(mut self, axis: &str) -> Self {
        self.hidden.extend(self.axes.extract_if(.., |own| own.name == axis));
        self
    }

    /// While `interlock` is tripped, the axes of `safe` move only towards it. A move away from it
    /// that is under way is stopped.
    pub fn with_interlock(mut self, interlock: Interlock, safe: Position) -> Result<Self> {
        safe.iter()
            .try_for_each(|(name, value)| Axis::find(&self.axes, name)?.check_target(value))?;
        self.interlock = Some((interlock, safe));
        Ok(self)
    }

    /// `field_share`: a relative move of `axes`, taken together, is no longer than `share` times
    /// the field of view of `beam`. Moves to a position are not limited.
    pub fn with_field_share(
        mut self,
        axes: &[String],
        beam: Arc<dyn Beam>,
        share: f64,
    ) -> Result<Self> {
        axes.iter().try_for_each(|name| Axis::find(&self.axes, name).map(drop))?;
        if axes.is_empty() || !(share.is_finite() && share > 0.0) {
            let message = "guard `field_share`: it needs a sideways axis, and a share above zero";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        self.field = Some(FieldLimit { axes: axes.into(), beam, share });
        Ok(self)
    }

    /// Refuses every move and reference search of `axes` while `hold` lasts.
    pub fn with_hold(mut self, hold: Hold, axes: &[String]) -> Result<Self> {
        axes.iter().try_for_each(|name| Axis::find(&self.axes, name).map(drop))?;
        self.holds.push((hold, axes.into()));
        Ok(self)
    }

    /// Where every axis is that matters to a move of `moved`.
    async fn place(
        &self,
        axes: &[Axis],
        rules: &[&Rule],
        moved: &[String],
        lost: &BTreeSet<String>,
    ) -> Result<Place> {
        let rules = rules.iter().map(|rule| rule.axes());
        let related = rules.filter(|axes| axes.iter().any(|axis| moved.contains(axis))).flatten();
        let mut names: Vec<String> = related.chain(moved.iter().cloned()).collect();
        names.sort();
        names.dedup();
        let status = match names.len() > moved.len() {
            true => self.read_with_bystanders(&names).await,
            false => self.inner.status(&names).await,
        };
        Place::of(
            axes,
            &names,
            &match status {
                Ok(status) => status,
                // A mirror must be able to retract while the microscope is unreachable, so the axes
                // that only matter indirectly count as being anywhere.
                Err(_) if names.len() > moved.len() => self.inner.status(moved).await?,
                Err(error) => return Err(error),
            },
            lost,
        )
    }

    async fn read_with_bystanders(&self, names: &[String]) -> Result<Status> {
        let silent = || crate::lock(&self.silent);
        silent().retain(|_, since| since.elapsed() < SILENCE_REMEMBERED);
        let patience = if silent().contains_key(names) { SILENT_BYSTANDERS } else { BYSTANDERS };
        let status = within(patience, "no answer came", self.inner.status(names)).await;
        match &status {
            Err(error) if error.kind() == ErrorKind::Timeout => {
                silent().entry(names.into()).or_insert_with(Instant::now);
            }
            _ => _ = silent().remove(names),
        }
        status
    }

    /// Refuses `legs` if they break a rule. It returns the axes that they take away from safety, and
    /// the context for any guards further on.
    async fn permit(
        &self,
        legs: &[Position],
        is_search: bool,
    ) -> Result<(Vec<String>, MoveContext)> {
        for (hold, axes) in &self.holds {
            let held = axes.iter().find(|axis| legs.iter().any(|leg| leg.get(axis).is_some()));
            if let Some(axis) = held
                && let Some(refusal) = hold.objection().await
            {
                return Err(refusal.on_axis(axis));
            }
        }
        let mut context = MoveContext::of_this_task();
        let under_mirror = self.clearance.rules(context.sight);
        let rules = Vec::from_iter(self.rules.iter().chain(&under_mirror));
        if rules.is_empty() && self.interlock.is_none() {
            return Ok((Vec::new(), context));
        }
        let mut moved: Vec<String> = legs.iter().flat_map(Position::axes).collect();
        moved.sort();
        moved.dedup();
        let axes = match self.hidden.is_empty() {
            true => Cow::Borrowed(&self.axes),
            false => Cow::Owned([&self.axes[..], &self.hidden].concat()),
        };
        let mut start = self.place(&axes, &rules, &moved, &context.lost).await?;
        start.go(&context.supposed);
        let (mut place, purpose) = (start.clone(), context.purpose);
        for target in legs {
            let leg = Leg { axes: &axes, start: &start, from: &place, target, is_search, purpose };
            rules.iter().try_for_each(|rule| rule.check(&leg))?;
            place.go(target);
        }
        let standing = |axis: &str| start.known(axis).filter(|_| !moved.iter().any(|m| m == axis));
        context.sight = self.clearance.sight(standing).unwrap_or(context.sight);
        let Some((interlock, safe)) = self.interlock.as_ref().filter(|_| !is_search) else {
            return Ok((Vec::new(), context));
        };
        let leaves = |name: &String| {
            let (Some(safe), Ok(axis)) = (safe.get(name), Axis::find(&self.axes, name)) else {
                return false;
            };
            // A backlash overshoot past the safe position is part of getting there.
            let slack = axis.tolerance.max(axis.step);
            // Each leg is judged from where the one before ends, as it will be when it starts.
            let mut from = start.reading(name).unwrap_or(safe);
            legs.iter().filter_map(|leg| leg.get(name)).any(|to| {
                let before = (std::mem::replace(&mut from, to) - safe).abs();
                (to - safe).abs() > before.max(axis.backlash.abs()) + slack
            })
        };
        moved.retain(leaves);
        if let Some(axis) = moved.first()
            && let Some(why) = interlock.tripped().await
        {
            return Err(Error::new(ErrorKind::Refused, why).on_axis(axis));
        }
        Ok((moved, context))
    }

    fn outbound(&self) -> std::sync::MutexGuard<'_, Vec<String>> {
        crate::lock(&self.outbound)
    }
}

#[async_trait]
impl Actuator for Guarded {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let (outbound, context) = self.permit(std::slice::from_ref(target), false).await?;
        *self.outbound() = outbound;
        context.during(self.inner.start_move(target)).await
    }

    /// A search is taken to run straight to position 0.
    async fn start_reference(&self, axis: &str) -> Result<()> {
        let (_, context) = self.permit(&[Position::from([(axis, 0.0)])], true).await?;
        self.outbound().clear();
        context.during(self.inner.start_reference(axis)).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let status = self.inner.status(axes).await?;
        let outbound = self.outbound().clone();
        let is_leaving = |name: &str, moving: bool| moving && outbound.iter().any(|a| a == name);
        let watched = status.iter().any(|(name, now)| is_leaving(name, now.moving));
        let Some((interlock, _)) = self.interlock.as_ref().filter(|_| watched) else {
            return Ok(status);
        };
        let Some(why) = interlock.tripped().await else { return Ok(status) };
        // The fault makes whoever waits for the move stop it.
        let blame = |(name, mut now): (String, crate::AxisStatus)| {
            if is_leaving(&name, now.moving) {
                now.fault = Some(why.clone());
            }
            (name, now)
        };
        Ok(status.into_iter().map(blame).collect())
    }

    async fn stop(&self) -> Result<()> {
        self.inner.stop().await
    }

    async fn check_offset(&self, offset: &Position) -> Result<()> {
        if let Some(field) = &self.field {
            field.check(offset).await?;
        }
        self.inner.check_offset(offset).await
    }

    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        if legs.is_empty() {
            return self.inner.check_path(legs).await;
        }
        let (_, context) = self.permit(legs, false).await?;
        context.during(self.inner.check_path(legs)).await
    }
}

fn refusal(rule: &str, what: &str, why: String) -> Error {
    Error::new(ErrorKind::Refused, format!("guard `{rule}` refuses {what}: {why}"))
}
