//! Park, engage and reference.

use std::sync::Arc;

use parfocal_align::{MirrorState, Parking};
use parfocal_hal::{Error, ErrorKind, Mirror, Result};

use crate::board::{Kind, Status};
use crate::desk::{Desk, done};

fn parking(desk: &Arc<Desk>) -> Result<Parking> {
    let shown = desk.clone();
    Ok(Parking::new(desk.mirror()?).on_progress(move |step| {
        shown.update(|board| board.progress(&step.phase, step.done, Some(step.remaining_seconds)));
    }))
}

/// A mirror that does not retract always passes.
pub(super) async fn require_engaged(mirror: Mirror) -> Result<()> {
    let retracts = mirror.layout().engaged.is_some();
    if retracts && Parking::new(mirror).state().await? != MirrorState::Engaged {
        return Err(Error::new(ErrorKind::Refused, "engage the mirror first"));
    }
    Ok(())
}

/// Not supervised, since a trip of the interlock would only interrupt what it asks for.
pub(crate) fn park(desk: &Arc<Desk>) -> Result<u64> {
    let parking = parking(desk)?;
    desk.start(Kind::Park, |_, cancel| async move {
        parking.park(&cancel).await?;
        done("the mirror is parked")
    })
}

/// Parks because the interlock has tripped.
pub(crate) fn flee(desk: &Arc<Desk>, why: String) -> Result<u64> {
    let parking = parking(desk)?;
    desk.start(Kind::Interlock, |_, cancel| async move {
        Ok(match parking.park(&cancel).await {
            Ok(_) => (Status::Done, format!("{why}. The mirror was parked")),
            Err(error) => (Status::Failed, format!("{why}. THE MIRROR WAS NOT PARKED: {error}")),
        })
    })
}

pub(crate) fn engage(desk: &Arc<Desk>) -> Result<u64> {
    let parking = parking(desk)?;
    desk.start(Kind::Engage, |desk, cancel| async move {
        desk.supervised(&cancel, |cancel| async move { parking.engage(&cancel).await }).await?;
        done("the mirror is engaged")
    })
}

/// References every axis that needs it.
pub(crate) fn reference(desk: &Arc<Desk>) -> Result<u64> {
    desk.start(Kind::Reference, |desk, cancel| async move {
        let instrument = &desk.instrument;
        let search = |cancel| async move { instrument.reference(&[], &cancel).await };
        desk.supervised(&cancel, search).await?;
        done("every axis is referenced")
    })
}
