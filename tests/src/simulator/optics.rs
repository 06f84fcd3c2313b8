//! The tracers against published figures, analytic cases and each other.

use std::f64::consts::PI;

use ndarray::Array2;
use parfocal_hal::units::Length;
use parfocal_simulator::{Config, ReferenceTracer, Renderer};
use proptest::prelude::*;

use crate::simulator::pattern::{centroid, clean, encircled, flux, realistic, variance};
use crate::simulator::{UM, assert_near, config};

/// Source x, y, z, then mean y, z and sigma y, z, in µm, from Odemis' ray tracer.
const ODEMIS: [([f64; 3], [f64; 4]); 10] = [
    ([10.0, 0.0, 0.0], [0.0, -298.0, 227.0, 130.0]),
    ([-10.0, 0.0, 0.0], [0.0, 294.0, 221.0, 136.0]),
    ([0.0, 10.0, 0.0], [-328.0, -2.0, 213.0, 122.0]),
    ([0.0, 0.0, 10.0], [0.0, -219.0, 118.0, 222.0]),
    ([0.0, 0.0, -10.0], [0.0, 215.0, 125.0, 228.0]),
    ([30.0, 0.0, 0.0], [0.0, -886.0, 672.0, 392.0]),
    ([0.0, 30.0, 0.0], [-982.0, 2.0, 638.0, 364.0]),
    ([0.0, 0.0, 30.0], [0.0, -653.0, 360.0, 671.0]),
    ([30.0, -20.0, 25.0], [656.0, -1423.0, 605.0, 791.0]),
    ([-50.0, 40.0, 10.0], [-1306.0, 1275.0, 1494.0, 811.0]),
];

#[test]
fn both_tracers_match_the_odemis_table() {
    let mut renderer = Renderer::ideal(&Config::default()).unwrap();
    let reference = ReferenceTracer::new(&Config::default()).unwrap();
    for (source, expected) in ODEMIS {
        let source = source.map(|um| um * UM);
        let (fast, plain) = (renderer.render(source).unwrap(), reference.moments(source));
        for figures in [[fast.mean, fast.sigma], [plain.mean, plain.sigma]] {
            for (got, expected) in figures.as_flattened().iter().zip(expected) {
                assert_near(got / UM, expected, (0.03 * expected.abs()).max(8.0));
            }
        }
        assert_near(fast.collected, 0.88, 0.01);
    }
}

#[test]
fn a_source_at_the_focus_gives_parallel_rays() {
    let reference = ReferenceTracer::new(&Config::default()).unwrap();
    assert!(reference.landings([0.0; 3]).all(|[y, z]| y.hypot(z) < 1e-13));

    let mut renderer = Renderer::ideal(&Config::default()).unwrap();
    let fast = renderer.render([0.0; 3]).unwrap();
    assert!(fast.sigma.iter().chain(&fast.mean).all(|metres| metres.abs() < 0.05 * UM));
}

#[test]
fn an_isotropic_source_loses_the_solid_angle_of_the_open_end() {
    // The rim is seen from the focus at cos α = (x_end) / (x_end + 2f) from the axis.
    let config = config("source.exponent = 0\nmirror = { gap = '1 um', hole = '0 mm' }");
    let collected = Renderer::ideal(&config).unwrap().render([0.0; 3]).unwrap().collected;
    assert_near(collected, (1.0 + 10.75 / 15.75) / 2.0, 1e-3);
}

#[test]
fn the_hole_takes_the_light_of_its_cone() {
    let collected =
        |changes| ReferenceTracer::new(&config(changes)).unwrap().moments([0.0; 3]).collected;
    // A lobe of cos² θ has 1 - cos³ θ of its light within θ, and the hole is 2f above the source.
    let lost =
        collected("source.exponent = 2\nmirror.hole = '0 mm'") - collected("source.exponent = 2");
    assert_near(lost, 1.0 - (0.3f64 / 5.0).atan().cos().powi(3), 2e-4);
}

#[test]
fn sources_at_plus_and_minus_y_are_mirror_images() {
    let reference = ReferenceTracer::new(&Config::default()).unwrap();
    let [left, right] =
        [1.0, -1.0].map(|side| reference.moments([20.0 * UM, side * 30.0 * UM, 5.0 * UM]));
    assert_near(left.mean[0], -right.mean[0], 0.5 * UM);
    assert_near(left.mean[1], right.mean[1], 0.5 * UM);
    assert_near(left.sigma[0], right.sigma[0], 0.5 * UM);
}

