//! Parking comes before all other work.

use std::time::Duration;

use parfocal::Align;
use parfocal_align::{MirrorState, Verdict};
use parfocal_hal::MirrorAxis;

use crate::rig::{Rig, assert_fails};

#[tokio::test(start_paused = true)]
async fn from_44_mm_the_mirror_parks_and_then_engages() {
    let rig = Rig::new().await;
    rig.session.move_to([("mirror.l", 44e-3)].into()).await.unwrap();
    assert_fails(rig.session.engage().await, "park it first");
    rig.session.park().await.unwrap();
    rig.session.engage().await.unwrap();
    assert_eq!(rig.state().await, MirrorState::Engaged);
}

#[tokio::test(start_paused = true)]
async fn a_park_cancels_an_alignment_and_a_later_engage_waits_for_it() {
    let rig = Rig::new().await;
    let aligning =
        rig.session.align(Align::new().with_axes(Some(vec![MirrorAxis::L, MirrorAxis::Z])));
    let later = async {
        tokio::time::sleep(Duration::from_millis(1500)).await;
        tokio::join!(rig.session.park(), rig.session.engage())
    };
    let (aligned, (parked, engaged)) = tokio::join!(aligning, later);
    assert_eq!(aligned.unwrap().outcome.status, Verdict::Cancelled);
    assert_eq!(parked.unwrap()["mirror.l"], 0.0);
    assert!(engaged.is_ok() && rig.state().await == MirrorState::Engaged);
}

#[tokio::test(start_paused = true)]
async fn a_saved_place_never_brings_the_mirror_in() {
    let rig = Rig::new().await;
    rig.session.save_place("work").await.unwrap();
    rig.session.park().await.unwrap();
    assert_fails(rig.session.go_to_place("work").await, "engage the mirror first");
}

#[tokio::test(start_paused = true)]
async fn after_closing_nothing_moves() {
    let rig = Rig::new().await;
    rig.session.close().await;
    assert_fails(rig.session.park().await, "cancelled");
    assert_fails(rig.session.move_by([("sem.z", -1e-6)].into()).await, "cancelled");
    assert_eq!(rig.commands(), 0);
}

/// An unoptimised build keeps several copies of a future on the stack for each `await` around it.
#[tokio::test(start_paused = true)]
async fn operations_are_small_enough_to_be_awaited_on_any_thread() {
    let session = Rig::new().await.session;
    let routine = parfocal::Run::new(parfocal_routines::Focus::default());
    let bytes = [
        size_of_val(&session.align(parfocal::Align::new())),
        size_of_val(&session.run(routine)),
        size_of_val(&session.park()),
        size_of_val(&session.engage()),
        size_of_val(&session.reference(&[])),
    ];
    assert!(bytes.iter().all(|bytes| *bytes < 8 << 10), "{bytes:?}");
}
