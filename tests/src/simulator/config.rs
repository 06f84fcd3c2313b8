//! Reading and refusing settings.

use parfocal_hal::ErrorKind;
use parfocal_hal::units::Length;
use parfocal_simulator::{Config, Renderer, Sparc};

use crate::simulator::config;

#[test]
fn each_axis_keeps_its_own_defaults() {
    let mut expected = Config::default();
    expected.mechanics.s.backlash = Length(2e-6);
    assert_eq!(config("[mechanics.s]\nbacklash = '2 µm'\n[mechanics.z]"), expected);
}

#[test]
fn a_configuration_survives_being_written() {
    let original = config("mechanics = { start = 'parked', l.drift = '0.3 um/min' }");
    assert_eq!(config(&toml::to_string(&original).unwrap()), original);
    let flawed = config(include_str!("../../examples/every_effect.toml"));
    assert_eq!(config(&toml::to_string(&flawed).unwrap()), flawed);
}

#[test]
fn unknown_keys_and_missing_units_are_refused() {
    for (text, complaint) in [
        ("mirror.focal = '2 mm'", "focal_length"),
        ("mechanics.l.backlsh = '2 um'", "backlash"),
        ("mirror.gap = 0.5", "unit"),
        ("camera.roll = '3 mm'", "angle"),
    ] {
        let error = toml::from_str::<Config>(text).unwrap_err();
        assert!(error.message().contains(complaint), "{error}");
    }
}

#[test]
fn impossible_values_are_refused_by_name() {
    for text in [
        "mirror.focal_length = '0 mm'",
        "source.brightness = nan",
        "source.rays = 0",
        "source.rays = 1_000_000_000_000",
        "camera.width = 1_000_000",
        "camera.blur = -1",
        "camera.hot_pixels = 300_000",
        "camera.exposure = '1 h'",
        "camera.fixed_binning = 0",
        "camera.uneven_bias = -1",
        "camera.jitter = inf",
        "camera.lag = 17",
        "mirror.slope_error = '1 rad'",
        "source.size = '1 mm'",
        "source.doughnut = 2",
        "stray.leak.counts = -1",
        "stray.glow.sigma = 0",
        "reflection.x = nan",
        "ghost.offset = [0, 1000]",
        "slit.width = '0 mm'",
        "grating.line = 2",
        "lens.pupil_magnification = 0",
        "wiring.swapped = ['z', 'z']",
        "sensor.dead_columns = 1025",
        "sensor.blinking_pixels = 300_000",
        "sensor.full_well = 0",
        "sensor.afterglow = 1",
        "mechanics.skew = '90 deg'",
        "mechanics.z.scale_error = -1",
        "mechanics.s.speed = '0 mm/s'",
        "mechanics.z.engaged = '1 mm'",
        "mechanics.z.range = ['40 mm', '5 mm']",
        "mechanics.l.range = ['1 mm', '51 mm']",
    ] {
        let error = Sparc::new(config(text), 1, [0.0; 3]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidInput);
        assert!(error.to_string().contains(text.split(' ').next().unwrap()), "{error}");
        assert!(Renderer::ideal(&config(text)).is_err());
    }
}

#[test]
fn positions_must_be_numbers() {
    assert!(Sparc::new(Config::default(), 1, [0.0, f64::NAN, 0.0]).is_err());
    assert!(
        Renderer::ideal(&Config::default()).unwrap().render([f64::INFINITY, 0.0, 0.0]).is_err()
    );
}

#[test]
fn no_item_of_a_list_is_dropped() {
    for text in [
        "ghost.offset = [1, 2, 3]",
        "camera.exposure_range = ['1 ms', '1 s', '2 s']",
        "mechanics.z.range = ['5 mm', '20 mm', '40 mm']",
    ] {
        let error = toml::from_str::<Config>(text).unwrap_err();
        assert_eq!(error.message(), "it must be a list of 2, not of 3");
    }
}
