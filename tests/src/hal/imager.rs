use std::time::Duration;

use futures_util::StreamExt;
use ndarray::Array2;
use parfocal_hal::{CameraSettings, ErrorKind, Frame, Imager, MockCamera, Roi, Sensor};

use crate::hal::rig::after;

const EXPOSURE: Duration = Duration::from_millis(200);

/// A camera that first hands out `queued` old frames of value 0, then counts up from 1.
async fn camera(queued: usize) -> Imager {
    let mut old = vec![Frame::new(Array2::zeros((1, 1))); queued];
    after(10).await;
    let mut sensor = Sensor::new(8, 4);
    sensor.exposure = Some(Duration::from_millis(1)..=Duration::from_secs(1));
    let mut camera = MockCamera::new();
    camera.expect_name().return_const("ccd".to_owned());
    camera.expect_sensor().return_const(sensor);
    camera.expect_settings().returning(|| Ok(CameraSettings::new(EXPOSURE)));
    camera.expect_configure().returning(|settings| Ok(*settings));
    let mut count = 0.0;
    camera.expect_acquire().returning(move || {
        Ok(old.pop().unwrap_or_else(|| {
            count += 1.0;
            Frame::new(Array2::from_elem((1, 1), count))
        }))
    });
    Imager::new(camera)
}

#[tokio::test(start_paused = true)]
async fn the_stream_skips_frames_queued_before_it_was_asked() {
    let frames = camera(13).await.frames().take(3).map(|frame| frame.unwrap().pixels[[0, 0]]);
    assert_eq!(frames.collect::<Vec<_>>().await, [1.0, 2.0, 3.0]);
}

#[tokio::test(start_paused = true)]
async fn a_camera_with_only_old_frames_fails() {
    let error = camera(100).await.acquire().await.unwrap_err();
    assert_eq!((error.kind(), error.device()), (ErrorKind::Timeout, Some("ccd")));
}

#[tokio::test(start_paused = true)]
async fn settings_beyond_the_sensor_are_refused() {
    let imager = camera(0).await;
    let changes: [fn(&mut CameraSettings); 4] = [
        |s| s.exposure = Duration::from_secs(2),
        |s| s.binning = 2,
        |s| s.roi = Some(Roi { x: 1, y: 0, width: 8, height: 4 }),
        |s| s.roi = Some(Roi { x: 1, y: 0, width: usize::MAX, height: 4 }),
    ];
    for change in changes {
        let mut settings = CameraSettings::new(EXPOSURE);
        change(&mut settings);
        assert_eq!(imager.configure(&settings).await.unwrap_err().kind(), ErrorKind::OutOfRange);
    }
    assert_eq!(imager.set_exposure(EXPOSURE * 2).await.unwrap(), EXPOSURE * 2);
}
