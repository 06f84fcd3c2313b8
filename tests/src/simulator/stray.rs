//! Light that is not the pattern, and the slit.

use std::time::Duration;

use ndarray::{Array2, s};
use parfocal_hal::CameraSettings;
use parfocal_simulator::{Config, Renderer, Sparc};

use crate::simulator::pattern::{centroid, clean, flux, realistic, variance};
use crate::simulator::{UM, assert_near, config};

/// The aligned spot's column and row.
const SPOT: [f64; 2] = [511.5, 96.78];

fn brightest(pixels: &Array2<f32>) -> f64 {
    f64::from(pixels.fold(0.0, |most, &counts| counts.max(most)))
}

/// What `changes` add to the frame of a source at `source`.
fn added(changes: &str, source: [f64; 3]) -> Array2<f32> {
    realistic(&clean(changes), source) - realistic(&clean(""), source)
}

#[tokio::test(start_paused = true)]
async fn a_leak_stays_when_the_beam_is_blanked_and_a_glow_goes() {
    for (kind, when_blanked) in [("leak", 1.0), ("glow", 0.0)] {
        let sparc = clean(&format!(
            "stray.{kind} = {{ counts = 10000, x = 0.25, y = 0.5, sigma = 100 }}
             beam.blanker = true\nsource.brightness = 0"
        ));
        let sparc = Sparc::new(sparc, 1, [0.0; 3]).unwrap();
        let camera = sparc.camera();
        let pixels = camera.acquire().await.unwrap().pixels;
        assert_near(f64::from(pixels[[128, 256]]), 1e4, 50.0);
        assert_near(f64::from(pixels[[128, 356]]), 1e4 * (-0.505_f64).exp(), 50.0);

        camera.configure(&CameraSettings::new(Duration::from_millis(400))).await.unwrap();
        assert_near(f64::from(camera.acquire().await.unwrap().pixels[[128, 256]]), 2e4, 70.0);
        sparc.beam().unwrap().set_blanked(true).await.unwrap();
        assert_near(brightest(&camera.acquire().await.unwrap().pixels), 2e4 * when_blanked, 70.0);
    }
}

#[test]
fn a_glow_from_any_seed_is_as_bright_as_stated_on_any_pixels() {
    for seed in 0..6 {
        let mut config = clean("stray.glow.counts = 10000\nsource.brightness = 0");
        config.camera.fixed_binning = 1 + seed as usize % 3;
        let mut renderer = Renderer::realistic(&config, seed).unwrap();
        assert_near(brightest(&renderer.render([0.0; 3]).unwrap().frame.pixels), 1e4, 70.0);
    }
}

#[tokio::test(start_paused = true)]
async fn a_blanked_beam_makes_no_pattern_ghost_or_reflection_and_is_still_on() {
    assert!(Sparc::new(Config::default(), 1, [0.0; 3]).unwrap().beam().is_none());
    let config = clean("beam.blanker = true\nghost.share = 0.1\nreflection.share = 0.1");
    let sparc = Sparc::new(config, 1, [0.0; 3]).unwrap();
    let beam = sparc.beam().unwrap();
    for blanked in [true, false] {
        beam.set_blanked(blanked).await.unwrap();
        assert_eq!(
            (beam.is_blanked().await.unwrap(), sparc.truth().is_blanked()),
            (blanked, blanked)
        );
        assert!(beam.is_on().await.unwrap());
        assert_eq!(flux(&sparc.camera().acquire().await.unwrap().pixels) == 0.0, blanked);
    }
}

#[test]
fn a_reflection_has_its_share_of_the_light_and_stays_put() {
    let config = clean("reflection = { share = 0.1, x = 0.25, y = 0.5, sigma = 6 }");
    for source in [[0.0; 3], [10.0 * UM, 0.0, 0.0]] {
        let pixels = realistic(&config, source);
        let left = pixels.slice(s![.., ..350]).to_owned();
        assert_near(flux(&left) / (flux(&pixels) - flux(&left)), 0.1, 0.001);
        assert_near(centroid(&left)[0], 255.5, 0.02);
        assert_near(centroid(&left)[1], 127.5, 0.02);
        assert_near(variance(&left)[0], 36.0, 0.3);
    }
}

