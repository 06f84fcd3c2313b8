//! The published recipe, without its weaknesses.

use parfocal_align::{Simplex, Verdict};
use parfocal_hal::MirrorAxis::Z;
use parfocal_hal::units::Length;

use crate::align::rig::{UM, alignment, is_at_start, only, run, sparc};

#[tokio::test(start_paused = true)]
async fn the_seed_decides_the_path() {
    let path = async |seed| {
        let sparc = sparc(|_| {}, [12.0, -7.0, 9.0]);
        let outcome = run(alignment(&sparc, |s| s.seed = seed), Simplex::new()).await;
        assert!(sparc.truth().error() < 2.0 * UM);
        (outcome.position, outcome.frames)
    };
    assert_eq!(path(1).await, path(1).await);
    assert_ne!(path(1).await, path(2).await);
}

#[tokio::test(start_paused = true)]
async fn a_spent_budget_ends_in_an_honest_verdict() {
    for iterations in [0, 1, 4] {
        let sparc = sparc(|_| {}, [25.0, -25.0, 25.0]);
        let strategy = Simplex::new().with_iterations(iterations);
        let outcome = run(alignment(&sparc, |_| {}), strategy).await;
        assert!(outcome.status == Verdict::NotAligned && outcome.frames <= 13 + iterations);
    }
}

#[tokio::test(start_paused = true)]
async fn the_search_stays_within_the_axis_travel() {
    let sparc = sparc(|c| c.mechanics.z.range[1] = Length(13.01e-3), [0.0, 0.0, -25.0]);
    let outcome = run(alignment(&sparc, only(&[Z])), Simplex::new()).await;
    assert_eq!(outcome.status, Verdict::NotAligned, "{}", outcome.reason);
    assert!(outcome.position["z"] <= 13.01e-3 + 1e-12);
}

#[tokio::test(start_paused = true)]
async fn hot_pixels_alone_are_no_light() {
    let sparc = sparc(|c| c.source.brightness = 0.0, [0.0; 3]);
    let outcome = run(alignment(&sparc, |_| {}), Simplex::new()).await;
    assert!(outcome.reason.starts_with("no light") && is_at_start(&outcome), "{outcome:?}");
}
