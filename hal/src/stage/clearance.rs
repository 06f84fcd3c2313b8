//! Getting a plan past the guards, by shortening its run-ups where they are in the way.

use std::time::Duration;

use tokio::time::Instant;

use super::Shared;
use super::plan::Plan;
use crate::{Error, ErrorKind, Result};

/// Halvings in the search for the longest overshoot allowed, which find it to within 1 %.
const HALVINGS: usize = 7;
/// Each try reads the devices, so on a slow line the search ends early, with a shorter run-up.
const SEARCH_TIME: Duration = Duration::from_secs(2);

impl Shared {
    /// `plan`, with its run-ups as long as the actuator allows. It is refused only if the straight
    /// way is.
    pub(super) async fn clear<'a>(&self, plan: Plan<'a>) -> Result<Plan<'a>> {
        match self.check(&plan).await {
            Err(error) if is_refusal(&error) && plan.has_run_up() => {}
            checked => return checked.map(|()| plan),
        }
        let mut allowed = plan.clone();
        allowed.courses.iter_mut().for_each(|course| course.set_overshoot(0.0));
        self.check(&allowed).await?;
        let deadline = Instant::now() + SEARCH_TIME;
        for (index, wanted) in plan.courses.iter().enumerate() {
            if wanted.turn().is_some() {
                let longest = self.longest_overshoot(&allowed, index, wanted.overshoot(), deadline);
                let longest = longest.await?;
                allowed.courses[index].set_overshoot(longest);
            }
        }
        Ok(allowed)
    }

    /// The longest overshoot up to `wanted` that course `index` of `plan` may have.
    async fn longest_overshoot(
        &self,
        plan: &Plan<'_>,
        index: usize,
        wanted: f64,
        deadline: Instant,
    ) -> Result<f64> {
        if self.allows(plan, index, wanted).await? {
            return Ok(wanted);
        }
        let (mut allowed, mut refused) = (0.0, wanted);
        for _ in 0..HALVINGS {
            if Instant::now() >= deadline {
                break;
            }
            let middle = f64::midpoint(allowed, refused);
            match self.allows(plan, index, middle).await? {
                true => allowed = middle,
                false => refused = middle,
            }
        }
        // The axis turns anywhere within its tolerance, which must not take it over the line.
        let axis = plan.courses[index].axis;
        let clear = allowed - axis.tolerance.max(axis.step);
        Ok(if clear > 0.0 && self.allows(plan, index, clear).await? { clear } else { 0.0 })
    }

    async fn allows(&self, plan: &Plan<'_>, index: usize, overshoot: f64) -> Result<bool> {
        let mut trial = plan.clone();
        trial.courses[index].set_overshoot(overshoot);
        match self.check(&trial).await {
            Err(error) if is_refusal(&error) => Ok(false),
            checked => checked.map(|()| true),
        }
    }

    async fn check(&self, plan: &Plan<'_>) -> Result<()> {
        self.ask(&plan.moved(), self.actuator.check_path(&plan.legs()?)).await
    }
}

pub(super) fn is_refusal(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Refused | ErrorKind::OutOfRange | ErrorKind::LimitSwitch)
}
