//! The rules for a [`Beam`].

use std::ops::RangeInclusive;
use std::sync::Arc;

use futures_util::TryFutureExt;

use super::Options;
use super::report::{Report, Trial, require, untried};
use super::setting::{follows, may_change, offered};
use crate::{Beam, Result};

/// The changes that are tried: shares of the field and of the working distance, a share of a
/// stigmator's strength, and metres of shift.
const ZOOM: f64 = 0.02;
const REFOCUS: f64 = 0.002;
const STIGMATE: f64 = 0.01;
const SHIFT: f64 = 0.2e-6;

/// Checks `beam` against the contracts of [`Beam`]. What it does not offer is skipped.
///
/// | rule | needs | the beam must |
/// |---|---|---|
/// | `describes-beam` | | have a name |
/// | `reads-on`, `reads-blanked` | | answer |
/// | `reads-voltage`, `reads-field`, `reads-focus`, `reads-stigmators`, `reads-shift` | | give values that can be SI |
/// | `sets-field`, `sets-focus`, `sets-stigmators`, `sets-shift` | settings | read back a small change, and its undoing |
/// | `blanks` | settings | read back being blanked, and being let back |
///
/// It never switches the beam, changes its voltage, or unblanks one that it found blanked. Nothing
/// is set once a rule is broken. If dropped, one setting may be left changed.
pub async fn check_beam(beam: Arc<dyn Beam>, options: &Options) -> Report {
    let (mut report, beam) = (Report::default(), &*beam);
    let name = beam.name();
    let is_named = require(!name.is_empty(), || "it has no name for errors to carry".into());
    report.note("describes-beam", name, is_named);
    report.note("reads-on", name, offered(beam.is_on()).await.map(drop));
    let blanked = offered(beam.is_blanked()).await;
    report.note("reads-blanked", name, blanked.clone().map(drop));
    let voltage = reads(beam.voltage().map_ok(|v| [v]), 0.0..=5e6).await;
    report.note("reads-voltage", name, voltage.map(drop));

    let field = || beam.field_of_view().map_ok(|metres| [metres]);
    let focus = || beam.working_distance().map_ok(|metres| [metres]);
    let (width, distance) = (reads(field(), 1e-10..=0.1).await, reads(focus(), 0.0..=0.2).await);
    let strengths = reads(beam.stigmators(), -1.0..=1.0).await;
    let shift = reads(beam.shift(), -0.01..=0.01).await;
    report.note("reads-field", name, width.clone().map(drop));
    report.note("reads-focus", name, distance.clone().map(drop));
    report.note("reads-stigmators", name, strengths.clone().map(drop));
    report.note("reads-shift", name, shift.clone().map(drop));

    // Towards zero, where there is room, and unequal, so that swapped axes show.
    let inwards = |[x, y]: [f64; 2], by: f64| [x - by.copysign(x), y - by.copysign(y) / 2.0];
    let sets_field = async {
        let found = width?;
        let other = found.map(|metres| metres * (1.0 - ZOOM));
        follows(found, other, field, |[metres]| beam.set_field_of_view(metres)).await
    };
    note_change(&mut report, "sets-field", name, options, sets_field).await;
    let sets_focus = async {
        let found = distance?;
        let other = found.map(|metres| metres * (1.0 + REFOCUS));
        follows(found, other, focus, |[metres]| beam.set_working_distance(metres)).await
    };
    note_change(&mut report, "sets-focus", name, options, sets_focus).await;
    let sets_stigmators = async {
        let found = strengths?;
        follows(found, inwards(found, STIGMATE), || beam.stigmators(), |to| beam.set_stigmators(to))
            .await
    };
    note_change(&mut report, "sets-stigmators", name, options, sets_stigmators).await;
    let sets_shift = async {
        let found = shift?;
        follows(found, inwards(found, SHIFT), || beam.shift(), |to| beam.set_shift(to)).await
    };
    note_change(&mut report, "sets-shift", name, options, sets_shift).await;
    let blanks = async {
        if blanked? {
            return untried("it is blanked, and stays so");
        }
        let read = || beam.is_blanked().map_ok(|is| [f64::from(is)]);
        follows([0.0], [1.0], read, |[is]| beam.set_blanked(is == 1.0)).await
    };
    note_change(&mut report, "blanks", name, options, blanks).await;
    report
}

async fn reads<const N: usize>(
    call: impl Future<Output = Result<[f64; N]>>,
    plausible: RangeInclusive<f64>,
) -> Trial<[f64; N]> {
    let values = offered(call).await?;
    require(values.iter().all(|value| plausible.contains(value)), || {
        format!("it reads {values:?}, outside {plausible:?}; check the unit")
    })?;
    Ok(values)
}

async fn note_change(
    report: &mut Report,
    rule: &'static str,
    name: &str,
    options: &Options,
    trial: impl Future<Output = Trial>,
) {
    if report.passed() {
        let outcome = async { may_change(options) }.and_then(|()| trial).await;
        report.note(rule, name, outcome);
    }
}
