//! Parking the mirror when its interlock trips.

use std::time::Duration;

use parfocal_hal::{CancellationToken, Error, ErrorKind, Position, Result};

use crate::{Mirror, MirrorState, Parking};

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
            None => why.clone(),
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

/// Runs `work` while watching the mirror's interlock. When that trips while the mirror is not
/// parked, `work`'s token is cancelled and, once it has returned, the mirror is parked.
/// An unreferenced mirror never moves on its own,
/// and `cancel` ends the parking too. Dropping it stops the hardware.
pub async fn supervise<T, F: Future<Output = T>>(
    mirror: &Mirror,
    cancel: &CancellationToken,
    work: impl FnOnce(CancellationToken) -> F,
) -> Supervised<T> {
    let token = cancel.child_token();
    let mut work = std::pin::pin!(work(token.clone()));
    let Some(interlock) = mirror.interlock() else {
        return Supervised { result: work.await, tripped: None, parked: None };
    };
    let parking = Parking::new(mirror.clone());
    // With the mirror out of the way a trip is no reason to end other work. The stage's guard keeps
    // the mirror where it is.
    let danger = async || {
        let why = interlock.tripped().await?;
        (parking.state().await.ok() != Some(MirrorState::Parked)).then_some(why)
    };
    let watch = async {
        loop {
            match danger().await {
                Some(why) => break why,
                None => tokio::time::sleep(POLL).await,
            }
        }
    };
    let (result, tripped) = tokio::select! {
        biased;
        why = watch => {
            token.cancel();
            (work.await, Some(why))
        }
        // The stage's own guard may have noticed first, and ended the work.
        result = &mut work => (result, danger().await),
    };
    let mut parked = None;
    if tripped.is_some() && !cancel.is_cancelled() {
        parked = match parking.state().await {
            Ok(MirrorState::Unreferenced | MirrorState::Parked) => None,
            Ok(_) => Some(parking.park(cancel).await),
            Err(error) => Some(Err(error)),
        };
    }
    Supervised { result, tripped, parked }
}
