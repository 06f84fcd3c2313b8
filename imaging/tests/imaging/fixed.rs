//! Shifts of a scene behind something that is fixed to the frame.

use ndarray::{Array2, s};
use parfocal_imaging::{Correlation, Shift, despeckle};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::shifts::{noise, texture};

const SIDE: usize = 256;
const KINDS: [&str; 8] =
    ["nothing", "data bar", "lettering", "hot pixels", "dust", "vignetting", "gain", "stripes"];

/// Puts something of this `kind` on `image`, the same for the same `seed`.
fn fix(kind: &str, image: &mut Array2<f32>, seed: u64) {
    let mut rng = ChaCha8Rng::seed_from_u64(!seed);
    let place = |rng: &mut ChaCha8Rng| [0; 2].map(|_| rng.random_range(0..SIDE - 12));
    match kind {
        "data bar" => {
            let lettering = |_| if rng.random_bool(0.2) { 255.0 } else { 0.0 };
            image.slice_mut(s![SIDE - 30.., ..]).mapv_inplace(lettering);
        }
        "lettering" => {
            for [x, y] in (0..12).map(|_| place(&mut rng)) {
                image.slice_mut(s![y..y + 12, x]).fill(255.0);
                image.slice_mut(s![y..y + 2, x..x + 8]).fill(255.0);
            }
        }
        "hot pixels" => (0..150).for_each(|_| image[place(&mut rng)] += 1000.0),
        "dust" => {
            for _ in 0..15 {
                let ([cx, cy], radius) = (place(&mut rng), rng.random_range(2.0..9.0));
                for ((y, x), value) in image.indexed_iter_mut() {
                    let distance = (x as f32 - cx as f32).hypot(y as f32 - cy as f32);
                    *value *= 1.0 - 0.5 * (0.5 + (radius - distance) / 3.0).clamp(0.0, 1.0);
                }
            }
        }
        "vignetting" => {
            for ((y, x), value) in image.indexed_iter_mut() {
                *value *= 1.0 - 0.7 * ((x as f32 - 128.0).hypot(y as f32 - 128.0) / 181.0).powi(2);
            }
        }
        "gain" => *image *= &(noise(SIDE, &mut rng) * 0.05 + 1.0),
        "stripes" => *image += &(&noise(SIDE, &mut rng).row(0) * 6.0),
        _ => {}
    }
}

/// The match of two noisy 8-bit views of a scene as soft as `reach`, whose content moves by `shift`.
/// Without one, the views are of different scenes.
fn measure(kind: &str, reach: usize, contrast: f32, shift: Option<[usize; 2]>, seed: u64) -> Shift {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let scene = texture(SIDE + 40, reach, &mut rng);
    let other = if shift.is_some() { scene.clone() } else { texture(SIDE + 40, reach, &mut rng) };
    let [a, b] = [(scene, shift.unwrap_or_default()), (other, [0; 2])].map(|(scene, [x, y])| {
        let view = &scene.slice(s![y..y + SIDE, x..x + SIDE]) * contrast + 110.0;
        let mut view = view + noise(SIDE, &mut rng) * 2.0;
        fix(kind, &mut view, seed);
        view.mapv(f32::round)
    });
    Correlation::new().measure(&a.view(), &b.view()).unwrap()
}

fn miss(found: Shift, [x, y]: [usize; 2]) -> f64 {
    (found.shift[0] - x as f64).hypot(found.shift[1] - y as f64)
}

#[test]
fn the_scene_is_followed_whatever_is_fixed_to_the_frame() {
    for (kind, seed) in KINDS.into_iter().zip(0..) {
        for (reach, shift) in [(4, [12, 7]), (1, [3, 1]), (4, [0, 0])] {
            let found = measure(kind, reach, 8.0, Some(shift), seed);
            assert!(
                found.is_confident() && miss(found, shift) < 1.0,
                "{kind} {shift:?}: {found:?}"
            );
        }
    }
}

#[test]
fn what_is_fixed_makes_no_match_of_other_scenes_or_of_none() {
    for (kind, seed) in KINDS.into_iter().zip(0..) {
        let found = measure(kind, 4, 8.0, None, seed);
        assert!(!found.is_confident(), "{kind}: {found:?}");
    }
    for kind in ["data bar", "lettering", "hot pixels"] {
        let found = measure(kind, 4, 0.0, None, 0);
        assert!(!found.is_confident(), "{kind} on a blank: {found:?}");
    }
}

