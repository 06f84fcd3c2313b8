//! The box in which a search stays: its range, cut down to the axes' travel and to the guards.

use std::ops::RangeInclusive;

use parfocal_hal::{Error, Move, Position, Result, Stage};

/// Halvings in the search for a guard's edge, which find it to a 4,000th of the range.
const HALVINGS: usize = 12;

/// Offsets from the start in metres, for each axis searched. They always hold 0.
type Bounds = Vec<RangeInclusive<f64>>;

/// The axes searched, by the stage's names, and where they start.
pub(super) struct Envelope<'a> {
    pub(super) stage: &'a Stage,
    pub(super) names: &'a [String],
    pub(super) start: &'a [f64],
}

impl Envelope<'_> {
    /// `range` either way, as far as each axis travels.
    pub(super) fn within_travel(&self, range: f64) -> Result<Bounds> {
        let mut bounds = Vec::new();
        for (name, start) in self.names.iter().zip(self.start) {
            let axis = self.stage.axis(name)?;
            // Half a step is held back, since the device rounds targets to whole steps.
            let range = (range - 0.5 * axis.step).max(0.0);
            let (low, high) = (axis.range.start() - start, axis.range.end() - start);
            bounds.push(low.clamp(-range, 0.0)..=high.clamp(0.0, range));
        }
        Ok(bounds)
    }

    /// The part of `wanted` that the guards allow, and the refusal that cut it down, if any.
    /// Nothing moves. It fails with that refusal if an axis could not go and come back at all.
    pub(super) async fn within_guards(&self, wanted: &Bounds) -> Result<(Bounds, Option<Error>)> {
        let Some(refusal) = self.refusal(wanted).await? else { return Ok((wanted.clone(), None)) };
        // The box grows from the start one side at a time, so that it stays clear of a zone that
        // only forbids two axes together.
        let mut bounds = vec![0.0..=0.0; wanted.len()];
        for (axis, span) in wanted.iter().enumerate() {
            for end in [*span.start(), *span.end()] {
                let end = self.furthest(&bounds, axis, end).await?;
                bounds = stretched(&bounds, axis, end);
            }
            if bounds[axis].start() == bounds[axis].end() && span.start() < span.end() {
                let whole = stretched(&stretched(&bounds, axis, *span.start()), axis, *span.end());
                return Err(self.refusal(&whole).await?.unwrap_or(refusal));
            }
        }
        Ok((bounds, Some(refusal)))
    }

    /// How far towards `end` the guards let `bounds` grow along `axis`.
    async fn furthest(&self, bounds: &Bounds, axis: usize, end: f64) -> Result<f64> {
        if self.refusal(&stretched(bounds, axis, end)).await?.is_none() {
            return Ok(end);
        }
        let (mut allowed, mut refused) = (0.0, end);
        for _ in 0..HALVINGS {
            let middle = f64::midpoint(allowed, refused);
            match self.refusal(&stretched(bounds, axis, middle)).await? {
                None => allowed = middle,
                Some(_) => refused = middle,
            }
        }
        // The axis rests anywhere within its tolerance, which must not take it over the line.
        let axis = self.stage.axis(&self.names[axis])?;
        Ok((allowed.abs() - axis.tolerance.max(axis.step)).max(0.0).copysign(end))
    }

    /// Why the axes may not go to every corner of `bounds` and back to the start.
    async fn refusal(&self, bounds: &Bounds) -> Result<Option<Error>> {
        let corner = |code: usize| {
            let end = |(axis, span): (usize, &RangeInclusive<f64>)| {
                if code >> axis & 1 == 0 { *span.start() } else { *span.end() }
            };
            bounds.iter().enumerate().map(end).collect::<Vec<f64>>()
        };
        let corners = (0..1 << bounds.len()).map(corner);
        let route: Vec<Move> =
            corners.chain([vec![0.0; bounds.len()]]).map(|offset| self.move_to(&offset)).collect();
        Ok(self.stage.first_refused(&route).await?.map(|(_, refusal)| refusal))
    }

    fn move_to(&self, offset: &[f64]) -> Move {
        let places = self.start.iter().zip(offset).map(|(start, offset)| start + offset);
        let target: Position = self.names.iter().zip(places).collect();
        Move::to(target).in_steps().without_run_up()
    }
}

/// `bounds`, grown to reach `end` along `axis`.
fn stretched(bounds: &Bounds, axis: usize, end: f64) -> Bounds {
    let mut grown = bounds.clone();
    grown[axis] = bounds[axis].start().min(end)..=bounds[axis].end().max(end);
    grown
}
