//! The rules for a [`Vacuum`].

use std::sync::Arc;

use super::Options;
use super::report::{Report, Trial, require, untried};
use super::setting::{may_change, offered};
use crate::{Vacuum, VacuumState, reply};

/// Pascals above which no chamber is ready, not even an environmental SEM's, and none is at all.
const READY: f64 = 5e3;
const AIR: f64 = 120e3;

/// Checks `vacuum` against the contracts of [`Vacuum`]. It never vents, nor pumps a chamber that
/// is not pumped already.
///
/// | rule | needs | the vacuum system must |
/// |---|---|---|
/// | `reports-state` | | have a name, and a state that is no fault |
/// | `reports-pressure` | | give pascals that suit its state |
/// | `pumps-when-ready` | settings | stay ready when told to pump again |
///
/// Dropping it has no effect.
pub async fn check_vacuum(vacuum: Arc<dyn Vacuum>, options: &Options) -> Report {
    let (mut report, name) = (Report::default(), vacuum.name());
    let state = reports_state(&*vacuum).await;
    report.note("reports-state", name, state.clone().map(drop));
    let Ok(state) = state else { return report };
    let is_ready = state == VacuumState::Ready;

    let pressure = offered(vacuum.pressure()).await.and_then(|pascals| {
        let most = if is_ready { READY } else { AIR };
        require((0.0..=most).contains(&pascals), || {
            format!("it reads {pascals} Pa while {state:?}")
        })
    });
    report.note("reports-pressure", name, pressure);
    let pumps = async {
        may_change(options)?;
        if !is_ready {
            return untried("it is not ready");
        }
        offered(vacuum.start_pump()).await?;
        let state = reply(vacuum.state()).await?;
        require(state == VacuumState::Ready, || format!("it went from Ready to {state:?}"))
    };
    if report.passed() {
        report.note("pumps-when-ready", name, pumps.await);
    }
    report
}

async fn reports_state(vacuum: &dyn Vacuum) -> Trial<VacuumState> {
    require(!vacuum.name().is_empty(), || "it has no name for errors to carry".into())?;
    let state = reply(vacuum.state()).await?;
    require(state != VacuumState::Fault, || "it reports a fault".into()).map(|()| state)
}
