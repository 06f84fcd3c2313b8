//! The strategy `fit` in the cases that the bench's scenarios do not cover.

use std::time::Duration;

use parfocal_align::{Calibration, Fit, Outcome, Verdict};
use parfocal_hal::MirrorAxis::{L, S, Z};
use parfocal_hal::units::{Length, Time};
use parfocal_simulator::{CommandKind, Config, Device, Fault, Injection, Sparc};
use tokio::time::Instant;

use crate::align::rig::{UM, alignment, only, run, sparc};

const OFF: [f64; 3] = [21.3, -12.6, 17.4];

#[track_caller]
fn assert_aligned(outcome: &Outcome, sparc: &Sparc) {
    assert_eq!(outcome.status, Verdict::Aligned, "{}", outcome.reason);
    assert!(sparc.truth().error() < UM, "{}", sparc.truth().error());
}

#[tokio::test(start_paused = true)]
async fn any_choice_of_axes_aligns_and_the_others_never_move() {
    for axes in [&[L][..], &[S], &[Z], &[L, S], &[Z, L], &[S, Z], &[Z, S, L]] {
        let sparc =
            sparc(|_| {}, [L, S, Z].map(|a| OFF[a as usize] * f64::from(axes.contains(&a))));
        let outcome = run(alignment(&sparc, only(axes)), Fit::new()).await;
        assert_aligned(&outcome, &sparc);
        assert!(outcome.frames <= 3 * axes.len() + 2, "{axes:?}: {}", outcome.frames);
        for command in sparc.truth().commands() {
            let CommandKind::Move(target) = command.kind else { continue };
            assert!(target.iter().all(|(name, _)| axes.iter().any(|axis| axis.name() == name)));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn no_move_is_shorter_than_the_smallest_step() {
    let sparc = sparc(|_| {}, OFF);
    let outcome = run(alignment(&sparc, |_| {}), Fit::new()).await;
    let mut at = outcome.start;
    for command in sparc.truth().commands() {
        let CommandKind::Move(target) = command.kind else { continue };
        assert!(
            target.iter().all(|(axis, value)| (value - at[axis]).abs() > 0.85 * UM),
            "{target:?}"
        );
        at.extend(target.iter());
    }
}

#[tokio::test(start_paused = true)]
async fn an_error_that_the_axes_searched_cannot_remove_is_named() {
    for (off, axes, defocus, words) in [
        ([3.0, 0.0, 20.0], &[Z][..], 0.0, "l or s is off as well"),
        ([20.0, 2.5, 0.0], &[L], 0.0, "s or z is off as well"),
    ] {
        let sparc = sparc(|c| c.camera.defocus = Length(defocus), off);
        let outcome = run(alignment(&sparc, only(axes)), Fit::new()).await;
        assert!(
            outcome.status == Verdict::NotAligned && outcome.reason.contains(words),
            "{outcome:?}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn harder_hardware_still_aligns() {
    let changes: [fn(&mut Config); 6] = [
        |c| c.source.brightness = 100.0,
        |c| c.source.brightness = 0.01,
        |c| (c.source.brightness, c.camera.exposure_range) = (5.0, [Time(0.2); 2]),
        |c| {
            (c.camera.bit_depth, c.camera.bias, c.camera.read_noise, c.camera.gain) =
                (8, 10.0, 0.7, 0.05)
        },
        |c| {
            [&mut c.mechanics.l, &mut c.mechanics.s, &mut c.mechanics.z]
                .into_iter()
                .for_each(|a| a.step = Length(UM))
        },
        |c| c.mechanics.s.backlash = Length(12.0 * UM),
    ];
    for change in changes {
        let sparc = sparc(change, OFF);
        assert_aligned(&run(alignment(&sparc, |_| {}), Fit::new()).await, &sparc);
    }
}

#[tokio::test(start_paused = true)]
async fn a_camera_fault_at_any_frame_never_leads_to_a_false_verdict() {
    for fault in [Fault::DisguisedStaleFrame, Fault::DroppedFrame, Fault::BeamOff] {
        for milliseconds in (200..4400).step_by(400) {
            let sparc = sparc(|_| {}, OFF);
            let when = Instant::now() + Duration::from_millis(milliseconds);
            let injection = Injection::new(Device::Camera, fault).at(when);
            sparc.faults().inject(injection.lasting(Duration::from_millis(500))).unwrap();
            let outcome = run(alignment(&sparc, |_| {}), Fit::new()).await;
            let is_honest = outcome.status != Verdict::Aligned || sparc.truth().error() < UM;
            assert!(is_honest, "{fault:?} at {milliseconds} ms: {outcome:?}");
        }
    }
}

async fn run_with(calibration: &Calibration, sparc: &Sparc) -> Outcome {
    let outcome =
        run(alignment(sparc, |_| {}).with_calibration(Some(calibration.clone())), Fit::new()).await;
    assert_aligned(&outcome, sparc);
    outcome
}

#[tokio::test(start_paused = true)]
async fn a_stored_calibration_saves_frames_until_it_is_stale() {
    let stored: Calibration = serde_json::from_str(include_str!("calibration-1.json")).unwrap();
    let again = run_with(&stored, &sparc(|_| {}, [-8.0, 19.0, -11.0])).await;
    assert_eq!((again.frames, again.calibration.as_ref()), (4, Some(&stored)));

    let changes: [fn(&mut Config); 4] = [
        |c| c.camera.spot_y += 1.5 / 256.0,
        |c| c.camera.flip = true,
        |c| c.camera.blur = 2.0,
        |c| c.camera.width = 512,
    ];
    for change in changes {
        let renewed = run_with(&stored, &sparc(change, OFF)).await.calibration.unwrap();
        assert_ne!(renewed, stored);
        assert_eq!(run_with(&renewed, &sparc(change, [-8.0, 19.0, -11.0])).await.frames, 4);
    }
}

#[tokio::test(start_paused = true)]
async fn a_damaged_or_newer_calibration_is_ignored() {
    let stored: serde_json::Value =
        serde_json::from_str(include_str!("calibration-1.json")).unwrap();
    for (key, value) in [
        ("/format", serde_json::json!(2)),
        ("/data/gain", serde_json::json!([1.0])),
        ("/data/curvature", serde_json::json!(vec![0.0; 9])),
        ("/data/optics/values/5", serde_json::json!(1e8)),
        ("/data/size", serde_json::json!(-1.0)),
    ] {
        let mut damaged = stored.clone();
        *damaged.pointer_mut(key).unwrap() = value;
        let outcome =
            run_with(&serde_json::from_value(damaged).unwrap(), &sparc(|_| {}, OFF)).await;
        assert!(outcome.frames >= 10, "{key}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_calibration_does_not_make_a_pattern_of_stray_light() {
    let stored: Calibration = serde_json::from_str(include_str!("calibration-1.json")).unwrap();
    for sigma in [40, 100, 300] {
        let settings =
            format!("source.brightness = 0\nstray.leak = {{ counts = 20, sigma = {sigma} }}");
        let sparc = crate::align::flaws::flawed(&settings, OFF);
        let outcome =
            run(alignment(&sparc, |_| {}).with_calibration(Some(stored.clone())), Fit::new()).await;
        assert_eq!(outcome.status, Verdict::NotAligned, "{outcome:?}");
    }
}
