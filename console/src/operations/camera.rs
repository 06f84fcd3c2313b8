//! Setting the camera.

use std::sync::Arc;
use std::time::Duration;

use parfocal::CameraChange;
use parfocal_hal::units::Time;
use parfocal_hal::{Result, invalid};
use serde::Deserialize;

use crate::app::App;
use crate::page_state::Kind;
use crate::runner::{self, done};

/// What is left out stays as it is.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Change {
    /// Seconds.
    exposure: Option<f64>,
    binning: Option<u32>,
}

pub(crate) fn configure(app: &Arc<App>, change: Change) -> Result<u64> {
    app.imager()?;
    let camera = CameraChange::new().of_camera(app.page_state.borrow().settings.camera.clone());
    let exposure = change.exposure.map(Duration::try_from_secs_f64).transpose();
    let exposure = exposure.map_err(|_| invalid("the exposure must be a time above zero"))?;
    let change = camera.with_exposure(exposure).with_binning(change.binning);
    runner::start(app, Kind::Camera, |_, session| async move {
        let set = session.set_camera(&change).await?;
        let exposure = Time(set.exposure.as_secs_f64());
        done(format!("the exposure is {exposure}, and the binning {}", set.binning))
    })
}
