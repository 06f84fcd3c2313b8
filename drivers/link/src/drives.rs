//! Single-axis drives that share a line, as one actuator.

use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use futures_util::TryFutureExt;
use futures_util::future::join_all;
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Error, ErrorKind, Position, Result, Status, async_trait, lock,
};
use tokio::time::Instant;

use crate::AxisSpec;

/// The line paces the polls: each is one or more round trips.
const POLL: Duration = Duration::from_millis(1);

/// One motor that counts whole steps. Dropping a call is as for the same method of [`Actuator`].
#[async_trait]
pub trait Drive: Send + Sync + 'static {
    /// Gets ready for a move, or says why there can be none.
    async fn prepare(&self) -> Result<()>;

    /// Starts an absolute move.
    async fn start_move(&self, steps: i32) -> Result<()>;

    /// Starts the reference search.
    async fn start_reference(&self) -> Result<()>;

    /// The status, with the position in steps. Read the flags before the position, so that the
    /// position of a motor at rest is final.
    async fn status(&self) -> Result<AxisStatus>;

    /// Stops it.
    async fn stop(&self) -> Result<()>;
}

/// An [`Actuator`] with one [`Drive`] for each axis.
///
/// No axis starts unless all can, and a stop goes to every drive whatever becomes of the others.
pub struct Drives {
    name: String,
    axes: Vec<Axis>,
    /// In the order of `axes`.
    members: Vec<Member>,
}

struct Member {
    drive: Box<dyn Drive>,
    search: Mutex<Search>,
}

/// A drive's "homed" flag can be left from an earlier search, so it counts only outside one.
#[derive(Clone, Copy)]
enum Search {
    Over,
    Sent(Instant),
    Running,
    Aborted,
}

impl Drives {
    /// Calls `open` for each of `specs`, whose addresses must differ. Dropping it has no effect.
    pub async fn connect<A, D, F>(
        name: &str,
        specs: &[AxisSpec<A>],
        open: impl Fn(AxisSpec<A>) -> F,
    ) -> Result<Self>
    where
        A: Clone + PartialEq,
        D: Drive,
        F: Future<Output = Result<(Axis, D)>>,
    {
        let mut drives = Self { name: name.into(), axes: Vec::new(), members: Vec::new() };
        for (index, spec) in specs.iter().enumerate() {
            let blame = |error: Error| error.on_device(name).on_axis(&spec.name);
            let refuse = |why: &str| Err(blame(Error::new(ErrorKind::InvalidInput, why)));
            if let Some(twin) = specs[..index].iter().find(|other| other.address == spec.address) {
                return refuse(&format!("it has the address of `{}`; give it its own", twin.name));
            }
            let (mut axis, drive) = open(spec.clone()).await.map_err(blame)?;
            if axis.range.start().abs().max(*axis.range.end()) / axis.step > f64::from(i32::MAX) {
                return refuse("its range holds more steps than the drive counts; check `step`");
            }
            axis.poll = POLL;
            drives.axes.push(axis);
            drives.members.push(Member { drive: Box::new(drive), search: Search::Over.into() });
        }
        Ok(drives)
    }

    /// Calls `stop` for all of `specs` at once, whatever becomes of the others. It is for stopping
    /// without [`connect`](Self::connect), which one dead drive fails. If dropped, stops that are
    /// queued still go out.
    pub async fn stop_each<'a, A, F>(
        name: &str,
        specs: &'a [AxisSpec<A>],
        stop: impl Fn(&'a AxisSpec<A>) -> F,
    ) -> Result<()>
    where
        F: Future<Output = Result<()>>,
    {
        let mut stops = Vec::new();
        for spec in specs {
            stops.push(stop(spec).map_err(|error| error.on_device(name).on_axis(&spec.name)));
        }
        join_all(stops).await.into_iter().collect()
    }

    fn find(&self, name: &str) -> Result<(&Axis, &Member)> {
        let index = Axis::index(&self.axes, name)?;
        Ok((&self.axes[index], &self.members[index]))
    }

    fn blame(&self, axis: &str) -> impl Fn(Error) -> Error {
        move |error| error.on_device(&self.name).on_axis(axis)
    }
}

impl Member {
    fn search(&self) -> MutexGuard<'_, Search> {
        lock(&self.search)
    }
}

#[async_trait]
impl Actuator for Drives {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let mut moves = Vec::new();
        for (name, value) in target.iter() {
            let (axis, member) = self.find(name)?;
            moves.push((name, member, axis.to_steps(value)? as i32));
            member.drive.prepare().await.map_err(self.blame(name))?;
        }
        for (name, member, steps) in moves {
            member.drive.start_move(steps).await.map_err(self.blame(name))?;
        }
        Ok(())
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        let (_, member) = self.find(axis)?;
        member.drive.start_reference().await.map_err(self.blame(axis))?;
        *member.search() = Search::Sent(Instant::now());
        Ok(())
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let mut all = Vec::new();
        for name in axes {
            let ((axis, member), asked) = (self.find(name)?, Instant::now());
            let mut status = member.drive.status().await.map_err(self.blame(name))?;
            let mut search = member.search();
            *search = match *search {
                Search::Sent(_) | Search::Running if status.moving => Search::Running,
                Search::Sent(at) if asked < at + axis.latency => Search::Sent(at),
                Search::Aborted => Search::Aborted,
                _ => Search::Over,
            };
            status.referenced &= matches!(*search, Search::Over);
            status.position *= axis.step;
            all.push((name, status));
        }
        Ok(all.into_iter().collect())
    }

    async fn stop(&self) -> Result<()> {
        let stops = self.axes.iter().zip(&self.members).map(|(axis, member)| async {
            let is_searching = !matches!(*member.search(), Search::Over);
            if is_searching {
                *member.search() = Search::Aborted;
            }
            member.drive.stop().await.map_err(self.blame(&axis.name))
        });
        join_all(stops).await.into_iter().collect()
    }
}

impl std::fmt::Debug for Drives {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Drives({})", self.name)
    }
}
