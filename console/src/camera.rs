//! The live view.
//!
//! Only the latest frame is kept. So a slow browser misses frames, and nothing ever waits for one.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{ErrorKind, Frame};
use parfocal_session::CameraChange;
use tokio::time::{Instant, sleep_until};

use crate::app::App;
use crate::board::Board;
use crate::shot::Shot;

/// How long the live view goes on after a page last asked for it. Each exposure may cost the sample
/// a dose, so none is made for nobody.
const LEASE: Duration = Duration::from_secs(3);
/// The least time from one live frame to the next: more than the eye needs for jogging.
const FASTEST: Duration = Duration::from_millis(100);
/// Pause after a failed exposure.
const RETRY: Duration = Duration::from_secs(1);

/// Makes `frame` the one that every tab shows next.
pub(crate) fn show(app: &App, frame: Frame) {
    let is_scanned = || app.instrument.microscope().is_ok_and(|all| all.imager().is_ok());
    let has_spot = !app.instrument.file().mirror_axes().is_empty() || !is_scanned();
    app.update(|Board { camera, .. }| {
        (camera.frame, camera.error) = (camera.frame + 1, None);
        camera.latest = Some(Arc::new(Shot::new(camera.frame, frame, has_spot)));
    });
}

/// Keeps the live view going a little longer.
pub(crate) fn watch(app: &App) {
    app.update(|board| board.camera.watched_until = Some(Instant::now() + LEASE));
}

/// Takes frames for ever, while a page is watching and no operation needs the camera.
pub(crate) async fn run(app: &App) {
    if let Err(error) = app.instrument.main_imager() {
        return app.update(|board| board.camera.error = Some(error.to_string()));
    }
    let as_it_is = CameraChange::new();
    loop {
        app.until(|board| {
            board.is_camera_free() && board.camera.watched_until > Some(Instant::now())
        })
        .await;
        let began = Instant::now();
        let taken = tokio::select! {
            biased;
            () = app.until(|board| !board.is_camera_free()) => continue,
            taken = app.session.snap(&as_it_is) => taken,
        };
        let next = match taken {
            Ok(frame) => {
                show(app, frame);
                began + FASTEST
            }
            // A stop is no fault of the camera's.
            Err(error) if error.kind() == ErrorKind::Cancelled => Instant::now() + FASTEST,
            Err(error) => {
                app.update(|board| board.camera.error = Some(error.to_string()));
                Instant::now() + RETRY
            }
        };
        sleep_until(next).await;
    }
}

pub(crate) async fn read_settings(app: &App) {
    if let Ok(settings) = async { app.instrument.main_imager()?.settings().await }.await {
        app.update(|Board { camera, .. }| {
            camera.exposure = Some(settings.exposure.as_secs_f64());
            camera.binning = Some(settings.binning);
        });
    }
}
