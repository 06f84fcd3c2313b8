//! The flaws of the sensor: its bias, its response to light, and what its wells do.

use std::sync::Arc;

use ndarray::{Array2, Axis, s};
use parfocal_simulator::{Config, Renderer};

use crate::simulator::pattern::{clean, flux, realistic, statistics};
use crate::simulator::{UM, assert_near, config};

/// The counts of an even light, which [`flat`] gives to about a thousandth.
const FLAT: f64 = 1e4;

/// A camera without light or noise, about a bias of 10,000 counts.
fn unlit(changes: &str) -> Config {
    let mut config = clean(changes);
    (config.source.brightness, config.source.rays, config.camera.bias) = (0.0, 32, 1e4);
    config
}

fn frames(config: &Config, count: usize) -> Vec<Array2<f32>> {
    let mut renderer = Renderer::realistic(config, 1).unwrap();
    (0..count).map(|_| renderer.render([0.0; 3]).unwrap().frame.pixels.clone()).collect()
}

/// A frame of an even light, as a fraction of it.
fn flat(changes: &str) -> Array2<f32> {
    let light = format!("stray.leak = {{ counts = {FLAT}, sigma = 1e5 }}\nsource.brightness = 0");
    realistic(&clean(&format!("{light}\n{changes}")), [0.0; 3]) / FLAT as f32
}

#[test]
fn an_uneven_bias_is_smooth_as_large_as_stated_and_ignores_the_exposure() {
    let pixels = realistic(&unlit("camera.uneven_bias = 100"), [0.0; 3]) - 1e4;
    assert_near(statistics(pixels.iter().copied()).0, 0.0, 0.1);
    assert_eq!(pixels.fold(0.0, |most, counts| counts.abs().max(most)), 100.0);
    assert!(
        pixels.windows((2, 2)).into_iter().all(|near| (near[[0, 0]] - near[[1, 1]]).abs() < 7.0)
    );
    let longer = unlit("camera = { uneven_bias = 100, exposure = '2 s' }");
    assert!(realistic(&longer, [0.0; 3]) - 1e4 == pixels);
}

#[test]
fn a_background_takes_the_place_of_the_bias_and_must_fit_the_sensor() {
    let image = Array2::from_shape_fn((256, 1024), |(y, x)| (2 * x + 4 * y) as f32);
    let mut config = unlit("camera.background = 'dark.tif'");
    let refusal = |config: &Config| Renderer::realistic(config, 1).unwrap_err().to_string();
    assert!(refusal(&config).contains("has not been read"));

    config.camera.background_counts = Some(Arc::new(image.clone()));
    assert!(realistic(&config, [0.0; 3]) == image);
    config.camera.fixed_binning = 2;
    assert!(realistic(&config, [0.0; 3]) == &image.slice(s![..;2, ..;2]) + 3.0);

    config.camera.width = 512;
    assert!(refusal(&config).contains("has 1024 x 256 pixels and the camera 512 x 256"));
    config.camera.background_counts = Some(Arc::new(Array2::from_elem((256, 512), f32::NAN)));
    assert!(refusal(&config).contains("not numbers"));
}

#[test]
fn fixed_patterns_repeat_and_row_noise_does_not() {
    for (key, along, repeats) in
        [("column_pattern", 0, true), ("row_pattern", 1, true), ("row_noise", 1, false)]
    {
        let frames = frames(&unlit(&format!("sensor.{key} = 50")), 2);
        let mut lines = frames[0].lanes(Axis(along)).into_iter();
        assert!(lines.all(|line| line.iter().all(|&counts| counts == line[0])), "{key}");
        assert_near(statistics(frames[0].iter().copied()).1, 50.0, 7.0);
        assert_eq!(frames[0] == frames[1], repeats, "{key}");
    }
}

#[test]
fn the_bias_wanders_over_several_frames() {
    let frames = frames(&unlit("sensor.bias_drift = 50\ncamera = { width = 8, height = 8 }"), 2000);
    assert!(frames[0].iter().all(|&counts| counts == frames[0][[0, 0]]));
    let levels: Vec<f32> = frames.iter().map(|frame| frame[[0, 0]]).collect();
    assert_near(statistics(levels.iter().copied()).1, 50.0, 4.0);
    // Neighbours share three of their four steps.
    let (_, step) = statistics(levels.windows(2).map(|pair| pair[1] - pair[0]));
    assert_near(step, 50.0 / 2f64.sqrt(), 2.0);
}

