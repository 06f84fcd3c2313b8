//! Several devices as one.

use async_trait::async_trait;
use futures_util::future::{join_all, try_join_all};
use tokio::time::Instant;

use super::Remapped;
use super::searches::Searches;
use crate::{Actuator, Axis, Position, Result, Status};

/// The axes of several actuators together. A device is only spoken to about its own axes, except
/// that all are told to stop. An axis whose reference search was stopped is unreferenced until one
/// succeeds.
#[derive(Debug, Default)]
#[must_use]
pub struct Combined {
    parts: Vec<Box<dyn Actuator>>,
    axes: Vec<Axis>,
    searches: Searches,
}

impl Combined {
    /// No axes yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the axes of `part` under their own names.
    pub fn with(mut self, part: impl Actuator + 'static) -> Self {
        self.axes.extend_from_slice(part.axes());
        self.parts.push(Box::new(part));
        self
    }

    /// Adds the axes of `part` as `device.axis`.
    pub fn with_prefixed(self, part: impl Actuator + 'static) -> Self {
        self.with(Remapped::new(part).prefixed())
    }

    fn check_names<'a>(&self, names: impl IntoIterator<Item = &'a str>) -> Result<()> {
        names.into_iter().try_for_each(|name| Axis::find(&self.axes, name).map(drop))
    }
}

fn owns(part: &dyn Actuator, name: &str) -> bool {
    part.axes().iter().any(|axis| axis.name == name)
}

fn share(part: &dyn Actuator, target: &Position) -> Option<Position> {
    let share: Position = target.iter().filter(|(name, _)| owns(part, name)).collect();
    (!share.is_empty()).then_some(share)
}

#[async_trait]
impl Actuator for Combined {
    /// Empty, because each part names itself in errors.
    fn name(&self) -> &str {
        ""
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.check_names(target.iter().map(|(name, _)| name))?;
        let starts = self.parts.iter().map(|part| async move {
            let Some(share) = share(part.as_ref(), target) else { return Ok(()) };
            part.start_move(&share).await.map_err(|error| error.on_device(part.name()))
        });
        try_join_all(starts).await.map(drop)
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.check_names([axis])?;
        for part in self.parts.iter().filter(|part| owns(part.as_ref(), axis)) {
            part.start_reference(axis).await.map_err(|error| error.on_device(part.name()))?;
        }
        self.searches.begin(axis);
        Ok(())
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        self.check_names(axes.iter().map(String::as_str))?;
        let reads = self.parts.iter().map(|part| async move {
            let own: Vec<_> = axes.iter().filter(|a| owns(part.as_ref(), a)).cloned().collect();
            if own.is_empty() {
                return Ok(Status::default());
            }
            part.status(&own).await.map_err(|error| error.on_device(part.name()))
        });
        let asked = Instant::now();
        let all = try_join_all(reads).await?.into_iter().flatten().map(|(name, mut now)| {
            if let Some(axis) = self.axes.iter().find(|axis| axis.name == name) {
                self.searches.correct(axis, asked, &mut now);
            }
            (name, now)
        });
        Ok(all.collect())
    }

    async fn stop(&self) -> Result<()> {
        self.searches.stop();
        // All at once and each to its end, so that one dead device cannot keep another running.
        let stops = self.parts.iter().map(|part| async move {
            part.stop().await.map_err(|error| error.on_device(part.name()))
        });
        join_all(stops).await.into_iter().collect()
    }

    async fn check_offset(&self, offset: &Position) -> Result<()> {
        for part in &self.parts {
            if let Some(own) = share(part.as_ref(), offset) {
                part.check_offset(&own).await.map_err(|error| error.on_device(part.name()))?;
            }
        }
        Ok(())
    }

    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        for part in &self.parts {
            let own: Vec<_> = legs.iter().filter_map(|leg| share(part.as_ref(), leg)).collect();
            if !own.is_empty() {
                part.check_path(&own).await.map_err(|error| error.on_device(part.name()))?;
            }
        }
        Ok(())
    }
}
