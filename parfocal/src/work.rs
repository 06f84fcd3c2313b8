//! What every operation runs inside: the ways in which it is ended, and the interlock.

use std::future::pending;

use parfocal_align::{Parking, Supervised};
use parfocal_hal::{CancellationToken, Mirror, Result, unless_cancelled};
use tokio::sync::watch;

use crate::event::Event;
use crate::session::Session;

/// How an operation stands to the mirror.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum MirrorUse {
    /// It leaves `l` and `s` alone.
    None,
    /// It moves them, so it waits for a park to end.
    Moves,
    /// As `Moves`, and a trip parks even a mirror that is still unreferenced: the user has asked
    /// for the very searches that parking makes.
    References,
    /// It brings the mirror in or needs it there. It waits for a park to end, and a later one
    /// cancels it.
    NeedsItIn,
}

/// How work that moves something ended.
pub(crate) enum Ended<T> {
    WithoutMirror(Result<T>),
    Supervised(Supervised<Result<T>>),
}

impl<T> Ended<T> {
    /// For work whose result tells how it ended: that result, and the trip to write into it.
    pub(crate) fn with_trip(self) -> Result<(T, Option<String>)> {
        match self {
            Self::Supervised(ended) if ended.result.is_ok() => {
                let trip = ended.trip();
                Ok((ended.result?, trip))
            }
            ended => Ok((ended.into_result()?, None)),
        }
    }

    /// The work's result, or a refusal that tells of the trip.
    pub(crate) fn into_result(self) -> Result<T> {
        match self {
            Self::WithoutMirror(result) => result,
            Self::Supervised(ended) => ended.into_result(),
        }
    }
}

/// Counts an operation for as long as it lives.
pub(crate) struct Counted<'a>(&'a watch::Sender<usize>);

impl<'a> Counted<'a> {
    fn new(count: &'a watch::Sender<usize>) -> Self {
        count.send_modify(|count| *count += 1);
        Self(count)
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        self.0.send_modify(|count| *count -= 1);
    }
}

impl Session {
    /// Runs `work`, which moves nothing and is safe to drop, unless this clone is cancelled first.
    pub(crate) async fn unless_cancelled<T>(
        &self,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        unless_cancelled(&self.cancel.clone().unwrap_or_default(), work).await
    }

    /// Runs `work` with a token that is cancelled by this clone's own, by a stop, by closing, and by
    /// `also`.
    pub(crate) async fn interruptible<T, F: Future<Output = T>>(
        &self,
        also: Option<CancellationToken>,
        work: impl FnOnce(CancellationToken) -> F,
    ) -> T {
        let stop = self.next_stop();
        let token = self.cancel.as_ref().unwrap_or(&stop).child_token();
        let also = also.unwrap_or_default();
        let forward = async {
            tokio::select! {
                () = stop.cancelled() => {}
                () = self.shared.closing.cancelled() => {}
                () = also.cancelled() => {}
            }
            token.cancel();
            pending().await
        };
        // Boxed, like the work in `supervised`: each layer around a future holds copies of it, and an
        // unoptimised build would need more than a thread's stack for them.
        let work = Box::pin(work(token.clone()));
        tokio::select! { biased; never = forward => never, result = work => result }
    }

    /// [`interruptible`](Self::interruptible), for work that moves something and looks after the
    /// interlock itself.
    pub(crate) async fn moving<T, F: Future<Output = T>>(
        &self,
        also: Option<CancellationToken>,
        work: impl FnOnce(CancellationToken) -> F,
    ) -> T {
        self.shared.first_move.call_once(|| {
            self.unstoppable().iter().for_each(|warning| self.tell(|| Event::Warning(warning)));
        });
        let _counted = Counted::new(&self.shared.working);
        let result = self.interruptible(also, work).await;
        // Whoever has called a halt must not see the mirror set off again by itself.
        if self.cancel.as_ref().is_some_and(CancellationToken::is_cancelled) {
            *self.shared.armed() = None;
        }
        result
    }

    /// Runs `work`, which moves something, under the mirror's interlock.
    pub(crate) async fn supervised<T, F: Future<Output = Result<T>>>(
        &self,
        mirror_use: MirrorUse,
        work: impl FnOnce(CancellationToken) -> F,
    ) -> Ended<T> {
        let next_park =
            (mirror_use == MirrorUse::NeedsItIn).then(|| self.shared.mirror_work().child_token());
        let work = |token| Box::pin(work(token));
        let watched = |cancel: CancellationToken| async move {
            let Ok(mirror) = &self.shared.devices.mirror else {
                return Ended::WithoutMirror(work(cancel).await);
            };
            let after_any_park = |token: CancellationToken| async move {
                if mirror_use != MirrorUse::None {
                    drop(token.run_until_cancelled(mirror.parking_turn()).await);
                }
                work(token).await
            };
            let (parking, is_referencing) =
                (self.parking(mirror.clone()), mirror_use == MirrorUse::References);
            Ended::Supervised(parking.supervise(is_referencing, &cancel, after_any_park).await)
        };
        self.moving(next_park, watched).await
    }

    /// Keeps [`close`](Self::close) waiting until a run's record has its result. That is no motion, so
    /// the interlock's own watch goes on meanwhile.
    pub(crate) fn recording(&self) -> Counted<'_> {
        Counted::new(&self.shared.recording)
    }

    /// Parks and engages `mirror`, telling the listeners.
    pub(crate) fn parking(&self, mirror: Mirror) -> Parking {
        let session = self.clone();
        Parking::new(mirror).on_progress(move |step| session.tell(|| Event::Parking(step)))
    }

    /// Waits until no operation is moving anything, and dropped ones have left the hardware safe.
    /// Dropping it has no effect.
    pub async fn idle(&self) {
        self.shared.working.subscribe().wait_for(|count| *count == 0).await.ok();
        self.shared.devices.idle().await;
    }

    /// Cancels all work of every clone, now and from now on, waits until the hardware is at rest and
    /// every record has its result, and closes the cameras. The instrument stays claimed until the last clone is dropped. If this
    /// is dropped, the work is still cancelled.
    pub async fn close(&self) {
        self.shared.closing.cancel();
        self.idle().await;
        self.shared.recording.subscribe().wait_for(|count| *count == 0).await.ok();
        if let Some(instrument) = self.instrument()
            && let Err(error) = instrument.close().await
        {
            let warning = format!("a camera was not closed: {error}");
            self.tell(|| Event::Warning(&warning));
        }
    }
}
