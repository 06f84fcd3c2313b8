//! The options of the shift measurement.

use ndarray::{Array2, s};
use parfocal_hal::Roi;
use parfocal_imaging::Correlation;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// A pair whose left 100 columns move by (3, -2), and whose other 50 by (-6, 4).
fn pair() -> [Array2<f32>; 2] {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let scene = Array2::from_shape_fn((121, 170), |_| rng.random::<f32>());
    let moved = |(y, x)| if x < 100 { scene[[y + 12, x + 7]] } else { scene[[y + 6, x + 16]] };
    [scene.slice(s![10..111, 10..160]).to_owned(), Array2::from_shape_fn((101, 150), moved)]
}

#[test]
fn a_region_or_a_mask_chooses_what_is_followed() {
    let [before, after] = pair();
    let mask = Array2::from_shape_fn(before.dim(), |(_, x)| x >= 100);
    for (correlation, [x, y]) in [
        (Correlation::new().with_region(Roi { x: 0, y: 0, width: 100, height: 101 }), [3.0, -2.0]),
        (Correlation::new().with_region(Roi { x: 100, y: 0, width: 50, height: 101 }), [-6.0, 4.0]),
        (Correlation::new().with_mask(mask), [-6.0, 4.0]),
    ] {
        let found = correlation.measure(&before.view(), &after.view()).unwrap();
        let miss = (found.shift[0] - x).hypot(found.shift[1] - y);
        assert!(found.is_confident() && miss < 0.05, "{found:?}");
    }
}

#[test]
fn no_confident_shift_comes_from_past_the_limit_or_from_a_flat_image() {
    let ([before, after], flat) = (pair(), Array2::ones((101, 150)));
    let near = Correlation::new().with_largest_shift(2.0);
    assert!(!near.measure(&before.view(), &after.view()).unwrap().is_confident());
    assert!(!Correlation::new().measure(&flat.view(), &flat.view()).unwrap().is_confident());
    assert!(Correlation::new().measure(&before.view(), &after.slice(s![1.., ..])).is_err());
}

/// A random scene of unit variance, smoothed by three passes of a box of `2 * reach + 1` pixels.
pub(crate) fn texture(side: usize, reach: usize, rng: &mut ChaCha8Rng) -> Array2<f32> {
    let mut scene = noise(side + 6 * reach, rng);
    for _ in 0..6 {
        let mut sums = Array2::zeros((scene.nrows() - 2 * reach, scene.ncols()));
        for first in 0..=2 * reach {
            sums += &scene.slice(s![first..first + sums.nrows(), ..]);
        }
        scene = sums.reversed_axes().as_standard_layout().into_owned();
    }
    &scene / scene.std(0.0)
}

pub(crate) fn noise(side: usize, rng: &mut ChaCha8Rng) -> Array2<f32> {
    Array2::from_shape_fn((side, side), |_| rng.sample(rand_distr::StandardNormal))
}

#[test]
fn very_blurred_and_noisy_images_match_on_their_coarse_detail() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for _ in 0..20 {
        let scene = texture(132, 5, &mut rng);
        let [before, after] = [s![4.., 4..], s![..128, 1..129]]
            .map(|part| &scene.slice(part) + noise(128, &mut rng) * 3.0);
        let found = Correlation::new().measure(&before.view(), &after.view()).unwrap();
        let miss = (found.shift[0] - 3.0).hypot(found.shift[1] - 4.0);
        assert!(found.is_confident() && miss < 1.5, "{found:?}");
    }
}

/// How many of `pairs` unrelated pairs of each of six kinds, from sharp to very blurred and noisy,
/// get a confident shift.
fn chance_matches(side: usize, pairs: usize) -> usize {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let kinds = [(0, 0.1), (2, 0.1), (2, 1.0), (5, 0.1), (5, 1.0), (5, 3.0)];
    let is_confident = |&(reach, grain): &(usize, f32)| {
        let [a, b] =
            [(); 2].map(|()| texture(side, reach, &mut rng) + noise(side, &mut rng) * grain);
        Correlation::new().measure(&a.view(), &b.view()).unwrap().is_confident()
    };
    kinds.into_iter().cycle().take(kinds.len() * pairs).filter(is_confident).count()
}

#[test]
fn unrelated_images_get_no_confident_shift() {
    // The smallest size that gets a second try.
    assert_eq!(chance_matches(128, 50), 0);
    // With one, a third of these would match.
    assert!(chance_matches(16, 50) < 15);
}

#[test]
#[ignore = "a measurement"]
fn how_often_unrelated_images_match() {
    for side in [32, 64, 128, 256] {
        println!("{side} px: {} of 2400 unrelated pairs", chance_matches(side, 400));
    }
}

#[test]
fn images_over_half_a_field_apart_never_match_the_other_way_round() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    for (side, reach) in [(256, 0), (256, 1), (256, 3), (125, 1), (97, 0)] {
        let scene = texture(2 * side, reach, &mut rng);
        let view = |[x, y]: [usize; 2], rng: &mut ChaCha8Rng| {
            &scene.slice(s![y..y + side, x..x + side]) + noise(side, rng) * 0.1
        };
        let after = view([0, 0], &mut rng);
        for percent in [[55, 0], [0, 62], [55, 55], [70, 10], [85, 0], [45, 0], [30, 30]] {
            let [x, y] = percent.map(|percent| side * percent / 100);
            let found = Correlation::new().measure(&view([x, y], &mut rng).view(), &after.view());
            let found = found.unwrap();
            let is_right = (found.shift[0] - x as f64).hypot(found.shift[1] - y as f64) < 0.5;
            assert!(is_right || !found.is_confident(), "{side}, {percent:?}: {found:?}");
            let is_within_half = percent.iter().all(|percent| *percent < 50);
            assert!(found.is_confident() || !is_within_half || reach > 1, "{side}, {percent:?}");
        }
    }
}
