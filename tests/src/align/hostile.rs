//! Instruments on which alignment may be impossible: no false verdict, and nothing left worse.

use std::time::Duration;

use parfocal_align::{Conclusion, Fit, Outcome, Probe, Simplex, Strategy, Verdict};
use parfocal_hal::{Result, async_trait};
use parfocal_simulator::{Device, Fault, Injection};
use tokio::time::Instant;

use crate::align::flaws::flawed;
use crate::align::rig::{UM, alignment, is_at_start, run};

const STARTS: [[f64; 3]; 3] = [[21.3, -12.6, 17.4], [-4.0, 6.0, -3.0], [-9.0, -27.0, -20.0]];

/// Runs `strategy`, and checks what every verdict promises.
async fn honest(settings: &str, start: [f64; 3], strategy: impl Strategy) -> Outcome {
    let sparc = flawed(settings, start);
    let before = sparc.truth().error();
    let outcome = run(alignment(&sparc, |_| {}), strategy).await;
    let (error, reason) = (sparc.truth().error(), &outcome.reason);
    if outcome.status == Verdict::Aligned {
        let stated = outcome.uncertainty.iter().flat_map(|all| all.iter().map(|(_, doubt)| doubt));
        assert!(stated.fold(error, f64::max) <= 2.0 * UM, "{settings}: {error}, {reason}");
    } else {
        assert!(is_at_start(&outcome) || error < before, "{settings}: {error}, {reason}");
    }
    outcome
}

#[tokio::test(start_paused = true)]
async fn the_pupil_is_never_aligned_on_and_the_run_goes_back() {
    for settings in [
        "camera.defocus = '50 mm'",
        "camera.defocus = '-35 mm'",
        "camera.defocus = '25 mm'",
        "lens.pupil_magnification = 0.3",
    ] {
        for start in STARTS {
            let outcome = honest(settings, start, Fit::new()).await;
            assert!(outcome.status == Verdict::NotAligned && is_at_start(&outcome), "{outcome:?}");
        }
        assert_eq!(honest(settings, STARTS[0], Simplex::new()).await.status, Verdict::NotAligned);
    }
    let reason = honest("camera.defocus = '25 mm'", STARTS[0], Fit::new()).await.reason;
    assert!(reason.contains("camera is in focus"), "{reason}");
}

#[tokio::test(start_paused = true)]
async fn a_calibration_does_not_vouch_for_the_pupil_or_for_a_frozen_spot() {
    let sound = flawed("", STARTS[0]);
    let calibration = run(alignment(&sound, |_| {}), Fit::new()).await.calibration;
    assert!(calibration.is_some());
    for settings in ["camera.defocus = '50 mm'", "camera.frozen_after = 0"] {
        let sparc = flawed(settings, [0.0; 3]);
        sparc.misalign([8.0 * UM; 3]).unwrap();
        let calibrated = alignment(&sparc, |_| {}).with_calibration(calibration.clone());
        assert_eq!(run(calibrated, Fit::new()).await.status, Verdict::NotAligned, "{settings}");
    }
}

/// Looks 20 µm to one side, and then claims the start with this uncertainty in µm.
struct Boaster(f64);

#[async_trait]
impl Strategy for Boaster {
    fn name(&self) -> &str {
        "boaster"
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        probe.measure(&[20.0 * UM, 0.0, 0.0]).await?;
        Ok(Conclusion::aligned(&[0.0; 3]).with_uncertainty(&[0.0, self.0 * UM, 0.0]))
    }
}

#[tokio::test(start_paused = true)]
async fn any_strategys_claim_needs_a_small_uncertainty_and_a_spot() {
    for (settings, doubt, verdict) in [
        ("", 1.9, Verdict::Aligned),
        ("", 2.1, Verdict::NotAligned),
        ("", f64::NAN, Verdict::NotAligned),
        ("camera.defocus = '50 mm'", 0.1, Verdict::NotAligned),
        ("camera.frozen_after = 1", 0.1, Verdict::NotAligned),
    ] {
        assert_eq!(honest(settings, [0.0; 3], Boaster(doubt)).await.status, verdict, "{settings}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_frozen_camera_is_named_within_two_moves() {
    for frames in [0, 1, 4, 7] {
        let settings = format!("camera.frozen_after = {frames}");
        let by_fit = honest(&settings, STARTS[0], Fit::new()).await;
        for outcome in [by_fit, honest(&settings, STARTS[0], Simplex::new()).await] {
            assert!(outcome.reason.contains("frames do not follow the axes"), "{outcome:?}");
            assert!(is_at_start(&outcome) && outcome.frames <= frames + 13, "{outcome:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn lag_is_found_although_the_first_frames_are_one_array() {
    for lag in 1..=3 {
        for start in STARTS {
            let settings = format!("camera = {{ lag = {lag}, repeats_first = true }}");
            let outcome = honest(&settings, start, Fit::new()).await;
            assert_eq!(outcome.status, Verdict::Aligned, "{lag}: {}", outcome.reason);
            assert!(outcome.notes.join(" ").contains(&format!("lag by {lag}")), "{outcome:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_long_lag_a_stuck_axis_and_fast_drift_are_not_aligned() {
    for settings in ["camera.lag = 5", "wiring.stuck = 's'", "mechanics.z.drift = '1 um/s'"] {
        for start in STARTS {
            assert_eq!(honest(settings, start, Fit::new()).await.status, Verdict::NotAligned);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn swapped_axes_and_a_short_spectrum_still_align() {
    for settings in ["wiring.swapped = ['l', 'z']", "grating.spread = '1 mm'"] {
        assert_eq!(honest(settings, STARTS[0], Fit::new()).await.status, Verdict::Aligned);
    }
}

#[tokio::test(start_paused = true)]
async fn a_run_whose_camera_falls_silent_fails_and_goes_back() {
    for fault in [Fault::LostLink, Fault::Hang, Fault::StaleFrame, Fault::DroppedFrame] {
        let sparc = flawed("", STARTS[1]);
        let when = Instant::now() + Duration::from_millis(1000);
        sparc.faults().inject(Injection::new(Device::Camera, fault).at(when)).unwrap();
        let outcome = run(alignment(&sparc, |_| {}), Fit::new()).await;
        assert!(outcome.status == Verdict::Failed && is_at_start(&outcome), "{outcome:?}");
        assert!(sparc.truth().command_count() > 0 && outcome.reason.contains("back at the start"));
    }
}
