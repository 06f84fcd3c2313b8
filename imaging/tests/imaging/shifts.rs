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
