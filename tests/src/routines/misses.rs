//! What the routines do when they cannot work.

use std::time::Duration;

use std::sync::Arc;

use parfocal_hal::async_trait;
use parfocal_hal::units::Length;
use parfocal_hal::{Beam, ErrorKind, Position};
use parfocal_routines::{
    Calibrate, Drift, Eucentric, Focus, Montage, Register, Routine, SaveRegion, Scope, Status,
    Stigmate,
};
use parfocal_simulator::{ColumnConfig, Micrograph};

use crate::routines::trials::{Rig, with};

async fn assert_missed(rig: &mut Rig, routine: impl Routine, words: &str) {
    let before =
        (rig.scope.position().await.unwrap(), rig.column.working_distance().await.unwrap());
    let report = rig.scope.run(&routine).await;
    assert!(
        report.status == Status::NotAchieved && report.reason.contains(words),
        "{}",
        report.reason
    );
    assert_eq!(
        (rig.scope.position().await.unwrap(), rig.column.working_distance().await.unwrap()),
        before
    );
}

#[tokio::test(start_paused = true)]
async fn no_image_is_taken_with_a_beam_that_is_off_or_blanked() {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    rig.column.set_blanked(true).await.unwrap();
    let report = rig.scope.run(&Montage::default()).await;
    assert!(report.status == Status::Failed && report.reason.contains("the beam is blanked"));
    rig.column.set_on(false).await.unwrap();
    assert!(rig.scope.run(&Focus::default()).await.reason.contains("the beam is off"));
    assert_eq!(rig.truth.exposures(), 0);
}

/// A beam that cannot tell whether it is on or blanked.
struct Silent;

#[async_trait]
impl Beam for Silent {
    fn name(&self) -> &str {
        "silent"
    }
}

#[tokio::test(start_paused = true)]
async fn with_the_beam_blanked_unnoticed_nothing_claims_success_or_stays_moved() {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    rig.column.set_blanked(true).await.unwrap();
    let microscope = rig.scope.microscope().clone().with_exposing_beam(Arc::new(Silent));
    rig.scope = Scope::new(microscope, rig.cancel.clone());
    for _ in 0..4 {
        assert_missed(&mut rig, Focus::default(), "no setting is clearly").await;
    }
    assert_missed(&mut rig, Stigmate::default(), "no setting is clearly").await;
    assert_missed(&mut rig, Calibrate::default(), "too little in common").await;
    assert_missed(&mut rig, Eucentric::default(), "too little in common").await;
    assert_missed(&mut rig, Drift::default(), "too little in common").await;
    assert_missed(&mut rig, SaveRegion::default(), "too little").await;
}

#[tokio::test(start_paused = true)]
async fn the_streaks_of_a_bare_sample_that_charges_are_not_focused_on() {
    let bare = Micrograph::new(&ndarray::Array2::zeros((64, 64)).view(), 1e-7).unwrap();
    let config = with(|c: &mut ColumnConfig| (c.specimen_image, c.charging) = (Some(bare), 1.0));
    for seed in 0..12 {
        assert_missed(&mut Rig::new(&config, seed), Focus::default(), "detail").await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_unrelated_reference_causes_no_move() {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    let reference = rig.scope.snap().await.unwrap();
    rig.scope.move_to(Position::from([("x", 1e-3)])).await.unwrap();
    assert_missed(&mut rig, Register::to(reference), "too little in common").await;
}

#[tokio::test(start_paused = true)]
async fn a_goal_outside_the_range_is_named() {
    let mut rig = Rig::new(
        &with(|c: &mut ColumnConfig| {
            (c.defocus, c.above_eucentric) = (Length(60e-6), Length(45e-6))
        }),
        1,
    );
    assert_missed(&mut rig, with(|r: &mut Focus| r.range = Some(40e-6)), "end of the range").await;
    assert_missed(
        &mut rig,
        with(|r: &mut Eucentric| (r.range, r.tilt) = (30e-6, 0.03)),
        "widen the range",
    )
    .await;
}

#[tokio::test(start_paused = true)]
async fn a_cancel_at_any_instant_ends_the_routine_at_rest() {
    for milliseconds in (0..2000).step_by(330) {
        let mut rig = Rig::new(&ColumnConfig::default(), 1);
        let (cancel, montage) = (rig.cancel.clone(), Montage::default());
        let (report, at) = tokio::join!(rig.scope.run(&montage), async {
            tokio::time::sleep(Duration::from_millis(milliseconds)).await;
            cancel.cancel();
            tokio::time::Instant::now()
        });
        assert!(report.status == Status::Cancelled && at.elapsed() < Duration::from_millis(100));
        assert!(!rig.scope.microscope().stage().status().await.unwrap().moving());
    }
}

#[tokio::test(start_paused = true)]
async fn bad_settings_are_refused_before_anything_happens() {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    let errors = [
        rig.scope.run(&with(|r: &mut Focus| r.range = Some(f64::NAN))).await.error,
        rig.scope.run(&with(|r: &mut Montage| r.columns = usize::MAX)).await.error,
        rig.scope.run(&with(|r: &mut Drift| r.interval = -1.0)).await.error,
        rig.scope.run(&with(|r: &mut Eucentric| r.tilt = 2.0)).await.error,
        rig.scope.run(&Register::default()).await.error,
    ];
    assert_eq!(errors.map(|error| error.unwrap().kind()), [ErrorKind::InvalidInput; 5]);
    assert_eq!(rig.truth.exposures(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_blurred_noisy_image_is_no_miss() {
    let config = with(|c: &mut ColumnConfig| c.defocus = Length(180e-6));
    for seed in 0..10 {
        let report = Rig::new(&config, seed).scope.run(&Calibrate::default()).await;
        assert_eq!(report.status, Status::Done, "seed {seed}: {}", report.reason);
    }
}
