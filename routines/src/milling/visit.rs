//! What earlier runs at the same place mean for this one.

use parfocal_hal::units::Dimension;
use parfocal_hal::{Error, ErrorKind, Position, Result};

use super::anchor::Anchor;
use super::{MillProtocol, Resume, StageEntry};
use crate::Scope;

/// Metres and radians by which the stage may differ from that of an earlier run at the same place.
const SAME_PLACE: f64 = 5e-6;
const SAME_ANGLE: f64 = 0.005;

/// The earlier runs that bear on this one.
pub(super) struct Visit<'a> {
    settings: &'a MillProtocol,
    /// Those at this place that have milled anything, the latest first.
    earlier: Vec<Resume>,
}

impl<'a> Visit<'a> {
    /// Refuses to resume a run of another place, and to begin anew over an unfinished one.
    pub(super) fn at(
        position: &Position,
        settings: &'a MillProtocol,
        scope: &Scope,
    ) -> Result<Self> {
        let is_here = |then: &Position| check_place(scope, then, position).is_ok();
        let mut earlier = match &scope.logbook {
            Some(logbook) if !settings.start_over => logbook.earlier_runs(&is_here)?,
            _ => Vec::new(),
        };
        earlier.retain(|run| run.ledger.stages.iter().any(StageEntry::has_begun));
        let is_unfinished = |run: &&Resume| !run.ledger.stages.iter().all(StageEntry::is_finished);
        if let Some(resume) = &settings.resume {
            check_place(scope, &resume.ledger.position, position)?;
        } else if let Some(run) = earlier.first().filter(is_unfinished) {
            let message = format!(
                "a run at this place is unfinished; go on with `--resume {}`, or give --start-over to \
                 mill every stage whatever is there",
                run.record().unwrap_or("RECORD")
            );
            return Err(Error::new(ErrorKind::Refused, message));
        }
        Ok(Self { settings, earlier })
    }

    /// The anchor that an earlier run has left for this one. If it `needs_fiducial`, the sample must
    /// be aligned before this run has milled a fiducial of its own.
    pub(super) fn anchor(&self, needs_fiducial: bool) -> Result<Option<Anchor>> {
        let fiducial_of = |run: &Resume| anchor_of(run).filter(|anchor| anchor.is_fiducial);
        if let Some(anchor) = self.settings.resume.as_ref().and_then(anchor_of) {
            return Ok(Some(anchor));
        }
        if let Some(run) = &self.settings.fiducial {
            let message = format!(
                "the run in {} has kept no image of a fiducial",
                run.record().unwrap_or("RECORD")
            );
            return fiducial_of(run)
                .map(Some)
                .ok_or_else(|| Error::new(ErrorKind::Refused, message));
        }
        if !needs_fiducial {
            return Ok(None);
        }
        let anchor = self.earlier.iter().find_map(fiducial_of);
        if anchor.is_none() && self.settings.protocol.has_earlier_fiducial {
            let message = "these tasks count from a fiducial that another task mills, and no run at \
                this place is known to have milled it; name the record of that run with --fiducial, \
                or mill where the stage stands with `--realign never`";
            return Err(Error::new(ErrorKind::Refused, message));
        }
        Ok(anchor)
    }
}

fn anchor_of(run: &Resume) -> Option<Anchor> {
    let mut anchor = Anchor::new(run.reference.clone()?, run.ledger.area?);
    anchor.is_fiducial = run.ledger.has_fiducial;
    Some(anchor)
}

fn check_place(scope: &Scope, then: &Position, now: &Position) -> Result<()> {
    for (name, was) in then.iter() {
        let axis = scope.microscope().stage().axis(name)?;
        let is_angle = axis.dimension == Dimension::Angle;
        let apart = now.get(name).map_or(f64::INFINITY, |is| axis.shortest_way(is - was).abs());
        if apart > if is_angle { SAME_ANGLE } else { SAME_PLACE } {
            let message = format!(
                "it was at {} in the earlier run; move it back, and resume then",
                axis.show(was)
            );
            return Err(Error::new(ErrorKind::Refused, message).on_axis(name));
        }
    }
    Ok(())
}
