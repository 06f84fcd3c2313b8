//! Trying a series of moves against the guards, without making any.

use super::clearance::is_refusal;
use super::plan::{Move, RunUps};
use super::{Shared, Stage};
use crate::guards::move_context::{MoveContext, MoveIntent};
use crate::{Error, Position, Result, Setpoints, Status};

/// Legs that are judged with one reading of the devices. More would keep a stop waiting.
const LEGS_AT_ONCE: usize = 500;

/// One move of a route.
struct Hop {
    /// Its place in the route.
    index: usize,
    from: Position,
    /// Its legs without a run-up.
    straight: Vec<Position>,
    /// Its legs with one, which may lead round what is in the straight way.
    with_run_up: Vec<Position>,
}

/// The stage as the moves so far would have left it.
struct RehearsedStage {
    status: Status,
    run_ups: RunUps,
    setpoints: Setpoints,
}

impl Stage {
    /// The place in `route` of the first move that would be refused, with the reason, if the stage made
    /// them in turn from here. Axes that the route does not name are taken to stay where they are.
    /// Nothing moves, and dropping it has no effect.
    pub async fn first_refused(&self, route: &[Move]) -> Result<Option<(usize, Error)>> {
        let is_named = |name: &String| route.iter().any(|request| request.names(name));
        let names: Vec<String> = self.0.all_axes().into_iter().filter(is_named).collect();
        let run_ups = self.0.queue.lock().await.clone();
        let status = self.0.read_at_rest(&names).await.map_err(|error| self.0.blame(error))?;
        let mut supposed = RehearsedStage { status, run_ups, setpoints: Setpoints::default() };
        let (mut hops, mut legs_waiting) = (Vec::new(), 0);
        for (index, request) in route.iter().enumerate() {
            let hop = match self.0.suppose(index, request, &mut supposed).await {
                Ok(hop) => hop,
                Err(error) => {
                    let earlier = self.0.first_refused_hop(&hops).await?;
                    return Ok(earlier.or(Some((index, self.0.blame(error)))));
                }
            };
            legs_waiting += hop.straight.len().max(1);
            hops.push(hop);
            if legs_waiting >= LEGS_AT_ONCE {
                if let Some(refused) = self.0.first_refused_hop(&hops).await? {
                    return Ok(Some(refused));
                }
                (hops, legs_waiting) = (Vec::new(), 0);
                tokio::task::yield_now().await;
            }
        }
        self.0.first_refused_hop(&hops).await
    }

    /// [`Actuator::check_path`](crate::Actuator::check_path), for a stage on another computer.
    pub async fn check_path(&self, legs: &[Position], intent: MoveIntent) -> Result<()> {
        let names: Vec<String> = legs.iter().flat_map(Position::axes).collect();
        names.iter().try_for_each(|name| self.axis(name).map(drop))?;
        let (purpose, sight) = (intent.purpose(), intent.sight);
        let context =
            MoveContext { purpose, lost: self.0.lost.all(), supposed: intent.from, sight };
        self.0.ask(&names, context.during(self.0.actuator.check_path(legs))).await
    }

    /// [`Actuator::check_offset`](crate::Actuator::check_offset), for the same.
    pub async fn check_offset(&self, offset: &Position) -> Result<()> {
        self.0.ask(&offset.axes(), self.0.actuator.check_offset(offset)).await
    }
}

impl Shared {
    /// Plans `request` from the `supposed` state, and brings that up to date.
    async fn suppose(
        &self,
        index: usize,
        request: &Move,
        supposed: &mut RehearsedStage,
    ) -> Result<Hop> {
        let RehearsedStage { status, run_ups, setpoints } = supposed;
        let from = status.position();
        let mut plan = request.plan(self.actuator.axes(), status, run_ups, setpoints)?;
        if let Some(offset) = request.offset() {
            self.ask(&offset.axes(), self.actuator.check_offset(offset)).await?;
        }
        let with_run_up = plan.legs()?;
        if let Some(reached) = with_run_up.last() {
            run_ups.remember(&plan, reached);
            for (name, target) in reached.iter() {
                let mut then = status.axis(name)?.clone();
                (then.position, then.limit) = (target, None);
                status.extend([(name, then)]);
            }
        }
        plan.setpoints.iter().for_each(|(name, target)| setpoints.set(name, target));
        plan.courses.iter_mut().for_each(|course| course.set_overshoot(0.0));
        Ok(Hop { index, from, straight: plan.legs()?, with_run_up })
    }

    /// Judges all `hops` at once, and halves them only to find the one that is refused.
    async fn first_refused_hop(&self, hops: &[Hop]) -> Result<Option<(usize, Error)>> {
        let mut open = vec![hops];
        while let Some(part) = open.pop() {
            let legs: Vec<Position> = part.iter().flat_map(|hop| hop.straight.clone()).collect();
            let Some(first) = part.first().filter(|_| !legs.is_empty()) else { continue };
            let Some(refusal) = self.refusal(&first.from, &legs).await? else { continue };
            if part.len() > 1 {
                let (earlier, later) = part.split_at(part.len() / 2);
                open.extend([later, earlier]);
            } else if self.refusal(&first.from, &first.with_run_up).await?.is_some() {
                return Ok(Some((first.index, refusal)));
            }
        }
        Ok(None)
    }

    async fn refusal(&self, from: &Position, legs: &[Position]) -> Result<Option<Error>> {
        let lost = self.lost.all();
        let context = MoveContext { lost, supposed: from.clone(), ..MoveContext::default() };
        match self.ask(&from.axes(), context.during(self.actuator.check_path(legs))).await {
            Ok(()) => Ok(None),
            Err(error) if is_refusal(&error) => Ok(Some(self.blame(error))),
            Err(error) => Err(self.blame(error)),
        }
    }
}
