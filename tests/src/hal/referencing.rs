//! Reference searches on devices whose flags are left over, or set too soon.

use std::sync::Arc;

use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{CancellationToken, ErrorKind, Position, Result, Stage};

use crate::hal::rig::{Rig, UM, after, x};

async fn reference(stage: &Stage) -> Result<Position> {
    stage.reference(&["x".into()], &CancellationToken::new()).await
}

/// A search that meets a fault half way. The rig calls itself referenced from its start.
async fn fail_a_search(rig: &Arc<Rig>, stage: &Stage) {
    let (result, ()) = tokio::join!(reference(stage), async {
        after(500).await;
        rig.state().fault = Some("switch error".into());
    });
    assert_eq!(result.unwrap_err().message(), "switch error");
    rig.state().fault = None;
}

#[tokio::test(start_paused = true)]
async fn a_fault_from_before_the_command_has_the_latency_to_clear() {
    for (clears_after, succeeds) in [(150, true), (250, false)] {
        let rig = Rig::new("rig");
        let stage = rig.stage();
        let clear = async || {
            after(clears_after).await;
            rig.state().fault = None;
        };
        rig.state().fault = Some("not initialised".into());
        assert_eq!(tokio::join!(reference(&stage), clear()).0.is_ok(), succeeds);
        reference(&stage).await.unwrap();
        rig.state().fault = Some("stalled".into());
        assert_eq!(tokio::join!(stage.move_to(x(50.0)), clear()).0.is_ok(), succeeds);
    }
}

#[tokio::test(start_paused = true)]
async fn a_new_fault_ends_a_move_without_waiting_for_the_latency() {
    let rig = Rig::new("rig");
    let stage = rig.stage();
    let (result, ()) = tokio::join!(stage.move_to(x(50.0)), async {
        after(20).await;
        rig.state().fault = Some("stalled".into());
    });
    assert!(result.is_err() && rig.at("x") < 3.0 * UM);
}

#[tokio::test(start_paused = true)]
async fn after_a_failed_search_an_axis_is_unreferenced_until_one_succeeds() {
    let rig = Rig::new("rig");
    let stage = rig.stage();
    fail_a_search(&rig, &stage).await;
    assert!(!stage.status().await.unwrap().axis("x").unwrap().referenced);
    assert_eq!(stage.move_to(x(5.0)).await.unwrap_err().kind(), ErrorKind::NotReferenced);
    reference(&stage).await.unwrap();
    stage.move_to(x(5.0)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn guards_do_not_trust_an_axis_whose_search_failed() {
    let rig = Rig::new("rig");
    let rule = Rule::only_while("y", "x", [-200.0 * UM..=200.0 * UM]);
    let guarded = Guarded::new(Combined::new().with(rig.clone())).with(rule);
    let (stage, y) = (Stage::new(guarded.unwrap()).unwrap(), Position::from([("y", UM)]));
    fail_a_search(&rig, &stage).await;
    assert_eq!(stage.move_to(y.clone()).await.unwrap_err().kind(), ErrorKind::Refused);
    reference(&stage).await.unwrap();
    stage.move_to(y).await.unwrap();
}
