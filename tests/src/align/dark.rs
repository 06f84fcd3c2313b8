//! The dark frame, and the beam that must always come back after it.

use std::time::Duration;

use ndarray::Array2;
use parfocal_align::{Alignment, AlignmentEvent, Fit, Verdict};
use parfocal_hal::{CancellationToken, Frame, Imager, MockBeam};
use parfocal_simulator::Sparc;
use tokio::time::{sleep, timeout};

use crate::align::flaws::flawed;
use crate::align::rig::{UM, mirror, run};

fn leaky() -> Sparc {
    flawed("stray.leak.counts = 100\nbeam.blanker = true", [12.0, -20.0, 9.0])
}

#[tokio::test(start_paused = true)]
async fn one_dark_frame_is_taken_unless_one_is_given() {
    let sparc = leaky();
    let outcome = run(Alignment::new(mirror(&sparc)), Fit::new()).await;
    assert_eq!((outcome.status, outcome.frames), (Verdict::Aligned, 11));

    let sparc = leaky();
    let beam = sparc.beam().unwrap();
    beam.set_blanked(true).await.unwrap();
    let dark = Imager::new(sparc.camera()).acquire().await.unwrap();
    beam.set_blanked(false).await.unwrap();
    let outcome = run(Alignment::new(mirror(&sparc)).with_dark(Some(dark)), Fit::new()).await;
    assert_eq!((outcome.status, outcome.frames), (Verdict::Aligned, 10));
}

#[tokio::test(start_paused = true)]
async fn the_beam_is_back_after_a_cancel_or_a_drop_at_any_instant() {
    let mut was_blanked = 0;
    for milliseconds in (250..700).step_by(50) {
        for is_dropped in [false, true] {
            let (sparc, cancel, fit) = (leaky(), CancellationToken::new(), Fit::new());
            let alignment = Alignment::new(mirror(&sparc));
            let mut running = Box::pin(alignment.run(&fit, &cancel));
            assert!(timeout(Duration::from_millis(milliseconds), &mut running).await.is_err());
            was_blanked += usize::from(sparc.truth().is_blanked());
            if is_dropped {
                drop(running);
                sleep(Duration::from_secs(1)).await;
            } else {
                cancel.cancel();
                assert_eq!(running.await.unwrap().status, Verdict::Cancelled);
            }
            assert!(!sparc.truth().is_blanked(), "at {milliseconds} ms");
        }
    }
    assert!(was_blanked >= 8, "the dark frame was met {was_blanked} times");
}

#[tokio::test(start_paused = true)]
async fn a_blanker_that_does_nothing_does_not_take_the_pattern_away() {
    let (sparc, mut beam) = (flawed("", [12.0, -20.0, 9.0]), MockBeam::new());
    beam.expect_set_blanked().times(2).returning(|_| Ok(()));
    let outcome =
        run(Alignment::new(mirror(&sparc).with_beam(std::sync::Arc::new(beam))), Fit::new()).await;
    assert!(outcome.status == Verdict::Aligned && sparc.truth().error() < 0.3 * UM, "{outcome:?}");
    assert!(outcome.notes.is_empty(), "{:?}", outcome.notes);
}

#[tokio::test(start_paused = true)]
async fn a_dark_frame_of_another_size_fails_before_anything_moves() {
    let (sparc, dark) = (leaky(), Frame::new(Array2::zeros((128, 512))));
    let outcome = run(Alignment::new(mirror(&sparc)).with_dark(Some(dark)), Fit::new()).await;
    assert!(
        outcome.status == Verdict::Failed && outcome.reason.contains("512 x 128"),
        "{outcome:?}"
    );
    assert_eq!(sparc.truth().command_count(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_shutter_takes_the_dark_frame_and_the_beam_is_left_alone() {
    for flaw in ["camera.uneven_bias = 30", "stray.leak.counts = 100", "camera.lag = 1"] {
        let sparc = flawed(&format!("camera.shutter = true\n{flaw}"), [12.0, -20.0, 9.0]);
        let mut beam = MockBeam::new();
        beam.expect_set_blanked().never();
        let (tell, dark_frames) = std::sync::mpsc::channel();
        let mirror = mirror(&sparc).with_beam(std::sync::Arc::new(beam));
        let alignment = Alignment::new(mirror).on_event(move |event| match event {
            AlignmentEvent::Frame(seen) if seen.blanked => tell.send(seen.frame.clone()).unwrap(),
            _ => {}
        });
        let outcome = run(alignment, Fit::new()).await;
        assert!(outcome.status == Verdict::Aligned && sparc.truth().error() < UM, "{outcome:?}");
        let dark = dark_frames.try_iter().last().unwrap();
        let bright = dark.pixels.iter().filter(|counts| **counts > 360.0).count();
        assert!(bright <= sparc.config().camera.hot_pixels, "{flaw}: {bright} pixels are bright");
    }
}