#[test]
fn pixels_respond_unevenly_and_dust_casts_shadows() {
    let (mean, sigma) = statistics(flat("sensor.uneven_response = 0.03"));
    assert_near(mean, 1.0, 0.001);
    assert_near(sigma, 0.03, 0.001);

    let dusty = flat("sensor = { dust = 1, dust_depth = 0.3 }");
    assert_near(f64::from(dusty.fold(1.0, |least, part| part.min(least))), 0.7, 0.005);
    assert!((10..1300).contains(&dusty.iter().filter(|&&part| part < 0.99).count()));
}

#[test]
fn columns_are_bright_or_dead() {
    let sensor = "sensor = { dead_columns = 2, bright_columns = 3, bright_column_current = 5e6 }";
    let means = flat(sensor).mean_axis(Axis(0)).unwrap();
    let at = |level: f32| means.iter().filter(|&mean| (mean - level).abs() < 0.01).count();
    assert_eq!([0.0, 1.0, 2.0].map(at), [2, 1019, 3]);
}

#[test]
fn blinking_pixels_stay_put_and_are_hot_in_half_of_the_frames() {
    let changes = "sensor.blinking_pixels = 10\ncamera = { width = 32, height = 32 }";
    let hot =
        frames(&unlit(changes), 200).into_iter().map(|frame| frame.mapv(|n| f32::from(n > 1e4)));
    let times = hot.reduce(|sum, frame| sum + frame).unwrap();
    let times: Vec<_> = times.into_iter().filter(|&times| times > 0.0).collect();
    assert_eq!(times.len(), 10);
    assert!(times.iter().all(|times| (75.0..125.0).contains(times)), "{times:?}");
}

#[test]
fn a_full_well_spills_both_ways_along_its_column_and_loses_nothing() {
    let point = "camera = { blur = 0, halo = 0, spot_x = 0.3 }\nsource.brightness = 0.1";
    let whole = flux(&realistic(&clean(point), [0.0; 3]));
    // The spot has 4.8e8 electrons.
    let pixels = realistic(&clean(&format!("{point}\nsensor.full_well = 1e7")), [0.0; 3]);
    assert_near(flux(&pixels) / whole, 1.0, 0.001);
    assert_near(f64::from(pixels.column(307).sum()) / whole, 1.0, 0.001);
    assert!(pixels.slice(s![97 - 23..=97 + 23, 307]).iter().all(|n| (n - 1e5).abs() < 200.0));
    assert_eq!((pixels[[97 - 25, 307]], pixels[[97 + 25, 307]]), (0.0, 0.0));
}

#[test]
fn smear_gives_every_row_one_shift_of_its_columns_light() {
    let light = realistic(&clean(""), [0.0; 3]).column(511).sum();
    let smeared = realistic(&clean("sensor.row_shift = '200 us'"), [0.0; 3]);
    for y in [0, 250] {
        assert_near(f64::from(smeared[[y, 511]] / light), 200e-6 / 0.2, 0.01e-3);
    }
    assert_eq!(smeared[[250, 100]], 0.0);
}

#[test]
fn afterglow_fades_by_its_fraction_each_frame() {
    let mut renderer = Renderer::realistic(&clean("sensor.afterglow = 0.1"), 1).unwrap();
    let first = renderer.render([0.0; 3]).unwrap().frame.pixels[[97, 511]];
    for expected in [0.1, 0.01] {
        // A source outside the mirror gives no light.
        let left = renderer.render([-1e4 * UM, 0.0, 0.0]).unwrap().frame.pixels[[97, 511]];
        assert_near(f64::from(left / first) / expected, 1.0, 0.003);
    }
}

#[test]
fn the_amplifier_loses_in_proportion_to_the_signal() {
    for part in [0.1, 0.9] {
        let counts = part * 65535.0;
        let config = config(&format!(
            "stray.leak = {{ counts = {counts}, sigma = 1e5 }}\nsource.brightness = 0
             camera.hot_pixels = 0\nsensor.nonlinearity = 0.2"
        ));
        let (mean, _) = statistics(realistic(&config, [0.0; 3]));
        assert_near((mean - 301.0) / counts, 1.0 - 0.2 * part, 0.0005);
    }
}