#[test]
fn behind_the_focal_plane_the_image_is_the_pupil() {
    // The ray straight up meets the mirror at z = 2f, 2.2 mm above the lens' axis.
    let config = config("camera.defocus = '100 mm'\nmirror.hole = '0 mm'");
    let [y, z] = ReferenceTracer::new(&config).unwrap().trace([0.0; 3], [0.0, 0.0, 1.0]).unwrap();
    assert_near(y, 0.0, 1e-12);
    assert_near(z, -2.2e-3 / 2.0, 1e-12);

    let config = crate::simulator::config("camera.defocus = '100 mm'");
    let pixels = Renderer::ideal(&config).unwrap().render([0.0; 3]).unwrap().frame.pixels.clone();
    let hole = [511.5, 96.8 + 1.1e-3 / 26e-6];
    assert_eq!(encircled(&pixels, hole, 4.5), 0.0);
    assert!(encircled(&pixels, hole, 9.0) > 0.0);
}

#[test]
fn a_source_outside_the_mirror_gives_a_dark_frame() {
    let mut renderer = Renderer::ideal(&Config::default()).unwrap();
    renderer.render([0.0; 3]).unwrap();
    let picture = renderer.render([-34e-3, 33e-3, 0.0]).unwrap();
    assert_eq!((picture.collected, picture.mean, picture.sigma), (0.0, [0.0; 2], [0.0; 2]));
    assert_eq!(flux(&picture.frame.pixels), 0.0);
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default()
    })]

    /// From 0.1 µm to 3 mm off the focus, f32 puts almost every ray on the pixel that f64 does.
    #[test]
    fn the_fast_tracer_agrees_with_the_reference(
        direction in [-1.0..1.0, -1.0..1.0, -1.0..1.0f64],
        decades in -7.0..-2.5f64,
        focal_length in 2.1e-3..2.9e-3,
        exponent in 0.0..2.0,
        defocus in prop_oneof![Just(0.0), 0.0..0.1],
    ) {
        let mut config = config("source.rays = 20000\ncamera.spot_x = 0.4321");
        (config.mirror.focal_length, config.source.exponent) = (Length(focal_length), exponent);
        config.camera.defocus = Length(defocus);
        let source = direction.map(|part| part * 10f64.powf(decades));
        let reference = ReferenceTracer::new(&config).unwrap();
        let mut renderer = Renderer::ideal(&config).unwrap();
        let (fast, plain) = (renderer.render(source).unwrap(), reference.moments(source));

        // A ray that grazes an edge may fall on either side of it.
        prop_assert!((fast.collected - plain.collected).abs() <= 1e-4);
        let one_ray = 0.03 / (plain.collected * 2e4).max(1.0);
        let slack = 0.05 * UM + if fast.collected == plain.collected { 0.0 } else { 2.0 * one_ray };
        for i in 0..2 {
            prop_assert!((fast.mean[i] - plain.mean[i]).abs() < slack);
            prop_assert!((fast.sigma[i] - plain.sigma[i]).abs() < slack + 1e-4 * plain.mean[i].abs());
        }
        let mut rays = Array2::<f32>::zeros((256, 1024));
        for [y, z] in reference.landings(source) {
            let pixel = [0.38 * 256.0 - z / 26e-6, 0.4321 * 1024.0 + y / 26e-6];
            if let Some(rays) = rays.get_mut(pixel.map(|p| p.floor() as isize as usize)) {
                *rays += 1.0;
            }
        }
        let counts_per_ray = 2.73e6 * 0.2 / 2e4;
        let misplaced = flux(&(&fast.frame.pixels / counts_per_ray - rays).abs()) / 2.0;
        prop_assert!(misplaced < 60.0, "{misplaced} of 20,000 rays");
    }
}

