//! The simulator as its users see it.

mod camera;
mod column;
mod config;
mod faults;
mod flaws;
mod hostile;
mod imperfect;
mod mechanics;
mod optics;
mod pattern;
mod sensor;
mod stray;

const UM: f64 = 1e-6;

#[track_caller]
fn assert_near(got: f64, expected: f64, tolerance: f64) {
    assert!((got - expected).abs() <= tolerance, "{got} is not {expected} ± {tolerance}");
}

/// The default configuration with these lines of TOML changed.
fn config(changes: &str) -> parfocal_simulator::Config {
    toml::from_str(changes).unwrap()
}
