//! No routine moves by more than its field can explain, or believes a camera that has frozen.

use parfocal_hal::{
    Camera, CameraSettings, ErrorKind, Frame, Imager, Microscope, Result, Sensor, async_trait,
};
use parfocal_routines::{Calibrate, Drift, ImageCalibration, Register, Scope, Status};
use parfocal_simulator::ColumnConfig;
use tokio::sync::{OnceCell, watch};

use crate::routines::trials::{MIDDLE, Rig};

/// Metres in a pixel of an Andor camera's chip, and across the simulated column's field.
const CHIP_PIXEL: f64 = 26e-6;
const FIELD: f64 = 20e-6;

/// The column's images, as a camera under it gives them: with the pixel size of its own chip.
struct Chip {
    images: Imager,
    sensor: Sensor,
    /// The one picture that it sends, if it has frozen.
    frozen: Option<OnceCell<Frame>>,
}

#[async_trait]
impl Camera for Chip {
    fn name(&self) -> &str {
        "chip"
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.images.settings().await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.images.configure(settings).await
    }

    async fn acquire(&self) -> Result<Frame> {
        let mut frame = self.images.acquire().await?;
        if let Some(frozen) = &self.frozen {
            frame.pixels = frozen.get_or_init(async || frame.clone()).await.pixels.clone();
        }
        frame.pixel_size = Some(CHIP_PIXEL);
        Ok(frame)
    }
}

fn with_camera(is_frozen: bool) -> Rig {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    let microscope = rig.scope.microscope().clone();
    let images = microscope.imager().unwrap().clone();
    let mut sensor = Sensor::new(images.sensor().width, images.sensor().height);
    sensor.pixel_size = Some(CHIP_PIXEL);
    let camera = Chip { images, sensor, frozen: is_frozen.then(OnceCell::new) };
    rig.scope = Scope::new(microscope.with_imager(Imager::new(camera)), rig.cancel.clone());
    rig
}

/// Follows the furthest that `x` has been from its present place in any frame.
async fn furthest_x(mut rig: Rig) -> (Rig, watch::Receiver<f64>) {
    let start = rig.scope.position().await.unwrap()["x"];
    let (furthest, seen) = watch::channel(0.0_f64);
    rig.scope = rig.scope.on_event(move |event| {
        if let parfocal_routines::RoutineEvent::Frame(_, at) = event {
            furthest.send_modify(|furthest| *furthest = furthest.max((at["x"] - start).abs()));
        }
    });
    (rig, seen)
}

#[tokio::test(start_paused = true)]
async fn a_cameras_own_pixel_size_is_not_taken_for_the_samples() {
    let (mut rig, furthest) = furthest_x(with_camera(false)).await;
    let response = rig.run(Calibrate::default()).await.unwrap();
    assert!((response.pixel_size * 256.0 / FIELD - 1.0).abs() < 1e-6, "{response:?}");
    assert!(*furthest.borrow() < FIELD / 4.0);

    // A picture that was saved straight from the camera serves as a reference.
    let reference = rig.scope.microscope().imager().unwrap().acquire().await.unwrap();
    let place = rig.truth.place_at(MIDDLE);
    rig.nudge([3e-6, -2e-6]).await;
    rig.run(Register::to(reference)).await.unwrap();
    assert!(rig.off(place) < 1.0);
}

#[tokio::test(start_paused = true)]
async fn without_a_field_of_view_a_camera_has_no_scale_and_no_probe_is_made() {
    let mut rig = with_camera(false);
    let whole = rig.scope.microscope().clone();
    let bare = Microscope::new(whole.stage().clone()).with_imager(whole.imager().unwrap().clone());
    rig.scope = Scope::new(bare, rig.cancel.clone());
    let (mut rig, furthest) = furthest_x(rig).await;
    let report = rig.scope.run(&Calibrate::default()).await;
    assert_eq!(report.error.unwrap().kind(), ErrorKind::Unsupported);
    assert!(report.reason.contains("no scale") && *furthest.borrow() < 0.1e-6, "{}", report.reason);
}

#[tokio::test(start_paused = true)]
async fn a_kept_calibration_that_is_out_of_all_scale_is_measured_again_unused() {
    let stored = r#"{"format": 1, "beam": null, "stage": {"pixel_size": 7.8125e-8, "angle": 0,
        "from_pixels": [[2.6e-5, 0], [0, 2.6e-5]], "residual": 0.1}}"#;
    let calibration: ImageCalibration = serde_json::from_str(stored).unwrap();
    let (mut rig, furthest) = furthest_x(Rig::new(&ColumnConfig::default(), 1)).await;
    rig.scope = rig.scope.with_calibration(calibration);
    let reference = rig.snap().await;
    rig.nudge([3e-6, 0.0]).await;
    rig.run(Register::to(reference)).await.unwrap();
    assert!(*furthest.borrow() < FIELD / 2.0);
}

#[tokio::test(start_paused = true)]
async fn register_stays_put_when_the_reference_is_over_half_a_field_away() {
    for metres in [11e-6, 12e-6, 14e-6] {
        let mut rig = Rig::new(&ColumnConfig::default(), 1);
        let reference = rig.snap().await;
        rig.nudge([metres, 0.0]).await;
        let (mut rig, furthest) = furthest_x(rig).await;
        let report = rig.scope.run(&Register::to(reference)).await;
        assert_eq!((report.status, *furthest.borrow()), (Status::NotAchieved, 0.0), "{metres}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_frozen_camera_is_not_taken_for_a_sample_without_drift() {
    let reason = with_camera(true).run(Drift::default()).await.unwrap_err();
    assert!(reason.contains("the same picture"), "{reason}");
}
