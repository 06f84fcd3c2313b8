//! Parking the mirror when its interlock trips.

use std::time::Duration;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Position, Result};

use crate::{MirrorState, Parking};

/// Pause between readings of the interlock.
const POLL: Duration = Duration::from_millis(50);

/// How supervised work ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Supervised<T> {
    /// What the work returned. If the interlock tripped, it was cancelled or refused.
    pub result: T,
    /// Why the interlock tripped, if it did.
    pub tripped: Option<String>,
    /// The result of parking, if the trip led to that.
    pub parked: Option<Result<Position>>,
}

impl<T> Supervised<T> {
    /// If the interlock tripped: why, and what became of the mirror.
    pub fn trip(&self) -> Option<String> {
        self.tripped.as_ref().map(|why| match &self.parked {
            Some(Ok(_)) => format!("{why}. The mirror was parked"),
            Some(Err(error)) => format!("{why}. THE MIRROR COULD NOT BE PARKED: {error}"),
            None => format!("{why}. The mirror was not parked"),
        })
    }
}

impl<T> Supervised<Result<T>> {
    /// The work's result, or a refusal that tells of the [`trip`](Self::trip).
    pub fn into_result(self) -> Result<T> {
        match (self.trip(), self.result) {
            (Some(trip), Err(error))
                if error.kind() != ErrorKind::Cancelled && !trip.contains(error.message()) =>
            {
                Err(error.with_note(trip))
            }
            (Some(trip), _) => Err(Error::new(ErrorKind::Refused, trip)),
            (None, result) => result,
        }
    }
}

impl Parking {
    /// Runs `work` while watching the mirror's interlock. When that trips while the mirror is not
    /// parked, `work`'s token is cancelled. The mirror parks as soon as it is at rest, even if `work`
    /// is still saving its results.
    ///
    /// An unreferenced mirror never moves on its own, unless the user has asked for it to be
    /// referenced, which `is_referencing` says. `cancel` ends the parking too. Dropping it stops the
    /// hardware.
    pub async fn supervise<T, F: Future<Output = T>>(
        &self,
        is_referencing: bool,
        cancel: &CancellationToken,
        work: impl FnOnce(CancellationToken) -> F,
    ) -> Supervised<T> {
        let token = cancel.child_token();
        let mut work = std::pin::pin!(work(token.clone()));
        // Only the mirror's axes are guarded by the interlock, so no work starts before a reading.
        let mut tripped = cancel.run_until_cancelled(self.danger()).await.flatten();
        if tripped.is_none() {
            tokio::select! {
                biased;
                why = self.next_danger() => tripped = Some(why),
                result = &mut work => {
                    // The stage's own guard may have noticed first, and ended the work.
                    let tripped = self.danger().await;
                    let parked = match tripped {
                        Some(_) => self.park_after_trip(is_referencing, cancel).await,
                        None => None,
                    };
                    return Supervised { result, tripped, parked };
                }
            }
        }
        token.cancel();
        let (result, parked) = tokio::join!(work, self.park_after_trip(is_referencing, cancel));
        Supervised { result, tripped, parked }
    }

    /// Why the interlock is tripped, unless the mirror is parked. Out of the way, it is no reason to
    /// end other work, and the stage's guard keeps it where it is.
    async fn danger(&self) -> Option<String> {
        let why = self.mirror.interlock()?.tripped().await?;
        (self.state().await.ok() != Some(MirrorState::Parked)).then_some(why)
    }

    async fn next_danger(&self) -> String {
        while self.mirror.interlock().is_some() {
            tokio::time::sleep(POLL).await;
            if let Some(why) = self.danger().await {
                return why;
            }
        }
        std::future::pending().await
    }

    /// `None` if the mirror was left where it is on purpose.
    async fn park_after_trip(
        &self,
        is_referencing: bool,
        cancel: &CancellationToken,
    ) -> Option<Result<Position>> {
        let (_turn, state) = cancel
            .run_until_cancelled(async {
                let turn = self.mirror.parking_turn().await;
                self.mirror.stage().idle().await;
                (turn, self.state().await)
            })
            .await?;
        match state {
            // Other work has seen the same trip, and came first.
            Ok(MirrorState::Parked) => Some(self.read().await.map(|status| status.position())),
            Ok(MirrorState::Unreferenced) if !is_referencing => None,
            Ok(_) => Some(self.park_in_turn(cancel).await),
            Err(error) => Some(Err(error)),
        }
    }
}
