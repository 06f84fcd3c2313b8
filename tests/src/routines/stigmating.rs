//! Focus and stigmation from pairs of frames: what it learns, and when it sweeps after all.

use parfocal_hal::units::{Angle, Length};
use parfocal_hal::{Beam, Frame, Result, async_trait};
use parfocal_routines::{Aberrations, Estimator, FocusMethod, Focused, ImageCalibration, Stigmate};
use parfocal_simulator::{Blur, ColumnConfig, ColumnTruth};

use crate::routines::trials::{Rig, with};

fn blurred() -> ColumnConfig {
    with(|c: &mut ColumnConfig| {
        (c.width, c.height, c.dose) = (160, 160, 300.0);
        (c.defocus, c.astigmatism) = (Length(90e-6), [Length(70e-6), Length(-50e-6)]);
    })
}

async fn stigmate(rig: &mut Rig, routine: &Stigmate) -> Focused {
    let report = rig.scope.run(routine).await;
    let left = (rig.truth.defocus().abs() + rig.truth.astigmatism()) / rig.truth.depth_of_field();
    assert!(left < 1.0, "{left} depths of field are left: {}", report.reason);
    let focused = report.output.unwrap();
    assert_eq!(focused.curve.len(), report.frames);
    focused
}

async fn learnt_on(config: &ColumnConfig) -> ImageCalibration {
    let mut rig = Rig::new(config, 1);
    stigmate(&mut rig, &Stigmate::default()).await;
    serde_json::from_str(&serde_json::to_string(rig.scope.calibration()).unwrap()).unwrap()
}

#[tokio::test(start_paused = true)]
async fn it_learns_the_stigmators_and_needs_fewer_frames_with_them() {
    let mut config = blurred();
    config.stigmator_strength = [Length(900e-6), Length(-700e-6)];
    (config.stigmator_angle, config.aperture) = (Angle(2.0), Angle(8e-3));
    config.blur = Blur::Disc;
    let calibration = learnt_on(&config).await;
    let optics = calibration.optics.as_ref().unwrap();
    assert!((optics.aperture / 8e-3 - 1.0).abs() < 0.2, "{optics:?}");
    let (sin, cos) = 2f64.sin_cos();
    let truly = [[900e-6 * cos, 900e-6 * sin], [700e-6 * sin, -700e-6 * cos]];
    for ([a, b], [true_a, true_b]) in optics.stigmators.into_iter().zip(truly) {
        assert!((a - true_a).hypot(b - true_b) < 200e-6, "{optics:?}");
    }

    let mut rig = Rig::new(&config, 2);
    rig.scope = rig.scope.with_calibration(calibration);
    let curve = stigmate(&mut rig, &Stigmate::default()).await.curve;
    let [.., [_, last]] = curve[..] else { panic!("no frames") };
    assert!(curve.len() <= 8 && curve.iter().all(|[_, sharpness]| *sharpness <= last), "{curve:?}");
}

#[tokio::test(start_paused = true)]
async fn stigmators_that_have_turned_since_are_learnt_again() {
    let calibration = learnt_on(&blurred()).await;
    for angle in [1.7, -2.5] {
        let mut config = blurred();
        config.stigmator_angle = Angle(angle);
        let mut rig = Rig::new(&config, 2);
        rig.scope = rig.scope.with_calibration(calibration.clone());
        assert_eq!(stigmate(&mut rig, &Stigmate::default()).await.method, FocusMethod::Pairs);
        let [a, b] = rig.scope.calibration().optics.as_ref().unwrap().stigmators[0];
        assert!((b.atan2(a) - angle).abs() < 0.3, "{a}, {b}");
    }
}

/// Knows the defocus, and never sees any astigmatism.
struct Careless(ColumnTruth);

#[async_trait]
impl Estimator for Careless {
    async fn estimate(&self, _: &Frame, _: &Frame, step: f64) -> Result<Aberrations> {
        Ok(Aberrations::new(self.0.defocus() - step, [0.0; 2]))
    }
}

#[tokio::test(start_paused = true)]
async fn an_estimator_that_misleads_is_found_out_and_the_sweep_takes_over() {
    let mut rig = Rig::new(&blurred(), 2);
    rig.scope = rig.scope.with_calibration(learnt_on(&blurred()).await);
    let routine = Stigmate::default().with_estimator(Careless(rig.truth.clone()));
    assert_eq!(stigmate(&mut rig, &routine).await.method, FocusMethod::Sweep);
}

#[tokio::test(start_paused = true)]
async fn the_sweep_can_be_chosen() {
    let mut rig = Rig::new(&blurred(), 3);
    let focused = stigmate(&mut rig, &with(|r: &mut Stigmate| r.method = FocusMethod::Sweep)).await;
    assert!(focused.curve.len().is_multiple_of(45) && rig.scope.calibration().optics.is_none());
}

#[tokio::test(start_paused = true)]
async fn stigmators_that_do_nothing_are_a_miss_that_leaves_all_as_it_was() {
    let mut config = blurred();
    config.stigmator_strength = [Length(0.0); 2];
    let mut rig = Rig::new(&config, 1);
    assert!(rig.scope.run(&Stigmate::default()).await.output.is_none());
    assert_eq!(rig.column.stigmators().await.unwrap(), [0.0; 2]);
    assert!((rig.truth.defocus() - 90e-6).abs() < 1e-9);
}
