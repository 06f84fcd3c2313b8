//! The trait that a motion driver implements.

use std::sync::Arc;

use async_trait::async_trait;

use crate::{Axis, Error, ErrorKind, Position, Result, Status};

/// A device with axes that move.
///
/// # For users
/// Wrap it in a [`Stage`](crate::Stage). These methods start motion and neither check nor wait.
///
/// # For implementers
/// Translate each call to the device's protocol and return once the device has accepted it.
/// Limits, deadlines, waiting, settling, backlash, relative moves and cancelling are the stage's
/// job. Calls may overlap: [`stop`](Self::stop) and [`status`](Self::status) can come at any time.
///
/// ```
/// use std::sync::Mutex;
/// use parfocal_hal::{Actuator, Axis, AxisStatus, Position, Result, Status, async_trait};
///
/// /// A piezo, which arrives as soon as it is told to.
/// struct Piezo {
///     axes: [Axis; 1],
///     z: Mutex<f64>,
/// }
///
/// #[async_trait]
/// impl Actuator for Piezo {
///     fn name(&self) -> &str {
///         "piezo"
///     }
///     fn axes(&self) -> &[Axis] {
///         &self.axes
///     }
///     async fn start_move(&self, target: &Position) -> Result<()> {
///         *self.z.lock().unwrap() = target["z"];
///         Ok(())
///     }
///     async fn status(&self, _axes: &[String]) -> Result<Status> {
///         Ok(Status::from_iter([("z", AxisStatus::new(*self.z.lock().unwrap(), false))]))
///     }
///     async fn stop(&self) -> Result<()> {
///         Ok(())
///     }
/// }
/// ```
#[cfg_attr(feature = "mock", mockall::automock)]
#[async_trait]
pub trait Actuator: Send + Sync {
    /// The name that errors carry.
    fn name(&self) -> &str;

    /// The axes. They never change.
    fn axes(&self) -> &[Axis];

    /// Starts moving the axes named in `target` to those absolute positions. Others stay put.
    ///
    /// If dropped, the command may or may not have been sent, but it must never reach the device
    /// after a later [`stop`](Self::stop).
    async fn start_move(&self, target: &Position) -> Result<()>;

    /// Starts the reference search of one axis. From then on [`status`](Self::status) says
    /// `referenced` only once the search has succeeded.
    ///
    /// Dropping it is like dropping [`start_move`](Self::start_move).
    async fn start_reference(&self, axis: &str) -> Result<()> {
        let error = Error::new(ErrorKind::Unsupported, "this axis has no reference search");
        Err(error.on_device(self.name()).on_axis(axis))
    }

    /// Reads the present status of at least the named `axes`. Dropping it has no effect.
    async fn status(&self, axes: &[String]) -> Result<Status>;

    /// Tells every axis to stop, ahead of anything queued, and aborts reference searches. It is
    /// harmless when idle. The axes may still be slowing down when it returns.
    ///
    /// A device that has no stop says so in [`Axis::can_stop`]. It then drops any move that it has
    /// not sent yet, and goes on reporting the one under way as moving.
    ///
    /// If dropped, the command may not have been sent.
    async fn stop(&self) -> Result<()>;

    /// Refuses a series of moves before the first one starts. Drivers keep the default; adapters
    /// and guards use it for limits that [`Axis::range`] cannot express. Dropping it has no effect.
    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        let _ = legs;
        Ok(())
    }

    /// Refuses a relative move before it starts. Drivers keep the default, and whatever wraps an
    /// actuator passes it on. Dropping it has no effect.
    async fn check_offset(&self, offset: &Position) -> Result<()> {
        let _ = offset;
        Ok(())
    }
}

#[async_trait]
impl<A: Actuator + ?Sized> Actuator for Arc<A> {
    fn name(&self) -> &str {
        (**self).name()
    }
    fn axes(&self) -> &[Axis] {
        (**self).axes()
    }
    async fn start_move(&self, target: &Position) -> Result<()> {
        (**self).start_move(target).await
    }
    async fn start_reference(&self, axis: &str) -> Result<()> {
        (**self).start_reference(axis).await
    }
    async fn status(&self, axes: &[String]) -> Result<Status> {
        (**self).status(axes).await
    }
    async fn stop(&self) -> Result<()> {
        (**self).stop().await
    }
    async fn check_path(&self, legs: &[Position]) -> Result<()> {
        (**self).check_path(legs).await
    }
    async fn check_offset(&self, offset: &Position) -> Result<()> {
        (**self).check_offset(offset).await
    }
}