#[test]
fn dust_over_a_faint_scene_gives_its_shift_or_no_match_but_never_zero() {
    for (seed, (reach, contrast)) in (0..).zip([(1, 0.8), (2, 0.4), (3, 0.6), (5, 0.4), (5, 1.2)]) {
        for shift in [[12, 7], [35, 20]] {
            let found = measure("dust", reach, contrast, Some(shift), seed);
            assert!(!found.is_confident() || miss(found, shift) < 2.0, "{seed}: {found:?}");
        }
        let at_rest = measure("dust", reach, contrast, Some([0, 0]), seed);
        assert!(at_rest.is_confident() && miss(at_rest, [0, 0]) < 0.3, "{seed}: {at_rest:?}");
        let other_scene = measure("dust", reach.max(2), contrast, None, seed);
        assert!(!other_scene.is_confident(), "{seed}: {other_scene:?}");
    }
}

#[test]
fn an_image_matches_itself_and_a_blurred_copy_at_zero() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let scene = texture(130, 1, &mut rng);
    let sharp = scene.slice(s![1..129, 1..129]);
    let smeared = &scene.slice(s![..128, ..128]) + &scene.slice(s![2.., 2..]) + sharp;
    for image in [sharp, smeared.view()] {
        let found = Correlation::new().measure(&sharp, &image).unwrap();
        assert!(found.is_confident() && miss(found, [0, 0]) < 0.05, "{found:?}");
    }
}

#[test]
fn noise_matches_itself_at_any_size_and_gain() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for (side, gain) in [(128, 1.0), (128, 1.1), (200, 1.0), (240, 1.1), (256, 1.0), (600, 2.0)] {
        let image = Array2::from_shape_simple_fn((side, side), || rng.random::<f32>());
        let found = Correlation::new().measure(&image.view(), &(&image * gain).view()).unwrap();
        assert!(found.is_confident() && miss(found, [0, 0]) < 0.01, "{side}: {found:?}");
    }
}

#[test]
fn despeckling_takes_hot_and_dead_pixels_and_leaves_the_scene() {
    let scene = texture(64, 1, &mut ChaCha8Rng::seed_from_u64(1));
    let mut spoilt = scene.clone();
    (spoilt[[0, 5]], spoilt[[30, 63]]) = (50.0, -50.0);
    let change = despeckle(&spoilt.view()) - scene;
    assert!(change.iter().all(|change| change.abs() < 1.0));
    assert_eq!(change.iter().filter(|change| **change != 0.0).count(), 2);
}

#[test]
fn images_too_large_to_transform_whole_are_still_matched_to_a_fraction_of_a_pixel() {
    let scene = noise(2500, &mut ChaCha8Rng::seed_from_u64(1));
    let before = scene.slice(s![3..2303, 151..2451]);
    let found = Correlation::new().measure(&before, &scene.slice(s![..2300, ..2300])).unwrap();
    assert!(found.is_confident() && miss(found, [151, 3]) < 0.02, "{found:?}");
}

#[test]
#[ignore = "a measurement"]
fn how_often_the_scene_is_followed() {
    let shifts = [[0, 0], [1, 0], [2, 2], [5, 3], [12, 7], [35, 20]].map(Some);
    println!("right/no confidence/wrong, of 12, for {shifts:?} and for other scenes");
    for kind in KINDS {
        print!("{kind:11}");
        for shift in shifts.into_iter().chain([None]) {
            let mut tally = [0; 3];
            for seed in 0..12 {
                let (reach, contrast) = ([1, 2, 5][seed % 3], [4.0, 12.0][seed % 2]);
                let found = measure(kind, reach, contrast, shift, 100 + seed as u64);
                let is_right = shift.is_some_and(|shift| miss(found, shift) < 0.9);
                tally[if found.is_confident() { 2 * usize::from(!is_right) } else { 1 }] += 1;
            }
            print!(" {:>2}/{:>2}/{:>2} ", tally[0], tally[1], tally[2]);
        }
        println!();
    }
}
