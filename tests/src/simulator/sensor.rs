//! Noise and defects.

use parfocal_simulator::{Config, Renderer};

use crate::simulator::pattern::{clean, flux, realistic, statistics};
use crate::simulator::{assert_near, config};

#[test]
fn a_dark_frame_has_the_real_bias_and_read_noise() {
    let pixels = realistic(&config("source.brightness = 0\ncamera.hot_pixels = 0"), [0.0; 3]);
    let (mean, sigma) = statistics(pixels.iter().copied());
    assert_near(mean, 301.0, 0.05);
    assert_near(sigma, 3.5, 0.05);
    assert!(pixels.iter().all(|counts| counts.fract() == 0.0));
}

#[test]
fn dark_current_has_shot_noise_and_is_amplified() {
    let changes =
        "source.brightness = 0\ncamera = { hot_pixels = 0, dark_current = 500, gain = 3 }";
    let (mean, sigma) = statistics(realistic(&config(changes), [0.0; 3]));
    assert_near(mean, 301.0 + 3.0 * 100.0, 0.3);
    assert_near(sigma, (9.0 * 100.0 + 3.5f64.powi(2)).sqrt(), 0.2);
}

#[test]
fn the_converter_clips_at_both_ends() {
    let pixels = realistic(&config("camera = { bit_depth = 12, bias = 0 }"), [0.0; 3]);
    assert_eq!(pixels[[97, 511]], 4095.0);
    assert!(pixels.iter().all(|counts| (0.0..=4095.0).contains(counts)));
}

#[test]
fn hot_pixels_stay_put_grow_with_exposure_and_rival_the_peak() {
    let hot = |exposure: &str| {
        let config = config(&format!("source.brightness = 0\ncamera.exposure = '{exposure}'"));
        let pixels = realistic(&config, [0.0; 3]) - 301.0;
        pixels
            .indexed_iter()
            .map(|(at, &n)| (at, n))
            .filter(|&(_, n)| n > 100.0)
            .collect::<Vec<_>>()
    };
    let (long, short) = (hot("0.2 s"), hot("0.1 s"));
    assert_eq!((long.len(), short.len()), (20, 20));
    for (long, short) in long.iter().zip(&short) {
        assert_eq!(long.0, short.0);
        assert_near(f64::from(long.1 / short.1), 2.0, 0.4);
    }
    let peak = realistic(&Config::default(), [0.0; 3])[[97, 511]];
    assert!(long.iter().filter(|hot| hot.1 > peak).count() >= 2);
}

#[test]
fn cosmic_rays_come_at_their_rate_as_points_and_tracks() {
    let changes = "source.brightness = 0\ncamera = { hot_pixels = 0, cosmic_rate = 5 }";
    let mut renderer = Renderer::realistic(&config(changes), 1).unwrap();
    let lit: Vec<usize> = (0..200)
        .map(|_| {
            renderer.render([0.0; 3]).unwrap().frame.pixels.iter().filter(|&&n| n > 600.0).count()
        })
        .collect();
    // One hit a frame on average leaves 1/e of the frames clean.
    assert_near(lit.iter().filter(|&&pixels| pixels == 0).count() as f64, 200.0 / 1f64.exp(), 21.0);
    assert!(lit.contains(&1) && lit.iter().any(|&pixels| pixels > 8));
}

#[test]
fn flicker_varies_the_flux_but_not_its_mean() {
    let small = "camera = { width = 128, height = 128 }\nsource.rays = 3200";
    let steady = flux(&realistic(&clean(small), [0.0; 3]));
    let mut renderer =
        Renderer::realistic(&clean(&format!("{small}\nsource.flicker = 0.05")), 1).unwrap();
    let fluxes = (0..400).map(|_| flux(&renderer.render([0.0; 3]).unwrap().frame.pixels) / steady);
    let (mean, sigma) = statistics(fluxes);
    assert_near(mean, 1.0, 0.01);
    assert_near(sigma, 0.05, 0.007);
}

#[test]
fn sensors_of_awkward_sizes_render() {
    for (width, height) in [(1, 1), (3, 70), (65, 9), (333, 127)] {
        let mut config = config("camera = { hot_pixels = 1, cosmic_rate = 1000, blur = 20 }");
        (config.camera.width, config.camera.height) = (width, height);
        let pixels = realistic(&config, [0.0; 3]);
        assert_eq!(pixels.dim(), (height, width));
        assert!(pixels.iter().all(|&counts| counts > 270.0));
    }
}
