//! A probe's moves, and the envelope that they stay in.

use std::ops::RangeInclusive;

use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, Move, Position, Result};

use super::Probe;
use crate::AlignmentEvent;

impl Probe {
    /// The envelope: the search range, cut down to each axis' travel and to what the guards allow.
    /// It always holds 0.
    pub fn bounds(&self) -> &[RangeInclusive<f64>] {
        &self.bounds
    }

    /// The nearest point to `offset` inside the envelope.
    pub fn clamp(&self, offset: &[f64]) -> Vec<f64> {
        offset.iter().zip(&self.bounds).map(|(x, b)| x.max(*b.start()).min(*b.end())).collect()
    }

    /// Where the axes were last read.
    pub fn offset(&self) -> &[f64] {
        &self.offset
    }

    /// From now on, ends every move with `distance` of travel from one side.
    pub fn set_backlash(&mut self, distance: f64) {
        self.backlash = distance;
    }

    /// Moves to `offset` without taking a frame. Dropping it stops the hardware.
    pub async fn move_to(&mut self, offset: &[f64]) -> Result<()> {
        self.check_alive()?;
        self.check_inside(offset)?;
        let target = self.position_at(offset);
        self.emit(&AlignmentEvent::Moving { target: target.clone() });

        let on_stage = self.axes().iter().map(|a| (self.mirror.axis(*a), target[a.name()]));
        let mut request = Move::to(on_stage.collect())
            .in_steps()
            .with_backlash(self.backlash)
            .with_shortest_leg(self.settings.min_step);
        for ((axis, start), bounds) in self.axes().iter().zip(&self.start).zip(&self.bounds) {
            let bounds = start + bounds.start()..=start + bounds.end();
            request = request.within(self.mirror.axis(*axis), bounds);
        }
        self.history.here = None;
        self.lag.since_change = 0;
        let reached = self.mirror.stage().perform(request, &self.cancel).await;
        self.read_back();
        self.note(reached).map(drop)
    }

    /// Takes the latest readings from the stage, which has them even after a failed move.
    pub(crate) fn read_back(&mut self) {
        let seen = self.mirror.stage().watch();
        let seen = seen.borrow();
        for (index, axis) in self.settings.axes.iter().enumerate() {
            if let Some(position) = seen.get(self.mirror.axis(*axis)) {
                self.offset[index] = position - self.start[index];
            }
        }
    }

    pub(crate) fn check_inside(&self, offset: &[f64]) -> Result<()> {
        if offset.len() != self.bounds.len() {
            let (given, axes) = (offset.len(), self.bounds.len());
            let message = format!("a point has {given} values; give one for each of {axes} axes");
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        for ((axis, value), bounds) in self.axes().iter().zip(offset).zip(&self.bounds) {
            if !bounds.contains(value) {
                let [value, low, high] = [*value, *bounds.start(), *bounds.end()].map(Length);
                let message = format!("{value} is outside the search envelope, {low} to {high}");
                return Err(Error::new(ErrorKind::OutOfRange, message).on_axis(axis.name()));
            }
        }
        Ok(())
    }

    /// The coarsest step of the axes searched.
    pub(crate) fn resolution(&self) -> f64 {
        let stage = self.mirror.stage();
        let axes = self.axes().iter().filter_map(|axis| stage.axis(self.mirror.axis(*axis)).ok());
        axes.map(|axis| axis.step).fold(0.0, f64::max)
    }

    pub(crate) fn by_axis(&self, values: &[f64]) -> Position {
        self.axes().iter().zip(values).map(|(axis, value)| (axis.name(), *value)).collect()
    }

    pub(crate) fn position_at(&self, offset: &[f64]) -> Position {
        self.by_axis(&self.start.iter().zip(offset).map(|(a, b)| a + b).collect::<Vec<_>>())
    }
}
