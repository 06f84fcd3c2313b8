//! Spot and region measurement against frames whose truth is known.

use std::f64::consts::PI;

use ndarray::Array2;
use parfocal_hal::Frame;
use parfocal_imaging::{Sequence, Signal, measure_spot};
use proptest::prelude::*;

use crate::scenes::*;

#[track_caller]
fn near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not {expected} ± {tolerance}");
}

/// How many pixels with more than `light` counts were replaced.
fn replaced(frame: &Frame, light: f64) -> usize {
    let signal = Signal::of(frame);
    let changed = |&(&raw, &clean): &(&f32, &f32)| {
        let raw = f64::from(raw) - signal.background();
        raw > light && (raw - f64::from(clean)).abs() > 0.1
    };
    frame.pixels.iter().zip(signal.pixels().iter()).filter(changed).count()
}

#[test]
fn a_focused_spot_is_measured_among_hot_pixels() {
    for (seed, flux) in [(0, 4.0e5), (1, 4.8e4), (2, 4.8e4)] {
        let centre = [511.0 + 0.25 * seed as f64, 97.0 + 0.25 * seed as f64];
        let light = focused(centre, flux);
        let signal = Signal::of(&damage(expose(&light, seed), seed));
        near(signal.background(), BIAS, 0.05);
        near(signal.noise(), READ_NOISE, 0.2);
        let spot = signal.spot().unwrap();
        near(spot.flux, flux, 0.02 * flux);
        near(spot.peak / light.iter().copied().fold(0.0, f64::max), 1.0, 0.05);
        near(spot.centroid[0], centre[0], 0.1);
        near(spot.centroid[1], centre[1], 0.1);
        // Over many seeds it scatters by 2e4 / flux.
        near(spot.covariance[0][0], 0.6 * 0.64 + 0.4 * 25.0, 0.2 + 8e4 / flux);
        assert!(spot.area <= 5.0 && !spot.saturated && !spot.touches_edge, "{spot:?}");
    }
}

#[test]
fn sharp_spots_and_caustics_are_untouched() {
    for (seed, offset) in [0.0, 0.2, 0.5].into_iter().enumerate() {
        let centre = [400.0 + offset, 120.0 + offset];
        for light in [gaussian(centre, 0.8, 2e5), focused(centre, 3e3), ring(centre, 60.0, 3e3)] {
            assert_eq!(replaced(&expose(&light, seed as u64), 30.0), 0, "offset {offset}");
        }
    }
}

#[test]
fn spikes_on_top_of_the_pattern_are_replaced() {
    let mut frame = expose(&gaussian([500.0, 128.0], 20.0, 2.5e6), 3);
    let before = Signal::of(&frame);
    let track = (0..8).map(|i| [135 + i / 2, 490 + i]);
    let hits: Vec<_> = [[128, 500], [120, 515], [120, 516]].into_iter().chain(track).collect();
    hits.iter().for_each(|&at| frame.pixels[at] += 900.0);
    frame.pixels[[110, 500]] = 65535.0;
    frame.pixels[[115, 490]] = f32::NAN;
    let after = Signal::of(&frame);
    let worst = (&after.pixels() - &before.pixels()).fold(0.0_f32, |a, b| a.max(b.abs()));
    assert!(worst < 130.0, "{worst}");
    assert!(!after.saturated());
}

#[test]
fn a_faint_stray_glow_does_not_pull_a_bright_spot() {
    let light = focused([511.0, 159.0], 4e5) + disc([460.0, 110.0], 60.0, 1.5);
    near(measure_spot(&expose(&light, 9)).unwrap().centroid[0], 511.0, 0.1);
}

#[test]
fn true_saturation_is_reported() {
    assert!(measure_spot(&expose(&focused([300.0, 99.0], 4.8e6), 4)).unwrap().saturated);
}

