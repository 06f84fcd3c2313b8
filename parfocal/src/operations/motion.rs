//! Reading, moving, referencing and stopping axes, and places kept by name.

use crate::records::State;
use parfocal_hal::{Axis, MirrorAxis, Move, Position, Result, Status, invalid, unless_cancelled};

use crate::session::Session;
use crate::work::MirrorUse;

impl Session {
    /// Reads every axis that can be reached. Dropping it has no effect.
    pub async fn status(&self) -> Result<Status> {
        self.unless_cancelled(self.shared.devices.status()).await
    }

    /// Moves the named axes to `target`, and returns their position as read back. A target that a
    /// guard or a range forbids is refused before anything moves. Dropping it stops the hardware.
    pub async fn move_to(&self, target: Position) -> Result<Position> {
        target.iter().try_for_each(|(name, _)| self.axis(name).map(drop))?;
        self.perform(self.mirror_use(&target.axes()), Move::to(target)).await
    }

    /// [`move_to`](Self::move_to), by a distance from where the axes are.
    pub async fn move_by(&self, offset: Position) -> Result<Position> {
        self.check_offset(&offset)?;
        self.perform(self.mirror_use(&offset.axes()), Move::by(offset)).await
    }

    /// Refuses a relative move that cannot be made, since it is less than a step on every axis.
    pub fn check_offset(&self, offset: &Position) -> Result<()> {
        let mut asked = Vec::new();
        for (name, distance) in offset.iter().filter(|(_, distance)| *distance != 0.0) {
            asked.push((self.axis(name)?, distance));
        }
        let is_too_short = |(axis, distance): &(&Axis, f64)| {
            distance.abs() < axis.step && axis.is_below_step(*distance)
        };
        if let Some((axis, distance)) = asked.first().filter(|_| asked.iter().all(is_too_short)) {
            let (distance, step) = (axis.show(distance.abs()), axis.show(axis.step));
            let why = format!(
                "{distance} is less than the motor's own step of {step}; choose a longer one"
            );
            return Err(invalid(why).on_axis(&axis.name));
        }
        Ok(())
    }

    /// References `axes`, or without any, every axis that needs it. The mirror's come first, in the
    /// order in which it parks. Dropping it stops the hardware.
    pub async fn reference(&self, axes: &[String]) -> Result<Position> {
        let devices = &self.shared.devices;
        let is_mirror = axes.is_empty() || self.mirror_use(axes) != MirrorUse::None;
        let search = |cancel| async move {
            match &devices.instrument {
                Some(instrument) => instrument.reference(axes, &cancel).await,
                None if axes.is_empty() => Err(invalid("name the axes, in an order that is safe")),
                None => devices.stage.reference(axes, &cancel).await,
            }
        };
        let mirror_use = if is_mirror { MirrorUse::References } else { MirrorUse::None };
        self.supervised(mirror_use, search).await.into_result()
    }

    /// Ends all work, stops every axis whoever is moving it, and waits until they are at rest. It
    /// also ends a park that the interlock has set off. It then puts back any settings that a dropped
    /// or failed operation has left changed. It is never refused, and if it is dropped the session's
    /// own moves still stop.
    pub async fn stop(&self) -> Result<()> {
        let stopped = self.shared.devices.stop().await;
        self.warn_of_devices();
        stopped
    }

    /// Keeps the position of every axis in the saved state, in place of any of that `name`.
    /// Dropping it has no effect.
    pub async fn save_place(&self, name: &str) -> Result<()> {
        self.unless_cancelled(self.places()?.save_place(name, &self.shared.devices.stage)).await
    }

    /// Moves to a place that was [saved](Self::save_place). One with the mirror over the sample
    /// needs it engaged first. Dropping it stops the hardware.
    pub async fn go_to_place(&self, name: &str) -> Result<Position> {
        let place = self.places()?.position(name)?;
        let brings_mirror_in = self.shared.devices.mirror.as_ref().is_ok_and(|mirror| {
            let (layout, l) = (mirror.layout(), place.get(mirror.axis(MirrorAxis::L)));
            l.zip(layout.engaged).is_some_and(|(l, engaged)| (l - engaged[0]).abs() <= layout.near)
        });
        let mirror_use =
            if brings_mirror_in { MirrorUse::NeedsItIn } else { self.mirror_use(&place.axes()) };
        self.perform(mirror_use, Move::to(place).in_steps()).await
    }

    /// `Moves` if `axes` has the mirror's `l` or `s`.
    pub(super) fn mirror_use(&self, axes: &[String]) -> MirrorUse {
        let moves = self.shared.devices.mirror.as_ref().is_ok_and(|mirror| {
            let own = [MirrorAxis::L, MirrorAxis::S].map(|axis| mirror.axis(axis));
            axes.iter().any(|axis| own.contains(&axis.as_str()))
        });
        if moves { MirrorUse::Moves } else { MirrorUse::None }
    }

    async fn perform(&self, mirror_use: MirrorUse, request: Move) -> Result<Position> {
        let work = |cancel| async move {
            if mirror_use == MirrorUse::NeedsItIn {
                unless_cancelled(&cancel, self.require_engaged()).await?;
            }
            self.shared.devices.stage.perform(request, &cancel).await
        };
        self.supervised(mirror_use, work).await.into_result()
    }

    fn places(&self) -> Result<State> {
        let message = "a simulated instrument keeps no state; name a file for it with --state";
        self.state()?.ok_or_else(|| invalid(message))
    }
}
