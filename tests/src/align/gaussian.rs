//! Optics that are no paraboloid: a Gaussian spot whose variance is a quadratic of the position.

use std::sync::Mutex;
use std::time::Duration;

use nalgebra::{Matrix3, Vector3};
use ndarray::Array2;
use parfocal_align::{Alignment, Fit, Verdict};
use parfocal_hal::{
    Camera, CameraSettings, Frame, Imager, Mirror, Result, Sensor, Stage, async_trait,
};
use parfocal_simulator::Truth;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use crate::align::rig::{UM, axes, run, sparc};

/// A small camera that tells nothing about itself, and whose exposure is fixed.
struct Gaussian {
    sensor: Sensor,
    truth: Truth,
    /// Pixels of width per µm of misalignment.
    growth: Matrix3<f64>,
    /// Pixels of centroid per µm.
    walk: f64,
    rng: Mutex<ChaCha8Rng>,
}

#[async_trait]
impl Camera for Gaussian {
    fn name(&self) -> &str {
        "gaussian"
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        Ok(CameraSettings::new(Duration::ZERO))
    }

    async fn configure(&self, _: &CameraSettings) -> Result<CameraSettings> {
        self.settings().await
    }

    async fn acquire(&self) -> Result<Frame> {
        let d = Vector3::from(self.truth.misalignment()) / UM;
        let variance = 2.0 + (self.growth * d).norm_squared();
        let centre = [130.0 + self.walk * d.x, 90.0 + self.walk * d.y];
        let mut rng = self.rng.lock().unwrap();
        Ok(Frame::new(Array2::from_shape_fn((192, 256), |(y, x)| {
            let r2 = (x as f64 - centre[0]).powi(2) + (y as f64 - centre[1]).powi(2);
            let light = 8e4 / variance * (-0.5 * r2 / variance).exp();
            (100.0 + light + (light + 9.0).sqrt() * rng.sample::<f64, _>(StandardNormal)).round()
                as f32
        })))
    }
}

/// The verdict, true error in µm and frames of one run.
async fn trial(growth: Matrix3<f64>, walk: f64, seed: u64) -> (Verdict, f64, usize) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let sparc = sparc(|_| {}, std::array::from_fn(|_| rng.random_range(-30.0..30.0)));
    let (sensor, truth) = (Sensor::new(256, 192), sparc.truth());
    let camera = Gaussian { sensor, truth, growth, walk, rng: Mutex::new(rng) };
    let mirror = Mirror::new(Stage::new(axes(&sparc)).unwrap(), Imager::new(camera));
    let outcome = run(Alignment::new(mirror), Fit::new()).await;
    (outcome.status, sparc.truth().error() / UM, outcome.frames)
}

#[tokio::test(start_paused = true)]
async fn fit_falls_back_to_a_search_without_its_model() {
    let skewed = Matrix3::new(0.6, 0.4, 0.0, 0.0, 0.3, 0.2, 0.0, 0.0, 0.3);
    let round = |growth| Matrix3::identity() * growth;
    for (growth, walk) in [(round(0.5), 0.0), (round(0.15), 1.0), (round(1.0), 1.5), (skewed, 0.5)]
    {
        for seed in 0..3 {
            let (status, error, frames) = trial(growth, walk, seed).await;
            let is_good = status == Verdict::Aligned && error < 0.5 && frames <= 50;
            assert!(is_good, "{growth} seed {seed}: {status}, {error} µm, {frames} frames");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_valley_without_a_bottom_is_never_called_aligned() {
    let blind = Matrix3::new(0.5, 0.0, 0.5, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0);
    for growth in [blind, Matrix3::zeros()] {
        for seed in 0..4 {
            assert_eq!(trial(growth, 0.5, seed).await.0, Verdict::NotAligned);
        }
    }
}