#[test]
fn roll_and_flip_turn_the_pattern_about_the_aligned_spot() {
    let offset = |camera: &str| {
        let config = config(&format!("camera = {{ spot_x = 0.3, spot_y = 0.6, {camera} }}"));
        let mut renderer = Renderer::ideal(&config).unwrap();
        let [x, y] = centroid(&renderer.render([5.0 * UM, -10.0 * UM, 0.0]).unwrap().frame.pixels);
        [x - (0.3 * 1024.0 - 0.5), y - (0.6 * 256.0 - 0.5)]
    };
    // Upright, this pattern lies towards +y and -z: right of and below the spot.
    let [x, y] = offset("roll = '0 deg'");
    assert!(x > 10.0 && y > 5.0);
    for (camera, expected) in [
        ("flip = true", [-x, y]),
        ("roll = '90 deg'", [y, -x]),
        ("roll = '90 deg', flip = true", [y, x]),
    ] {
        let got = offset(camera);
        assert_near(got[0], expected[0], 0.05);
        assert_near(got[1], expected[1], 0.05);
    }
}

#[test]
fn the_aligned_spot_has_the_figures_of_the_real_frame() {
    // The real spot's core is centred a tenth of a pixel off pixel (511, 159).
    let mut config = clean("");
    (config.camera.spot_x, config.camera.spot_y) = (511.6 / 1024.0, 159.6 / 256.0);
    let pixels = realistic(&config, [0.0; 3]) / 100.0;
    let peak = pixels[[159, 511]];
    assert_near(f64::from(peak), 46_327.0 - 301.0, 1000.0);
    assert_near(flux(&pixels), 4.8e5, 0.05e5);
    assert_eq!(pixels.iter().filter(|&&counts| counts > peak / 2.0).count(), 5);
    for (radius, share) in [(2.0, 0.52), (5.0, 0.83), (10.0, 0.93), (20.0, 0.97)] {
        assert_near(encircled(&pixels, [511.0, 159.0], radius), share, 0.01);
    }
}

#[test]
fn the_blur_keeps_flux_and_centroid_and_has_one_width_everywhere() {
    let mut widths = Vec::new();
    for column in [400.0, 400.3, 401.5, 403.8, 406.1] {
        let mut config = clean("camera.spot_y = 0.5");
        config.camera.spot_x = (column + 0.5) / 1024.0;
        let pixels = realistic(&config, [0.0; 3]);
        assert_near(centroid(&pixels)[0], column, 0.005);
        let collected = ReferenceTracer::new(&config).unwrap().moments([0.0; 3]).collected;
        assert_near(flux(&pixels) / (2.73e6 * 0.2 * 100.0), collected, 1e-3);
        widths.push(variance(&pixels)[0]);
    }
    widths.iter().for_each(|&width| assert_near(width, widths[0], 0.15));
}

#[test]
fn without_a_halo_the_spot_is_a_gaussian_of_the_stated_width() {
    for blur in [0.5, 0.6, 0.8, 2.5, 7.0] {
        let pixels =
            realistic(&clean(&format!("camera = {{ halo = 0, blur = {blur} }}")), [0.0; 3]);
        // Pixels are squares, which add 1/12.
        let expected = blur * blur + 1.0 / 12.0;
        variance(&pixels).into_iter().for_each(|got| assert_near(got / expected, 1.0, 0.03));
        if blur > 2.0 {
            let peak = f64::from(pixels[[97, 511]]) / flux(&pixels);
            assert_near(peak * 2.0 * PI * expected, 1.0, 0.04);
        }
    }
}

#[test]
fn light_just_off_the_sensor_blurs_in_and_none_wraps_round() {
    let pixels = realistic(&clean("camera.spot_x = -0.003"), [0.0; 3]);
    assert!(pixels[[97, 0]] > 1e4);
    assert_eq!(flux(&pixels.slice(ndarray::s![.., 100..]).to_owned()), 0.0);
}

#[test]
fn a_frame_owes_nothing_to_the_one_before() {
    let (near, far) = ([2.0 * UM; 3], [-90.0 * UM, 120.0 * UM, 30.0 * UM]);
    for realistic in [false, true] {
        let second = |first| {
            let config = Config::default();
            let renderer =
                if realistic { Renderer::realistic(&config, 1) } else { Renderer::ideal(&config) };
            let mut renderer = renderer.unwrap();
            renderer.render(first).unwrap();
            renderer.render(near).unwrap().frame.pixels.clone()
        };
        assert!(second(near) == second(far));
    }
}
