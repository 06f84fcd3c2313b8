//! Axes under other names, directions or policies.

use async_trait::async_trait;

use crate::{Actuator, Axis, Limit, Position, Result, Status};

/// An actuator whose axes are renamed, inverted or described anew.
#[derive(Debug)]
pub struct Remapped {
    inner: Box<dyn Actuator>,
    /// In the order of the inner axes, as is `inverted`.
    axes: Vec<Axis>,
    inverted: Vec<bool>,
}

impl Remapped {
    /// `inner`, as yet unchanged.
    pub fn new(inner: impl Actuator + 'static) -> Self {
        let axes = inner.axes().to_vec();
        Self { inverted: vec![false; axes.len()], axes, inner: Box::new(inner) }
    }

    /// Calls `axis` by `name` from now on.
    pub fn rename(self, axis: &str, name: &str) -> Result<Self> {
        self.adjust(axis, |axis| axis.name = name.to_owned())
    }

    /// Negates the positions of `axis`, and with them its range, limit switches and backlash.
    pub fn invert(mut self, axis: &str) -> Result<Self> {
        let index = self.index(axis)?;
        self.inverted[index] ^= true;
        self.adjust(axis, |axis| {
            axis.range = -axis.range.end()..=-axis.range.start();
            axis.backlash = -axis.backlash;
        })
    }

    /// Changes the description of `axis`, say to narrow its range or give it a settling time.
    pub fn adjust(mut self, axis: &str, change: impl FnOnce(&mut Axis)) -> Result<Self> {
        let index = self.index(axis)?;
        change(&mut self.axes[index]);
        Ok(self)
    }

    /// Turns every name into `device.axis`.
    pub(super) fn prefixed(mut self) -> Self {
        for axis in &mut self.axes {
            axis.name = format!("{}.{}", self.inner.name(), axis.name);
        }
        self
    }

    fn index(&self, name: &str) -> Result<usize> {
        Axis::index(&self.axes, name).map_err(|error| error.on_device(self.name()))
    }

    fn inner_name(&self, name: &str) -> Result<&str> {
        Ok(&self.inner.axes()[self.index(name)?].name)
    }

    fn inward(&self, target: &Position) -> Result<Position> {
        let convert = |(name, value): (&str, f64)| {
            let index = self.index(name)?;
            let axis = &self.inner.axes()[index];
            let value = if self.inverted[index] { -value } else { value };
            // `adjust` may have widened the range, which must not widen the device's.
            axis.check_target(value).map_err(|error| error.on_device(self.name()))?;
            Ok((&axis.name, value))
        };
        target.iter().map(convert).collect()
    }
}

#[async_trait]
impl Actuator for Remapped {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.inner.start_move(&self.inward(target)?).await
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.inner.start_reference(self.inner_name(axis)?).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let inner: Result<Vec<_>> = axes.iter().map(|a| Ok(self.inner_name(a)?.into())).collect();
        let inner = inner?;
        let status = self.inner.status(&inner).await?;
        let outward = |(name, inner): (&String, &String)| {
            let mut now = status.axis(inner)?.clone();
            if self.inverted[self.index(name)?] {
                now.position = 0.0 - now.position;
                now.limit = now.limit.map(Limit::opposite);
            }
            Ok((name.clone(), now))
        };
        axes.iter().zip(&inner).map(outward).collect()
    }

    async fn stop(&self) -> Result<()> {
        self.inner.stop().await
    }

    async fn check_offset(&self, offset: &Position) -> Result<()> {
        let convert = |(name, value): (&str, f64)| {
            let sign = if self.inverted[self.index(name)?] { -1.0 } else { 1.0 };
            Ok((self.inner_name(name)?, sign * value))
        };
        let offset: Result<Position> = offset.iter().map(convert).collect();
        self.inner.check_offset(&offset?).await
    }

    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        let legs: Result<Vec<_>> = legs.iter().map(|leg| self.inward(leg)).collect();
        self.inner.check_path(&legs?).await
    }
}