#[test]
fn half_of_the_seeds_put_the_reflection_near_the_spot() {
    // The shut slit leaves only the reflection.
    let config =
        clean("reflection.share = 1\nslit = { width = '1 um', offset = '1 m' }\nsource.rays = 32");
    let is_near = |&seed: &u64| {
        let mut renderer = Renderer::realistic(&config, seed).unwrap();
        let pixels = &renderer.render([0.0; 3]).unwrap().frame.pixels;
        pixels.slice(s![37..157, 452..572]).sum() > pixels.sum() / 2.0
    };
    assert_near((0..100).filter(is_near).count() as f64, 52.0, 13.0);
}

#[test]
fn a_ghost_moves_with_the_pattern_or_against_it() {
    let source = [4.0 * UM, 3.0 * UM, 0.0];
    let pattern = realistic(&clean(""), source);
    for (mirrored, sign) in [(false, 1.0), (true, -1.0)] {
        let changes =
            format!("ghost = {{ share = 0.5, offset = [-40, 25], mirrored = {mirrored} }}");
        let ghost = added(&changes, source);
        assert_near(flux(&ghost) / flux(&pattern), 0.5, 0.002);
        for (i, offset) in [-40.0, 25.0].into_iter().enumerate() {
            let expected = SPOT[i] + offset + sign * (centroid(&pattern)[i] - SPOT[i]);
            // A mirrored ghost is placed to the nearest pixel.
            assert_near(centroid(&ghost)[i], expected, if mirrored { 0.55 } else { 0.05 });
        }
    }
}

#[test]
fn a_ghost_brings_in_light_from_beyond_the_sensor() {
    let config = clean("camera.spot_y = -0.4\nghost = { share = 0.1, offset = [0, 230] }");
    assert_near(flux(&realistic(&config, [0.0; 3])), 4.8e6, 0.1e6);
}

#[test]
fn a_slit_cuts_columns_and_leaves_the_rest() {
    let source = [30.0 * UM, 0.0, 0.0];
    let whole = realistic(&clean(""), source);
    // 41 pixels about column 521.5, so that half of the first and the last is open.
    let cut = realistic(&clean("slit = { width = '1066 um', offset = '260 um' }"), source);
    let column = |pixels: &Array2<f32>, x| f64::from(pixels.column(x).sum());
    for (x, open) in [(500, 0.0), (501, 0.5), (502, 1.0), (541, 1.0), (542, 0.5), (543, 0.0)] {
        assert_near(column(&cut, x) / column(&whole, x), open, 0.005);
    }
}

#[test]
fn every_effect_renders_on_sensors_of_awkward_sizes() {
    for (width, height, spot) in [(3, 7, 0.5), (65, 9, -10.0), (333, 127, 0.9)] {
        let mut config = config(include_str!("../../examples/every_effect.toml"));
        let camera = &mut config.camera;
        (camera.width, camera.height, camera.spot_x) = (width, height, spot);
        (camera.hot_pixels, camera.fixed_binning, config.sensor.blinking_pixels) = (1, 2, 1);
        let pixels = realistic(&config, [0.0; 3]);
        assert_eq!(pixels.dim(), (height / 2, width / 2));
        assert!(pixels.iter().all(|&counts| counts > 250.0));
    }
}

#[test]
fn a_slit_cuts_an_ideal_frame_too() {
    let columns = |settings| {
        let mut renderer = parfocal_simulator::Renderer::ideal(&clean(settings)).unwrap();
        renderer.render([0.0, 0.0, 60e-6]).unwrap().frame.pixels.sum_axis(ndarray::Axis(0))
    };
    let (open, cut) = (columns(""), columns("slit.width = '520 um'"));
    // The slit is 20 pixels wide, in the middle of 1024.
    for (column, (open, cut)) in open.iter().zip(&cut).enumerate() {
        let expected = if (502..522).contains(&column) { *open } else { 0.0 };
        assert!((cut - expected).abs() <= 1e-4 * open, "column {column}");
    }
    assert!(cut.sum() < 0.9 * open.sum());
}
