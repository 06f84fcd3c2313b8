//! The rules for [`Controls`].

use std::sync::Arc;

use futures_util::TryFutureExt;

use super::Options;
use super::report::{Report, Trial, require, untried};
use super::setting::{follows, may_change, offered};
use crate::{Control, Controls, ErrorKind, reply};

/// The change that is tried, as a share of the range.
const NUDGE: f64 = 1e-3;

/// Checks the controls of the device called `name` against the contracts of [`Controls`].
///
/// | rule | needs | the device must |
/// |---|---|---|
/// | `describes-controls` | | give each a name of its own, and a finite range |
/// | `refuses-unknown` | | refuse to read a name that it does not list |
/// | `reads-control` | | read each within its range |
/// | `sets-control` | settings | read back a change by a thousandth of the range, and its undoing |
///
/// Switches are never moved, and nothing is set once a rule is broken. If dropped, one control may
/// be left changed.
pub async fn check_controls(name: &str, device: Arc<dyn Controls>, options: &Options) -> Report {
    let (mut report, device) = (Report::default(), &*device);
    if !report.note("describes-controls", name, describes(device.controls())) {
        return report;
    }
    let unknown = reply(device.get("no such control")).await;
    let is_refused = unknown.as_ref().is_err_and(|error| error.kind() == ErrorKind::InvalidInput);
    report.note("refuses-unknown", name, require(is_refused, || format!("it gave {unknown:?}")));
    for control in device.controls() {
        let subject = format!("{name}.{}", control.name);
        let value = offered(device.get(&control.name)).await;
        let value = value.and_then(|value| Ok(control.check(value).map(|()| value)?));
        report.note("reads-control", &subject, value.clone().map(drop));
        if let Ok(value) = value
            && report.passed()
        {
            report.note("sets-control", &subject, sets(device, control, value, options).await);
        }
    }
    report
}

fn describes(controls: &[Control]) -> Trial {
    controls.iter().enumerate().try_for_each(|(index, Control { name, range, .. })| {
        let is_own = !name.is_empty() && controls[..index].iter().all(|other| other.name != *name);
        require(is_own, || format!("{name:?} is empty, or the name of two"))?;
        let width = range.end() - range.start();
        require(width.is_finite() && width >= 0.0, || format!("{name} has the range {range:?}"))
    })
}

async fn sets(device: &dyn Controls, control: &Control, found: f64, options: &Options) -> Trial {
    may_change(options)?;
    let Control { name, range, choices, .. } = control;
    if !choices.is_empty() {
        return untried("a switch has no small change");
    }
    let step = NUDGE * (range.end() - range.start());
    let other = if range.contains(&(found - step)) { found - step } else { found + step };
    let read = || device.get(name).map_ok(|value| [value]);
    follows([found], [other], read, |[value]| device.set(name, value)).await
}
