//! Milling and the needle, when all goes well and when it does not.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use parfocal_hal::{Error, ErrorKind, Result};
use parfocal_imaging::decode_image;
use parfocal_routines::{
    BringNeedle, Coincide, Ledger, Logbook, MillProtocol, Resume, Scope, Status,
};

use crate::routines::two_beam_trials::{Rig, TRIALS, lamella, trial};

/// `cargo run --release --example two_beam_accuracy` runs the full 200.
#[tokio::test(start_paused = true)]
async fn every_two_beam_routine_reaches_its_target_on_a_small_sample() {
    for (name, limits) in TRIALS.into_iter().filter(|(name, _)| *name != "mill-whole-stages") {
        let errors = trial(name, 0).await.unwrap();
        assert!(
            errors.iter().zip(limits).all(|(error, (_, limit))| error <= limit),
            "{name}: {errors:?}"
        );
    }
}

/// Files in memory. It is full once a ledger would show `full_at` stages as finished.
#[derive(Debug, Default)]
struct Memory {
    files: Mutex<BTreeMap<String, Vec<u8>>>,
    full_at: Option<usize>,
}

impl Logbook for Memory {
    fn keep(&self, file: &str, bytes: &[u8]) -> Result<()> {
        if self.full_at.is_some_and(|stage| file == format!("stage-{stage:02}.ome.tif")) {
            return Err(Error::new(ErrorKind::Device, "the disk is full"));
        }
        self.files.lock().unwrap().insert(file.into(), bytes.into());
        Ok(())
    }
}

fn quick_lamella() -> MillProtocol {
    let mut protocol = lamella();
    protocol.stages.iter_mut().for_each(|stage| stage.job.current = 15e-9);
    MillProtocol::new(protocol)
}

#[tokio::test(start_paused = true)]
async fn a_resumed_run_mills_no_finished_stage_again() {
    let (mut rig, first) = (Rig::new(1).await, quick_lamella());
    let memory = Arc::new(Memory { full_at: Some(2), ..Memory::default() });
    rig.scope = rig.scope.with_logbook(Some(memory.clone()));
    assert_eq!(rig.scope.run(&first).await.status, Status::Failed);
    assert_eq!(rig.truth.jobs_started(), 2);

    rig.scope = rig.scope.with_logbook(None);
    let files = memory.files.lock().unwrap().clone();
    let ledger: Ledger = serde_json::from_slice(&files[Ledger::FILE]).unwrap();
    let mut second = quick_lamella();
    second.resume = Some(Resume::new(ledger, decode_image(&files[Ledger::REFERENCE]).ok()));
    let mut renamed = second.clone();
    renamed.protocol.stages[0].name = "Cross".into();
    assert!(rig.scope.run(&renamed).await.reason.contains("milled `Fiducial`"));
    let report = rig.scope.run(&second).await;
    assert_eq!(report.status, Status::Done, "{}", report.reason);
    assert_eq!(rig.truth.jobs_started(), 4);

    rig.scope.move_to([("x", 50e-6)].into()).await.unwrap();
    assert!(rig.scope.run(&second).await.reason.contains("move it back"));
}

#[tokio::test(start_paused = true)]
async fn a_bad_last_stage_is_refused_before_the_first_is_milled() {
    let (mut rig, mut routine) = (Rig::new(2).await, quick_lamella());
    routine.protocol.stages[3].job.current = 30e-9;
    let report = rig.scope.run(&routine).await;
    assert!(
        report.reason.contains("`Polish`") && report.reason.contains("20 nA"),
        "{}",
        report.reason
    );
    assert_eq!(rig.truth.jobs_started(), 0);
}

#[tokio::test(start_paused = true)]
async fn nothing_is_milled_blind_and_the_field_is_put_back() {
    let (mut rig, routine) = (Rig::new(3).await, quick_lamella());
    let beam = rig.scope.microscope().ion_column().unwrap().beam.clone();
    beam.set_blanked(true).await.unwrap();
    let report = rig.scope.run(&routine).await;
    assert_eq!((report.status, rig.truth.jobs_started()), (Status::Failed, 0), "{}", report.reason);
    assert_eq!(
        (beam.shift().await.unwrap(), beam.field_of_view().await.unwrap()),
        ([0.0; 2], 150e-6)
    );
}

#[tokio::test(start_paused = true)]
async fn a_cancel_keeps_the_share_that_was_seen() {
    let (rig, routine, memory) =
        (Rig::new(4).await, MillProtocol::new(lamella()), Arc::new(Memory::default()));
    let cancel = rig.cancel.clone();
    let mut scope: Scope = rig.scope.with_logbook(Some(memory.clone())).on_event(move |event| {
        if matches!(event, parfocal_routines::RoutineEvent::Progress { phase, .. } if phase.contains("50%")) {
            cancel.cancel();
        }
    });
    assert_eq!(scope.run(&routine).await.status, Status::Cancelled);
    let ledger: Ledger =
        serde_json::from_slice(&memory.files.lock().unwrap()[Ledger::FILE]).unwrap();
    let stage = &ledger.stages[0];
    assert!((0.5..0.53).contains(&stage.milled) && stage.interrupted < 0.05, "{stage:?}");
}

#[tokio::test(start_paused = true)]
async fn points_that_are_not_the_same_place_move_nothing_to_them() {
    let mut rig = Rig::new(5).await;
    let (electron, ion) = (Some([0.3, 0.5]), Some([0.7, 0.5]));
    let (mut coincide, mut needle) = (Coincide::default(), BringNeedle::default());
    coincide.point.electron = electron;
    coincide.point.ion = ion;
    needle.point = coincide.point.clone();
    assert!(rig.scope.run(&coincide).await.reason.contains("not the same place"));
    assert!((rig.scope.position().await.unwrap()["z"] - 10e-3).abs() < 0.1e-6);
    assert!(rig.scope.run(&needle).await.reason.contains("not the same place"));
    assert!(rig.truth.least_clearance() > 10e-6);
}

#[tokio::test(start_paused = true)]
async fn a_needle_whose_tip_cannot_be_seen_stays_clear() {
    let mut rig = Rig::with_fading(6, 0.8).await;
    let report = rig.scope.run(&BringNeedle::default()).await;
    assert_eq!(report.status, Status::NotAchieved, "{}", report.reason);
    assert!(rig.truth.least_clearance() > 10e-6);
}
