//! Confirming, by one short move of each, that the mirror's axes are what its file says.

use parfocal_hal::{Axis, ErrorKind, Mirror, MirrorAxis, Move, Result, invalid, unless_cancelled};

use crate::session::Session;
use crate::work::MirrorUse;

/// Metres that `l` and `s` move: enough to be seen from close by.
const MIRROR_TRAVEL: f64 = 200e-6;
/// Metres that `z` moves: a fifth of the gap under the mirror, should it go up instead of down.
const SAMPLE_TRAVEL: f64 = 100e-6;

/// A motion, as a person at the instrument sees it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Motion {
    /// The mirror went the way in which it parks along this axis, or the sample went down.
    Apart(MirrorAxis),
    /// The mirror went the way in which it engages along this axis, or the sample went up.
    Together(MirrorAxis),
    /// Nothing moved.
    Nothing,
}

/// What came of trying one axis.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// Which one.
    pub axis: MirrorAxis,
    /// What is wrong with it, and what to change. `None` if it went as its file says.
    pub mismatch: Option<String>,
}

impl Session {
    /// Makes one short move of each of the mirror's axes, asks `watcher` what was seen, and moves
    /// back. The axes need not be referenced. It ends at the first that is wrong. If none is, an
    /// instrument file with unconfirmed motors is changed to say `confirmed = true`.
    ///
    /// `watcher` gets the number of the move, from 0, and is not told what it should have been. If it
    /// fails, the axis still moves back. Dropping it stops the hardware where it is.
    pub async fn bring_up<F: Future<Output = Result<Motion>>>(
        &self,
        mut watcher: impl FnMut(usize) -> F,
    ) -> Result<Vec<Finding>> {
        let devices = &self.shared.devices;
        let mirror = devices.mirror.clone()?;
        let work = |cancel| async move {
            let mut findings = Vec::new();
            for (number, &axis) in devices.mirror_axes.iter().enumerate() {
                let go = async |distance| {
                    devices.stage.perform(Move::trial(mirror.axis(axis), distance), &cancel).await
                };
                let (mut distance, mut expected) = (apart(&mirror, axis), Motion::Apart(axis));
                match go(distance).await {
                    // The sample is never raised on purpose.
                    Err(error) if axis != MirrorAxis::Z && has_no_room(error.kind()) => {
                        (distance, expected) = (-distance, Motion::Together(axis));
                        go(distance).await?
                    }
                    moved => moved?,
                };
                let seen = unless_cancelled(&cancel, watcher(number)).await;
                go(-distance).await?;
                let mismatch = mismatch(&mirror, axis, expected, seen?);
                findings.push(Finding { axis, mismatch: mismatch.clone() });
                if mismatch.is_some() {
                    break;
                }
            }
            Ok(findings)
        };
        let findings = self.supervised(MirrorUse::Moves, work).await.into_result()?;
        let file = self.instrument().map(|instrument| instrument.file());
        if let Some(file) = file.filter(|file| file.is_unconfirmed())
            && findings.iter().all(|finding| finding.mismatch.is_none())
        {
            file.mark_confirmed()?;
        }
        Ok(findings)
    }

    /// The axis that raises the sample, if it is real and has no ceiling.
    pub fn height_without_ceiling(&self) -> Option<&Axis> {
        self.axis(self.shared.devices.clearance.without_ceiling()?).ok()
    }

    /// Writes the `z_ceiling` that the instrument file lacks, in metres. It must lie inside the axis'
    /// range, and takes effect when the file is next opened.
    pub fn write_ceiling(&self, metres: f64) -> Result<()> {
        let instrument = self.shared.devices.instrument_for("ceilings")?;
        let height = self.height_without_ceiling();
        height
            .ok_or_else(|| invalid("the instrument file lacks no ceiling"))?
            .check_target(metres)?;
        instrument.file().write_ceiling(metres)
    }
}

/// The trial move of `axis` that takes the mirror and the sample apart.
fn apart(mirror: &Mirror, axis: MirrorAxis) -> f64 {
    let (layout, index) = (mirror.layout(), axis as usize);
    match axis {
        MirrorAxis::Z => -SAMPLE_TRAVEL,
        _ if layout.engaged.is_some_and(|engaged| engaged[index] < layout.parked[index]) => {
            MIRROR_TRAVEL
        }
        _ => -MIRROR_TRAVEL,
    }
}

fn has_no_room(kind: ErrorKind) -> bool {
    matches!(kind, ErrorKind::OutOfRange | ErrorKind::LimitSwitch | ErrorKind::Refused)
}

fn mismatch(mirror: &Mirror, axis: MirrorAxis, expected: Motion, seen: Motion) -> Option<String> {
    let name = mirror.axis(axis);
    Some(match seen {
        _ if seen == expected => return None,
        Motion::Nothing => format!(
            "{name} moved nothing that could be seen; check its motor's number, its cable and its `step`"
        ),
        Motion::Apart(other) | Motion::Together(other) if other != axis => format!(
            "{name} drives {other}, not {axis}; give it the motor of {axis}, such as by swapping the \
             two axes' `channel`"
        ),
        _ => format!("{name} goes the wrong way; change its `invert`"),
    })
}