#[test]
fn a_pattern_far_below_the_noise_is_found() {
    let level = 0.3 * READ_NOISE;
    let spot = measure_spot(&damage(expose(&disc([600.0, 128.0], 80.0, level), 5), 5)).unwrap();
    near(spot.flux / (level * PI * 6400.0), 1.0, 0.12);
    near(spot.centroid[0], 600.0, 5.0);
    near(spot.major_axis, 160.0, 16.0);
    assert!(spot.peak < 2.0 * level, "{spot:?}");
}

#[test]
fn a_pattern_over_most_of_the_sensor_leaves_background_and_noise_alone() {
    let signal = Signal::of(&expose(&disc([400.0, 128.0], 350.0, 40.0), 6));
    near(signal.background(), BIAS, 0.1);
    near(signal.noise(), READ_NOISE, 0.2);
    assert!(signal.spot().unwrap().touches_edge);
}

#[test]
fn covariance_follows_a_tilted_pattern() {
    // Sigmas of 20 and 5 px, along the diagonals.
    let light = scene(|x, y| {
        let (u, v) = (x - 500.0 + (y - 128.0), x - 500.0 - (y - 128.0));
        500.0 * (-u * u / 1600.0 - v * v / 100.0).exp()
    });
    let spot = measure_spot(&expose(&light, 7)).unwrap();
    near(spot.covariance[0][1], 187.5, 4.0);
    near(spot.covariance[1][1], 212.5, 4.0);
    near(spot.major_axis, 80.0, 1.0);
    near(spot.area, PI * 100.0 * 2.0 * 2_f64.ln(), 60.0);
}

fn false_spots(frames: u64) -> usize {
    let dark = scene(|_, _| 0.0);
    (0..frames).filter(|&seed| measure_spot(&damage(expose(&dark, seed), seed)).is_some()).count()
}

#[test]
fn noise_with_hot_pixels_and_cosmic_rays_is_no_spot() {
    assert_eq!(false_spots(10), 0);
}

#[test]
fn a_track_along_an_edge_is_no_spot() {
    for row in [0, 1, 2, 254, 255] {
        let mut frame = expose(&scene(|_, _| 0.0), 10);
        for (step, charge) in [34.0, 22.0, 31.0, 39.0, 25.0, 21.0, 39.0, 24.0].iter().enumerate() {
            frame.pixels[[row, 313 + step]] += 1e3 * charge;
        }
        assert_eq!(measure_spot(&frame), None, "row {row}");
    }
}

#[test]
#[ignore = "takes minutes; run with --release"]
fn false_spots_are_rarer_than_one_in_ten_thousand() {
    let count = false_spots(30_000);
    println!("{count} false spots in 30,000 frames");
    assert!(count < 3);
}

#[test]
fn flat_frames_hold_no_spot() {
    for shape in [(0, 0), (0, 5), (5, 0), (1, 1), (1, 40), (40, 1), (64, 64)] {
        for value in [0.0, 300.0, 0.1, -7.0, f32::NAN, f32::INFINITY] {
            let signal = Signal::of(&Frame::new(Array2::from_elem(shape, value)));
            assert_eq!((signal.spot(), signal.region()), (None, None), "{shape:?} of {value}");
        }
    }
}

#[test]
fn noise_free_frames_are_measured_at_any_scale_and_layout() {
    for flux in [1e-3, 1.0, 1e6] {
        let pixels = gaussian([200.3, 80.0], 3.0, flux).mapv(|v| v as f32).reversed_axes();
        let spot = measure_spot(&Frame::new(pixels)).unwrap();
        near(spot.flux / flux, 1.0, 1e-3);
        near(spot.centroid[1], 200.3, 1e-3);
        near(spot.major_axis, 12.0, 0.02);
    }
}

