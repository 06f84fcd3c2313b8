//! A trip ends any work and parks the mirror.

use std::time::Duration;

use parfocal::records::Record;
use parfocal::{Align, Builder, Run};
use parfocal_align::{MirrorState, Verdict};
use parfocal_hal::ErrorKind;
use parfocal_instrument::Allowed;
use parfocal_routines::{Focus, Status};
use parfocal_simulator::{Device, Fault, Injection};
use tokio::time::sleep;

use crate::rig::{Rig, assert_fails};

const PARKED: &str = "The mirror was parked";

#[tokio::test(start_paused = true)]
async fn a_routine_is_cancelled_its_focus_put_back_and_its_record_tells_why() {
    let rig = Rig::new().await;
    let before = rig.working_distance().await;
    let (run, ()) = tokio::join!(rig.session.run(Run::new(Focus::default())), rig.trip_after(500));
    let run = run.unwrap();
    assert_eq!((run.status, run.error.unwrap().kind()), (Status::Failed, ErrorKind::Refused));
    assert_eq!((rig.state().await, rig.working_distance().await), (MirrorState::Parked, before));
    let record = Record::open(&run.record).unwrap();
    let reason = record.result().unwrap()["reason"].to_string();
    assert!(record.status() == "failed" && reason.contains(PARKED), "{reason}");
}

#[tokio::test(start_paused = true)]
async fn an_alignment_fails_in_its_result_its_record_and_the_history() {
    let rig = Rig::new().await;
    let (run, ()) = tokio::join!(rig.session.align(Align::new()), rig.trip_after(1500));
    let run = run.unwrap();
    assert!(run.outcome.status == Verdict::Failed && run.outcome.reason.contains(PARKED));
    assert_eq!(Record::open(&run.folder).unwrap().status(), "failed");
    let history = rig.session.state().unwrap().unwrap().history(1).unwrap();
    assert_eq!(
        (history[0].outcome.status, rig.state().await),
        (Verdict::Failed, MirrorState::Parked)
    );
}

#[tokio::test(start_paused = true)]
async fn a_search_is_cancelled_and_the_mirror_parked_though_it_is_unreferenced() {
    let lost = "[simulator]\nmechanics.start = \"unreferenced\"";
    let rig = Rig::with(lost, Builder::remembering).await;
    let (searched, ()) = tokio::join!(rig.session.reference(&[]), rig.trip_after(200));
    assert_fails(searched, PARKED);
    assert_eq!(rig.state().await, MirrorState::Parked);

    // Nobody has asked for this mirror to move.
    let rig = Rig::with(lost, Builder::remembering).await;
    rig.trip_after(200).await;
    assert_fails(rig.session.move_by([("sem.z", -1e-6)].into()).await, "was not parked");
    sleep(Duration::from_secs(60)).await;
    assert_eq!(rig.commands(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_mirror_on_its_way_out_is_parked() {
    let rig = Rig::new().await;
    let (moved, ()) =
        tokio::join!(rig.session.move_to([("mirror.l", 30e-3)].into()), rig.trip_after(2500));
    assert_fails(moved, PARKED);
    assert_eq!(rig.state().await, MirrorState::Parked);
}

#[tokio::test(start_paused = true)]
async fn between_operations_a_new_trip_parks_and_one_from_before_the_session_does_not() {
    for (milliseconds, wanted) in [(1000, MirrorState::Parked), (0, MirrorState::Engaged)] {
        let rig = Rig::new().await;
        if milliseconds == 0 {
            let board = rig.session.instrument().unwrap().emulator_faults("mirror").unwrap();
            board.set("input-0", true).unwrap();
        } else {
            rig.trip_after(milliseconds).await;
        }
        sleep(Duration::from_secs(60)).await;
        assert_eq!(rig.state().await, wanted);
        assert!(rig.session.interlock().borrow().tripped.is_some());
    }
}

#[tokio::test(start_paused = true)]
async fn work_side_by_side_leads_to_one_park_and_all_of_it_is_told() {
    let rig = Rig::new().await;
    let (first, second, ()) = tokio::join!(
        rig.session.move_by([("sem.z", -2e-3)].into()),
        rig.session.move_by([("mirror.s", -1e-3)].into()),
        rig.trip_after(500),
    );
    assert_fails(first, PARKED);
    assert_fails(second, PARKED);
    let commands = rig.session.simulator().unwrap().truth().commands();
    let search_of_l = parfocal_simulator::CommandKind::Reference("l".into());
    assert_eq!(commands.iter().filter(|command| command.kind == search_of_l).count(), 1);
}

#[tokio::test(start_paused = true)]
async fn the_stops_of_an_interrupted_check_end_no_park() {
    for milliseconds in [5, 395] {
        let rig = Rig::new().await;
        let check = rig.session.check(Allowed::Moving(100e-6));
        let (checked, ()) = tokio::join!(check, rig.trip_after(milliseconds));
        assert_fails(checked, PARKED);
        assert_eq!(rig.state().await, MirrorState::Parked);

        let rig = Rig::new().await;
        let park = async {
            sleep(Duration::from_millis(milliseconds)).await;
            rig.session.park().await
        };
        let (checked, parked) = tokio::join!(rig.session.check(Allowed::Moving(100e-6)), park);
        assert_eq!(checked.unwrap_err().kind(), ErrorKind::Cancelled);
        parked.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_trip_that_cleared_during_a_failed_park_does_not_hide_the_next() {
    let rig = Rig::new().await;
    let faults = rig.session.simulator().unwrap().faults();
    let board = rig.session.instrument().unwrap().emulator_faults("mirror").unwrap();
    faults.inject(Injection::new(Device::Mirror, Fault::Stall)).unwrap();
    rig.trip_after(1000).await;
    sleep(Duration::from_millis(300)).await;
    board.set("input-0", false).unwrap();
    let mut shown = rig.session.interlock();
    let ending = shown.wait_for(|state| state.ending.is_some()).await.unwrap().ending.clone();
    assert_fails(ending.unwrap(), "THE MIRROR WAS NOT PARKED");

    faults.clear();
    board.set("input-0", true).unwrap();
    sleep(Duration::from_secs(60)).await;
    assert_eq!(rig.state().await, MirrorState::Parked);
}
