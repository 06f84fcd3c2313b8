//! Where the axes are before one leg of a move, and where they may be during it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::move_context::Purpose;
use crate::{Axis, Position, Result, Status};

pub(super) type Span = RangeInclusive<f64>;

/// The readings of those axes that could be read.
#[derive(Debug, Clone)]
pub(super) struct Place(BTreeMap<String, Reading>);

#[derive(Debug, Clone, Copy)]
struct Reading {
    position: f64,
    /// Whether the axis needs a reference search before its position means anything.
    is_lost: bool,
    is_at_rest: bool,
}

impl Place {
    /// The `lost` axes are unreferenced whatever `status` says.
    pub(super) fn of(
        axes: &[Axis],
        names: &[String],
        status: &Status,
        lost: &BTreeSet<String>,
    ) -> Result<Self> {
        let mut readings = BTreeMap::new();
        for name in names {
            let needs_reference = Axis::find(axes, name)?.require_reference;
            if let Ok(now) = status.axis(name) {
                let is_lost = needs_reference && (!now.referenced || lost.contains(name));
                let reading = Reading { position: now.position, is_lost, is_at_rest: !now.moving };
                readings.insert(name.clone(), reading);
            }
        }
        Ok(Self(readings))
    }

    pub(super) fn reading(&self, axis: &str) -> Option<f64> {
        self.0.get(axis).map(|reading| reading.position)
    }

    /// The reading, if it can be trusted.
    pub(super) fn known(&self, axis: &str) -> Option<f64> {
        let trusted = self.0.get(axis).filter(|reading| reading.is_at_rest && !reading.is_lost);
        trusted.map(|reading| reading.position).filter(|position| position.is_finite())
    }

    /// An axis that merely cannot be read, or is moving, is not lost.
    pub(super) fn is_lost(&self, axis: &str) -> bool {
        self.0.get(axis).is_some_and(|reading| reading.is_lost)
    }

    pub(super) fn go(&mut self, target: &Position) {
        for (axis, value) in target.iter() {
            self.0.entry(axis.into()).and_modify(|reading| reading.position = value);
        }
    }
}

/// One move or reference search, to be judged.
pub(super) struct Leg<'a> {
    pub(super) axes: &'a [Axis],
    /// Before the first leg of its move.
    pub(super) start: &'a Place,
    pub(super) from: &'a Place,
    pub(super) target: &'a Position,
    pub(super) is_search: bool,
    pub(super) purpose: Purpose,
}

impl Leg<'_> {
    /// The travel of `axis`, if it moves.
    pub(super) fn way(&self, axis: &str) -> Option<f64> {
        let distance = self.target.get(axis)? - self.from.reading(axis)?;
        Some(Axis::find(self.axes, axis).ok()?.shortest_way(distance))
    }

    /// Whether `axis` wraps, and leaves its range at one end to come back at the other.
    pub(super) fn crosses_seam(&self, axis: &str) -> bool {
        let ends = self.from.reading(axis).zip(self.target.get(axis));
        ends.zip(self.way(axis)).is_some_and(|((from, to), way)| way.abs() < (to - from).abs())
    }

    /// Everywhere that `axis` may be during the leg.
    pub(super) fn sweep(&self, axis: &str) -> Span {
        let Some(from) = self.from.known(axis).filter(|_| !self.crosses_seam(axis)) else {
            return f64::NEG_INFINITY..=f64::INFINITY;
        };
        let to = self.target.get(axis).unwrap_or(from);
        from.min(to)..=from.max(to)
    }

    /// Whether the axes of `zone` may all be inside their spans at once.
    pub(super) fn may_be_inside(&self, zone: &[(String, Span)]) -> bool {
        zone.iter().all(|(axis, span)| {
            let sweep = self.sweep(axis);
            sweep.start() <= span.end() && span.start() <= sweep.end()
        })
    }

    /// Whether `axis` goes into `span`, or from inside it goes anywhere but towards the nearer end.
    pub(super) fn advances(&self, axis: &str, span: &Span) -> bool {
        let Some(to) = self.target.get(axis) else { return false };
        let Some(from) = self.from.known(axis) else { return span.contains(&to) };
        if !span.contains(&from) || self.crosses_seam(axis) {
            return true;
        }
        let (to_low_end, to_high_end) = (from - span.start(), span.end() - from);
        (to > from && to_low_end < to_high_end) || (to < from && to_high_end < to_low_end)
    }

    /// Whether this is a step of a park that takes `axis` towards `parked`. A backlash run-up just
    /// past that place is part of getting there, and so is a search for its switch.
    pub(super) fn parks(&self, axis: &str, parked: f64) -> bool {
        let (Some(from), Some(to)) = (self.from.reading(axis), self.target.get(axis)) else {
            return false;
        };
        let run_up =
            Axis::find(self.axes, axis).map_or(0.0, |axis| axis.backlash.abs() + axis.step);
        let way_home = from.min(parked - run_up)..=from.max(parked + run_up);
        self.purpose == Purpose::Parking && (self.is_search || way_home.contains(&to))
    }

    pub(super) fn show(&self, axis: &str, value: f64) -> String {
        Axis::find(self.axes, axis).map_or_else(|_| value.to_string(), |axis| axis.show(value))
    }

    pub(super) fn words(&self, axis: &str, span: &Span) -> String {
        let (low, high) = (self.show(axis, *span.start()), self.show(axis, *span.end()));
        match (span.start().is_finite(), span.end().is_finite()) {
            (true, true) => format!("between {low} and {high}"),
            (true, false) => format!("above {low}"),
            (false, true) => format!("below {high}"),
            (false, false) => "anywhere".into(),
        }
    }
}
