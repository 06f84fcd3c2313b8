//! The live view.
//!
//! Only the latest frame is kept. So a slow browser misses frames, and nothing ever waits for one.

use std::sync::Arc;
use std::time::Duration;

use parfocal::CameraChange;
use parfocal_hal::{ErrorKind, Frame};
use parfocal_imaging::Annotations;
use tokio::time::{Instant, sleep_until};

use crate::app::App;
use crate::column::takes_pictures;
use crate::live_frame::LiveFrame;
use crate::page_state::PageState;

/// How long the live view goes on after a page last asked for it. Each exposure may cost the sample
/// a dose, so none is made for nobody.
const LEASE: Duration = Duration::from_secs(3);
/// The least time from one live frame to the next: more than the eye needs for jogging.
const FASTEST: Duration = Duration::from_millis(100);
/// Pause after a failed exposure.
const RETRY: Duration = Duration::from_secs(1);

/// Makes `frame`, which the camera called `name` has taken, the one that every tab shows next.
pub(crate) fn show(app: &App, name: &str, frame: Frame) {
    let is_picture = takes_pictures(&app.instrument, name);
    let position = app.instrument.stage().watch().borrow().clone();
    let notes = position.iter().fold(Annotations::new(), |all, (axis, at)| all.position(axis, at));
    app.update(|PageState { camera, values, .. }| {
        let notes = values.settings.iter().fold(notes, |all, one| all.note(&one.name, &one.text));
        (camera.frame, camera.error) = (camera.frame + 1, None);
        camera.latest =
            Some(Arc::new(LiveFrame::new(camera.frame, name, frame, is_picture, notes)));
    });
}

/// A picture's scale bar is for lengths on the sample, of which the size of a camera's chip says nothing.
async fn with_sample_scale(app: &App, name: &str, mut frame: Frame) -> Frame {
    if let Ok(column) = app.instrument.microscope()
        && takes_pictures(&app.instrument, name)
        && column.imager().is_ok_and(|imager| imager.sensor().pixel_size.is_some())
    {
        frame.pixel_size = column.sample_pixel_size(&frame).await;
    }
    frame
}

/// Keeps the live view going a little longer.
pub(crate) fn watch(app: &App) {
    app.update(|page_state| page_state.camera.watched_until = Some(Instant::now() + LEASE));
}

/// Takes frames for ever, while a page is watching and no operation needs the camera.
pub(crate) async fn run(app: &App) {
    if let Err(error) = app.instrument.main_imager() {
        return app.update(|page_state| page_state.camera.error = Some(error.to_string()));
    }
    loop {
        app.until(|page_state| {
            page_state.is_camera_free() && page_state.camera.watched_until > Some(Instant::now())
        })
        .await;
        let (began, chosen) = (Instant::now(), app.page_state.borrow().settings.camera.clone());
        let name = app.imager().map(|imager| imager.name().to_owned()).unwrap_or_default();
        let as_it_is = CameraChange::new().of_camera(chosen.clone());
        let taken = tokio::select! {
            biased;
            () = app.until(|page_state| !page_state.is_camera_free() || page_state.settings.camera != chosen) => continue,
            taken = app.session.snap(&as_it_is) => taken,
        };
        let taken = match taken {
            Ok(frame) => Ok(with_sample_scale(app, &name, frame).await),
            failed => failed,
        };
        let next = match taken {
            Ok(frame) => {
                show(app, &name, frame);
                began + FASTEST
            }
            // A stop is no fault of the camera's.
            Err(error) if error.kind() == ErrorKind::Cancelled => Instant::now() + FASTEST,
            Err(error) => {
                app.update(|page_state| page_state.camera.error = Some(error.to_string()));
                Instant::now() + RETRY
            }
        };
        sleep_until(next).await;
    }
}

pub(crate) async fn read_settings(app: &App) {
    let Ok(imager) = app.imager() else { return };
    if let Ok(settings) = imager.settings().await {
        app.update(|PageState { camera, .. }| {
            camera.name = Some(imager.name().into());
            camera.exposure = Some(settings.exposure.as_secs_f64());
            camera.binning = Some(settings.binning);
        });
    }
}
