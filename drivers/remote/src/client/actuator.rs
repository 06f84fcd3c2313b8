//! A remote device's axes behind the hal trait.

use std::sync::atomic::Ordering;

use parfocal_hal::guards::SampleStage;
use parfocal_hal::{Actuator, Axis, MoveIntent, Position, Result, Status, async_trait};

use super::Remote;
use crate::calls::{Call, Progress};

impl Remote {
    /// What the guards on the server should know about this task's move, by their names for the axes.
    fn intent(&self) -> MoveIntent {
        let intent = MoveIntent::of_this_task().unwrap_or_default();
        let own = |(axis, at): (&str, f64)| {
            Some((axis.strip_prefix(self.name())?.strip_prefix('.')?.to_owned(), at))
        };
        MoveIntent { from: intent.from.iter().filter_map(own).collect(), ..intent }
    }

    /// Tells the server that a mirror hangs over `sample`, whose axes go by their names within this
    /// device. It then keeps every client's moves clear of that. Dropping it may or may not tell it.
    pub(crate) async fn keep_under_mirror(&self, sample: SampleStage) -> Result<()> {
        self.shared.ask(Call::UnderMirror(sample)).await
    }

    async fn start(&self, call: Call) -> Result<()> {
        self.shared.is_under_way.store(false, Ordering::Relaxed);
        self.shared.ask::<()>(call).await?;
        self.shared.is_under_way.store(true, Ordering::Relaxed);
        Ok(())
    }
}

#[async_trait]
impl Actuator for Remote {
    fn name(&self) -> &str {
        &self.shared.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let checked =
            target.iter().try_for_each(|(name, to)| Axis::find(&self.axes, name)?.check_target(to));
        checked.map_err(|error| error.on_device(self.name()))?;
        self.start(Call::Move { target: target.clone(), intent: self.intent() }).await
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.start(Call::Reference { axis: axis.into(), intent: self.intent() }).await
    }

    /// If the server has refused or ended the move, the stage that waits for it gets that error, once.
    async fn status(&self, axes: &[String]) -> Result<Status> {
        let Progress { status, failure } = self.shared.ask(Call::Status(axes.into())).await?;
        let is_awaited = || {
            MoveIntent::of_this_task().is_some()
                && self.shared.is_under_way.swap(false, Ordering::Relaxed)
        };
        match failure.filter(|_| is_awaited()) {
            Some(failure) => Err(failure.into_error().on_device(self.name())),
            None => Ok(status),
        }
    }

    /// A stage that clears up after its own move stops only that. The server may be parking the mirror
    /// for the very reason for which the move has failed, and only a person should end that.
    async fn stop(&self) -> Result<()> {
        if MoveIntent::of_this_task().is_none() {
            return self.shared.ask(Call::Stop).await;
        }
        self.shared.is_under_way.store(false, Ordering::Relaxed);
        self.shared.ask(Call::Abandon).await
    }

    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        self.shared.ask(Call::CheckPath { legs: legs.into(), intent: self.intent() }).await
    }

    async fn check_offset(&self, offset: &Position) -> Result<()> {
        self.shared.ask(Call::CheckOffset(offset.clone())).await
    }
}
