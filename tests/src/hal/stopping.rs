use std::time::Duration;

use parfocal_hal::{Actuator, CancellationToken, ErrorKind, Move};
use tokio::time::{Instant, timeout};

use crate::hal::rig::{Rig, UM, after, x};

#[tokio::test(start_paused = true)]
async fn a_cancel_sends_stop_at_once() {
    let (rig, cancel, start) = (Rig::new("rig"), CancellationToken::new(), Instant::now());
    let stage = rig.stage();
    let (result, ()) = tokio::join!(stage.perform(Move::to(x(500.0)), &cancel), async {
        after(1002).await;
        cancel.cancel();
    });
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(rig.state().stops, [start + Duration::from_millis(1002)]);
    assert!(!rig.moving() && rig.at("x") < 101.0 * UM);

    let again = stage.perform(Move::to(x(0.0)), &cancel).await;
    assert_eq!((again.unwrap_err().kind(), rig.path()), (ErrorKind::Cancelled, vec![500.0]));
}

#[tokio::test(start_paused = true)]
async fn a_dropped_move_stops_before_the_next_one_starts() {
    let rig = Rig::new("rig");
    let stage = rig.stage();
    timeout(Duration::from_secs(1), stage.move_to(x(500.0))).await.unwrap_err();
    stage.move_by(x(10.0)).await.unwrap();
    assert_eq!(rig.path(), [500.0, 110.0]);
}

#[tokio::test(start_paused = true)]
async fn stop_ends_running_and_queued_moves_but_not_later_ones() {
    let rig = Rig::new("rig");
    let stage = rig.stage();
    let (running, queued, stop) =
        tokio::join!(stage.move_to(x(500.0)), stage.move_to(x(-500.0)), async {
            after(100).await;
            stage.stop().await
        });
    assert_eq!([running, queued].map(|r| r.unwrap_err().kind()), [ErrorKind::Stopped; 2]);
    assert!(stop.is_ok() && !rig.moving());
    stage.move_to(x(0.0)).await.unwrap();
    assert_eq!(rig.path(), [500.0, 0.0]);
}

#[tokio::test(start_paused = true)]
async fn a_stop_from_elsewhere_ends_the_move_as_stopped() {
    let rig = Rig::new("rig");
    let stage = rig.stage();
    let (result, _) = tokio::join!(stage.move_to(x(500.0)), async {
        after(100).await;
        rig.stop().await
    });
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Stopped);
}

#[tokio::test(start_paused = true)]
async fn a_late_move_is_stopped_at_a_deadline_that_grows_with_distance() {
    for (distance, seconds) in [(10.0, 2.4), (1000.0, 22.2)] {
        let (rig, start) = (Rig::new("rig"), Instant::now());
        rig.state().stalled = true;
        assert_eq!(rig.stage().move_to(x(distance)).await.unwrap_err().kind(), ErrorKind::Timeout);
        let stopped = rig.state().stops[0] - start;
        assert!((stopped.as_secs_f64() - seconds).abs() < 0.02 && !rig.moving());
    }
}

#[tokio::test(start_paused = true)]
async fn a_fault_ends_the_move_with_the_devices_words() {
    let rig = Rig::new("rig");
    rig.state().fault = Some("overheated".into());
    assert_eq!(rig.stage().move_to(x(50.0)).await.unwrap_err().to_string(), "rig.x: overheated");
    assert!(!rig.moving());
}

#[tokio::test(start_paused = true)]
async fn stop_is_repeated_until_the_link_is_back() {
    let rig = Rig::new("rig");
    let stage = rig.stage();
    let (result, ()) = tokio::join!(stage.move_to(x(900.0)), async {
        after(100).await;
        rig.state().unplugged = true;
        after(3000).await;
        rig.state().unplugged = false;
    });
    assert_eq!(result.unwrap_err().to_string(), "rig: unplugged");
    assert!(!rig.moving() && rig.at("x") < 320.0 * UM);
}

#[tokio::test(start_paused = true)]
async fn a_stop_that_cannot_be_confirmed_is_not_called_cancelled() {
    let (rig, cancel) = (Rig::new("rig"), CancellationToken::new());
    let stage = rig.stage();
    let (result, ()) = tokio::join!(stage.perform(Move::to(x(900.0)), &cancel), async {
        after(100).await;
        rig.state().hung = true;
        cancel.cancel();
    });
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Timeout);
    assert!(error.message().contains("MAY STILL BE MOVING"));
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_reference_starts_no_later_axis() {
    let (rig, cancel) = (Rig::new("rig"), CancellationToken::new());
    let (stage, axes) = (rig.stage(), ["x".into(), "y".into()]);
    let (result, ()) = tokio::join!(stage.reference(&axes, &cancel), async {
        after(500).await;
        cancel.cancel();
    });
    assert_eq!(result.unwrap_err().kind(), ErrorKind::Cancelled);
    assert_eq!(rig.state().searches, ["x"]);
    assert!(!rig.moving());
}
