//! The beam comes on only when the place, the tilt, the dose and the user's yes are known.

use std::sync::{Arc, Mutex};

use parfocal_hal::milling::{Cut, IonColumn};
use parfocal_hal::{CancellationToken, Position};
use parfocal_routines::{
    Interrupted, MoveInPlane, Orientation, Realign, RoutineEvent, Scope, Status,
};
use parfocal_simulator::{Column, ColumnConfig, IonConfig};

use crate::routines::milling_mishaps::{Lab, MISHAPS, Mishap, trial};

fn scope_with(column: &Column, change: impl FnOnce(&mut IonColumn)) -> Scope {
    let microscope = column.microscope().unwrap();
    let mut ion = microscope.ion_column().unwrap().clone();
    change(&mut ion);
    Scope::new(microscope.with_ion_column(ion), CancellationToken::new())
}

/// `cargo run --release --example milling_mishaps` runs the full 10,000.
#[tokio::test(start_paused = true)]
async fn no_mishap_spoils_the_sample() {
    for (seed, mishap) in (0..12).zip(MISHAPS.into_iter().cycle()) {
        assert_eq!(trial(mishap, seed).await.err(), None, "{mishap:?}, seed {seed}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_resume_mills_only_the_rest() {
    for (mishap, share) in [(Mishap::Cancel, 0.9), (Mishap::StopFromElsewhere, 0.6)] {
        let mut lab = Lab::new(1, Cut::Even);
        lab.routine.realign = Realign::BetweenStages;
        assert_ne!(lab.disturb(mishap, share).await, Some(Status::Done));
        lab.routine.resume = lab.disk.left();
        let report = lab.run().await;
        assert_eq!((report.status, lab.judge(true)), (Status::Done, Ok(())), "{}", report.reason);
    }
}

#[tokio::test(start_paused = true)]
async fn the_user_chooses_where_the_depth_is_unknown() {
    for (mishap, cut) in [
        (Mishap::Kill, Cut::Even),
        (Mishap::StopInSuspension, Cut::Even),
        (Mishap::Cancel, Cut::Cleaning),
    ] {
        let mut lab = Lab::new(2, cut);
        lab.routine.realign = Realign::BetweenStages;
        assert_ne!(lab.disturb(mishap, 0.7).await, Some(Status::Done));
        lab.routine.resume = lab.disk.left();
        assert!(lab.run().await.reason.contains("--interrupted"), "{mishap:?}");
        assert_eq!(lab.ion.truth().jobs_started(), 2);
        lab.routine.interrupted = Some(Interrupted::Mill);
        assert!(lab.run().await.reason.contains("too deep"), "{mishap:?}");
        assert_eq!(lab.ion.truth().jobs_started(), 3);
    }
}

#[tokio::test(start_paused = true)]
async fn a_second_visit_is_refused_without_its_fiducial_and_off_without_aligning() {
    let mut lab = Lab::new(3, Cut::Even);
    lab.leave_and_come_back([2e-6, 0.0]).await;
    lab.disk = Arc::default();
    assert!(lab.run().await.reason.contains("--fiducial"));
    lab.routine.realign = Realign::Never;
    assert_eq!(lab.run().await.status, Status::Done);
    assert!(lab.judge(true).is_err());
}

#[tokio::test(start_paused = true)]
async fn real_hardware_needs_a_yes_and_warnings_come_first() {
    let mut lab = Lab::new(4, Cut::Even);
    lab.routine.protocol.warnings.push("odd key".into());
    let (heard, truth) = (Arc::new(Mutex::new(Vec::new())), lab.ion.truth());
    let jobs = heard.clone();
    let mut scope = scope_with(&lab.column, |ion| ion.is_real = true).on_event(move |event| {
        if matches!(event, RoutineEvent::Warning("odd key")) {
            jobs.lock().unwrap().push(truth.jobs_started());
        }
    });
    assert!(scope.run(&lab.routine).await.reason.contains("needs a yes"));
    lab.routine.yes = true;
    assert_eq!(scope.run(&lab.routine).await.status, Status::Done);
    assert_eq!(*heard.lock().unwrap(), [0, 0]);
}

#[tokio::test(start_paused = true)]
async fn an_operator_sees_the_stages_and_only_a_yes_mills_them() {
    struct Answers(bool);
    #[parfocal_hal::async_trait]
    impl parfocal_routines::Operator for Answers {
        async fn agrees(&self, question: String) -> bool {
            assert!(question.starts_with("1. Cross: 5 nA") && question.contains("\n2. Pits"));
            self.0
        }
    }
    let lab = Lab::new(4, Cut::Even);
    for (answer, status) in [(false, Status::Cancelled), (true, Status::Done)] {
        let scope = scope_with(&lab.column, |ion| ion.is_real = true);
        let report = scope.with_operator(Some(Arc::new(Answers(answer)))).run(&lab.routine).await;
        assert_eq!((report.status, lab.ion.truth().jobs_started() > 0), (status, answer));
    }
}

#[tokio::test(start_paused = true)]
async fn a_task_is_milled_only_at_its_tilt() {
    let mut lab = Lab::new(5, Cut::Even);
    lab.routine.protocol.stages[1].orientation = Some(Orientation::FacingIons);
    lab.routine.protocol.stages[0].orientation = Some(Orientation::FacingElectrons);
    lab.routine.stage_is_set = true;
    assert!(lab.run().await.reason.contains("one at a time"));

    lab.routine.protocol.stages.truncate(1);
    lab.routine.stage_is_set = false;
    let angles = vec![48f64.to_radians()];
    lab.routine.protocol.stages[0].orientation = Some(Orientation::MillingAngles(angles));
    assert!(lab.run().await.reason.contains("`column_angle`"));
    let mut scope = scope_with(&lab.column, |ion| ion.angle = Some(52f64.to_radians()));
    let reason = scope.run(&lab.routine).await.reason;
    assert!(reason.contains("the tilt must be 10"), "{reason}");
    assert_eq!(lab.ion.truth().jobs_started(), 0);

    scope.move_to(Position::from([("tilt", 10f64.to_radians())])).await.unwrap();
    assert!((lab.ion.truth().incidence().to_degrees() - 42.0).abs() < 0.1);
    assert_eq!(scope.run(&lab.routine).await.status, Status::Done);
    lab.routine.stage_is_set = true;
    assert_eq!(lab.run().await.status, Status::Done);
}

#[tokio::test(start_paused = true)]
async fn the_beams_stay_together_on_both_kinds_of_stage() {
    for is_upright in [false, true] {
        let (mut config, mut ion) = (ColumnConfig::default(), IonConfig::default());
        ion.upright_z = is_upright;
        ion.pre_tilt.0 = -35f64.to_radians();
        let pre_tilt = ion.pre_tilt.0;
        config.ion = Some(ion);
        let column = Column::new(config, 0).unwrap();
        let mut scope = scope_with(&column, |ion| ion.pre_tilt = pre_tilt);
        scope.move_to(Position::from([("y", 10e-6), ("tilt", -pre_tilt)])).await.unwrap();
        let under_electrons = || column.truth().place_at([0.0; 2]);
        let under_ions = || column.ion().unwrap().truth().place_at([0.0; 2]);
        let (before, mut routine) = ([under_electrons(), under_ions()], MoveInPlane::default());
        routine.distance = [0.0, 100e-6];
        assert_eq!(scope.run(&routine).await.status, Status::Done);
        for (then, now) in before.into_iter().zip([under_electrons(), under_ions()]) {
            let moved = (now[0] - then[0]).hypot(now[1] - then[1]);
            assert!((moved - 100e-6).abs() < 2e-6, "upright: {is_upright}, {moved}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_stop_near_the_end_of_shapes_in_series_is_not_done() {
    for (is_parallel, status) in [(true, Status::Done), (false, Status::Failed)] {
        let mut lab = Lab::new(6, Cut::Even);
        lab.routine.realign = Realign::BetweenStages;
        lab.routine.protocol.stages[1].job.is_parallel = is_parallel;
        assert_eq!(lab.disturb(Mishap::StopFromElsewhere, 0.952).await, Some(status));
        assert_eq!(lab.judge(status == Status::Done), Ok(()));
    }
}

#[tokio::test(start_paused = true)]
async fn a_stage_that_asks_for_platinum_is_not_etched() {
    let mut lab = Lab::new(7, Cut::Even);
    lab.routine.protocol.stages[1].job.recipe.application_file = Some("Pt dep".into());
    assert!(lab.run().await.reason.contains("give it a `gas`"));
    assert_eq!(lab.ion.truth().jobs_started(), 0);
}
