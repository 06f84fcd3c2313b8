//! Two axes seen from a turned frame.

use async_trait::async_trait;

use crate::{Actuator, Axis, AxisStatus, Error, ErrorKind, Position, Result, Setpoints, Status};

/// An actuator with two of its axes replaced by a turned pair. Its other axes pass through.
///
/// The new ranges are the box around the turned travel; a target in a corner of that box that the
/// real axes cannot reach is refused. The pair is referenced, and its backlash compensated, only
/// in the device's own frame.
#[derive(Debug)]
pub struct Rotated {
    inner: Box<dyn Actuator>,
    axes: Vec<Axis>,
    real: [Axis; 2],
    turned: [String; 2],
    angle: f64,
    /// Of the turned pair.
    setpoints: Setpoints,
}

fn turn([a, b]: [f64; 2], angle: f64) -> [f64; 2] {
    let (sin, cos) = angle.sin_cos();
    [a * cos - b * sin, a * sin + b * cos]
}

impl Rotated {
    /// Replaces the axes `real` by the axes `turned`. The first real axis points `angle` radians
    /// from the first turned one, towards the second.
    pub fn new(
        inner: impl Actuator + 'static,
        real: [&str; 2],
        turned: [&str; 2],
        angle: f64,
    ) -> Result<Self> {
        let (a, b) = (Axis::find(inner.axes(), real[0])?, Axis::find(inner.axes(), real[1])?);
        if a.name == b.name || !angle.is_finite() {
            let message = "a rotation needs two different axes and a finite angle";
            return Err(Error::new(ErrorKind::InvalidInput, message).on_device(inner.name()));
        }
        let ends = |axis: &Axis| [*axis.range.start(), *axis.range.end()];
        let corners = ends(a).map(|a| ends(b).map(|b| turn([a, b], angle)));
        let describe = |index: usize| {
            let values = corners.as_flattened().iter().map(|corner| corner[index]);
            let range = values.clone().fold(f64::MAX, f64::min)..=values.fold(f64::MIN, f64::max);
            // A move along one turned axis is shared between both real ones.
            let speed = a.speed.min(b.speed) / 2f64.sqrt();
            Axis {
                tolerance: a.tolerance.max(a.step).hypot(b.tolerance.max(b.step)),
                settle: a.settle.max(b.settle),
                latency: a.latency.max(b.latency),
                overhead: a.overhead.max(b.overhead),
                slowest_answer: a.slowest_answer.max(b.slowest_answer),
                poll: a.poll.max(b.poll),
                can_stop: a.can_stop && b.can_stop,
                require_reference: a.require_reference || b.require_reference,
                ..Axis::new(turned[index], range, a.step.max(b.step), speed)
            }
        };
        let others = inner.axes().iter().filter(|axis| !real.contains(&axis.name.as_str()));
        Ok(Self {
            axes: [describe(0), describe(1)].into_iter().chain(others.cloned()).collect(),
            real: [a.clone(), b.clone()],
            turned: turned.map(String::from),
            angle,
            setpoints: Setpoints::default(),
            inner: Box::new(inner),
        })
    }

    fn real_names(&self) -> [String; 2] {
        self.real.each_ref().map(|axis| axis.name.clone())
    }

    /// `legs` in the device's own axes. A turned axis that a leg leaves out stays where it is.
    async fn inward(&self, legs: &[Position]) -> Result<Vec<Position>> {
        let status = self.inner.status(&self.real_names()).await?;
        let now = [status.axis(&self.real[0].name)?, status.axis(&self.real[1].name)?];
        let reading = turn(now.map(|now| now.position), self.angle);
        let mut point = [0, 1].map(|index| self.setpoints.hold(&self.axes[index], reading[index]));
        let mut legs = legs.to_vec();
        for leg in &mut legs {
            let wanted = self.turned.each_ref().map(|name| leg.remove(name));
            if wanted == [None, None] {
                continue;
            }
            point = [0, 1].map(|index| wanted[index].unwrap_or(point[index]));
            for ((axis, now), target) in self.real.iter().zip(now).zip(turn(point, -self.angle)) {
                axis.admit(now, target).map_err(|error| error.on_device(self.name()))?;
                leg.set(&axis.name, target);
            }
        }
        Ok(legs)
    }
}

#[async_trait]
impl Actuator for Rotated {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        self.inner.start_move(&self.inward(std::slice::from_ref(target)).await?[0]).await?;
        for (name, value) in target.iter() {
            self.setpoints.set(name, value);
        }
        Ok(())
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        if self.turned.iter().any(|name| name == axis) {
            let message = format!("reference {} instead", self.real_names().join(" and "));
            return Err(Error::new(ErrorKind::Unsupported, message).on_axis(axis));
        }
        self.inner.start_reference(axis).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let others = axes.iter().filter(|name| !self.turned.contains(name)).cloned();
        let real = self.real_names();
        let status = self.inner.status(&others.chain(real.clone()).collect::<Vec<_>>()).await?;
        let (a, b) = (status.axis(&real[0])?, status.axis(&real[1])?);
        let pair = turn([a.position, b.position], self.angle).map(|position| AxisStatus {
            referenced: a.referenced && b.referenced,
            fault: a.fault.clone().or_else(|| b.fault.clone()),
            ..AxisStatus::new(position, a.moving || b.moving)
        });
        let others = status.into_iter().filter(|(name, _)| !real.contains(name));
        Ok(others.chain(self.turned.clone().into_iter().zip(pair)).collect())
    }

    async fn stop(&self) -> Result<()> {
        self.inner.stop().await
    }

    async fn check_offset(&self, offset: &Position) -> Result<()> {
        let mut offset = offset.clone();
        let wanted = self.turned.each_ref().map(|name| offset.remove(name).unwrap_or(0.0));
        offset.extend(self.real_names().into_iter().zip(turn(wanted, -self.angle)));
        self.inner.check_offset(&offset).await
    }

    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        self.inner.check_path(&self.inward(legs).await?).await
    }
}