#[test]
fn the_region_is_the_outline_of_the_largest_part() {
    for light in [disc([300.0, 100.0], 40.0, 200.0), ring([300.0, 100.0], 38.0, 600.0)] {
        let frame = damage(expose(&(light + disc([700.0, 60.0], 15.0, 200.0)), 8), 8);
        let region = Signal::of(&frame).region().unwrap();
        near(region.area / (PI * 1600.0), 1.0, 0.05);
        near(region.major_axis, 80.0, 2.0);
        near(region.centre[0], 300.0, 0.3);
        near(region.centre[1], 100.0, 0.3);
    }
}

proptest! {
    #[test]
    fn any_pixels_give_finite_figures(
        width in 1..48_usize,
        values in prop::collection::vec(prop_oneof![8 => 0.0..9_f32, 1 => prop::num::f32::ANY], 0..600),
    ) {
        let pixels = Array2::from_shape_fn((values.len() / width, width), |(y, x)| values[y * width + x]);
        let signal = Signal::of(&Frame::new(pixels));
        prop_assert!(signal.pixels().iter().all(|value| value.is_finite()));
        prop_assert!(signal.spot().is_none_or(|s| (s.major_axis + s.signal_to_noise).is_finite()));
        prop_assert!(signal.region().is_none_or(|region| region.area >= 1.0));
    }
}

#[test]
fn an_uneven_bias_is_no_spot() {
    // As on a real CCD: a rise down the rows, and a bowl along the columns.
    let bias = scene(|x, y| y / 255.0 + 0.9 * (x / 512.0 - 1.0).powi(2));
    for (seed, scale) in [1.0, 2.0, 3.0].into_iter().enumerate() {
        assert_eq!(measure_spot(&expose(&(&bias * scale), seed as u64)), None, "{scale}");
    }
}

#[test]
fn a_broad_glow_under_a_spot_is_not_counted() {
    for (width, top) in [(110.0, 200.0), (150.0, 30.0), (400.0, 300.0)] {
        let glow = gaussian([430.0, 150.0], width, top * 2.0 * PI * width * width);
        let spot = measure_spot(&expose(&(glow + focused([511.0, 97.0], 4e5)), 11)).unwrap();
        near(spot.flux, 4e5, 2e4);
        near(spot.centroid[0], 511.0, 0.3);
    }
}

#[test]
fn a_core_of_one_pixel_amid_its_halo_is_a_spot() {
    let mut light = gaussian([300.0, 99.0], 1.5, 3e4);
    light[[99, 300]] += 4e4;
    let spot = measure_spot(&damage(expose(&light, 12), 12)).unwrap();
    near(spot.flux, 7e4, 2e3);
}

#[test]
fn a_dark_frame_tells_a_bare_spot_from_hot_pixels_and_stray_light() {
    let mut dark = gaussian([700.0, 60.0], 6.0, 2e5) + gaussian([200.0, 128.0], 150.0, 1e7);
    (dark[[30, 40]], dark[[200, 900]]) = (5e4, 6e4);
    let mut lit = dark.clone();
    (lit[[97, 511]], lit[[97, 512]]) = (3e4, 1e4);
    let [dark, again, lit] =
        [(&dark, 13), (&dark, 14), (&lit, 15)].map(|(light, seed)| expose(light, seed));
    assert_eq!(Signal::with_dark(&again, &dark).unwrap().spot(), None);
    near(Signal::with_dark(&lit, &dark).unwrap().spot().unwrap().centroid[0], 511.25, 0.05);
    assert!(Signal::with_dark(&lit, &Frame::new(Array2::zeros((4, 4)))).is_none());
}

#[test]
fn a_warm_pixel_under_two_patterns_is_no_caustic() {
    let mut sequence = Sequence::default();
    let peaks = [480.0, 520.0].map(|x| {
        let mut light = disc([x, 128.0], 50.0, 150.0);
        light[[128, 500]] += 1800.0;
        sequence.add(&expose(&light, x as u64), true).spot().unwrap().peak
    });
    assert!(peaks.iter().all(|peak| *peak < 250.0), "{peaks:?}");
}
