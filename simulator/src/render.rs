//! Frames of a source at a given place, without devices or a clock.

use std::time::Duration;

use ndarray::Array1;
use parfocal_hal::{CameraSettings, Frame, Result};

use crate::config::Config;
use crate::optics::{Moments, Tracer, open_columns};
use crate::sensor::{Detector, Exposure, electrons_emitted};
use crate::sparc::check_offset;

/// The camera's settings that place the pattern on the sensor, or scale its counts.
const IDEAL_CAMERA: [&str; 11] = [
    "width",
    "height",
    "pixel_size",
    "defocus",
    "roll",
    "flip",
    "spot_x",
    "spot_y",
    "gain",
    "exposure",
    "exposure_range",
];

/// Draws what the camera sees of a source near the focus. Every call traces every ray, into the
/// same buffers.
///
/// ```
/// use parfocal_simulator::{Config, Renderer};
///
/// let mut renderer = Renderer::ideal(&Config::default())?;
/// let picture = renderer.render([10e-6, 0.0, 0.0])?;
/// assert!((picture.mean[1] + 298e-6).abs() < 9e-6);
/// assert_eq!(picture.frame.width(), 1024);
/// # Ok::<(), parfocal_hal::Error>(())
/// ```
#[derive(Debug)]
pub struct Renderer {
    engine: Engine,
    frame: Frame,
}

#[derive(Debug)]
enum Engine {
    Ideal { tracer: Box<Tracer>, counts_per_ray: f32, slit: Option<Array1<f32>> },
    Realistic { detector: Box<Detector>, exposure: Exposure },
}

/// A frame, and the pattern's figures over every collected ray, on the sensor or not.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Rendering<'a> {
    /// The whole sensor, at the configured exposure.
    pub frame: &'a Frame,
    /// Mean [y, z] in metres from the lens' axis; zero when nothing is collected.
    pub mean: [f64; 2],
    /// Standard deviation along [y, z] in metres, before any blur; zero when nothing is collected.
    pub sigma: [f64; 2],
    /// The fraction of the emitted light that passes the lens.
    pub collected: f64,
}

impl Renderer {
    /// Frames of the counts that light alone would give: no blur, bias, noise or saturation, and
    /// nothing but the pattern, on the sensor's own pixels. A slit cuts it. The figure error is that
    /// of seed 0.
    pub fn ideal(config: &Config) -> Result<Self> {
        let mut config = config.clone();
        config.validate()?;
        config.camera.fixed_binning = 1;
        let config = &config;
        let camera = &config.camera;
        let mut frame = first_exposure(config)?.blank_frame(camera);
        frame.bit_depth = None;
        frame.pixels.fill(0.0);
        let tracer = Box::new(Tracer::new(config, 0, [camera.width, camera.height], [0; 2], 0.0));
        let counts = electrons_emitted(config, camera.exposure.0) * camera.gain;
        let counts_per_ray = (counts / tracer.rays() as f64) as f32;
        let slit = open_columns(config).map(Array1::from);
        Ok(Self { engine: Engine::Ideal { tracer, counts_per_ray, slit }, frame })
    }

    /// Whether the setting with this dotted `key` has any effect on an [ideal](Self::ideal) frame.
    pub fn shapes_ideal_frames(key: &str) -> bool {
        match key.split_once('.') {
            Some(("camera", name)) => IDEAL_CAMERA.contains(&name),
            Some(("source", name)) => !["flicker", "bleaching"].contains(&name),
            Some((table, _)) => ["mirror", "lens", "slit"].contains(&table),
            None => false,
        }
    }

    /// Frames as the simulated camera takes them, each with new noise.
    pub fn realistic(config: &Config, seed: u64) -> Result<Self> {
        let exposure = first_exposure(config)?;
        config.camera.require_background()?;
        let detector = Box::new(Detector::new(config, seed));
        let frame = exposure.blank_frame(&config.camera);
        Ok(Self { engine: Engine::Realistic { detector, exposure }, frame })
    }

    /// Draws a source at `[x, y, z]`, in metres from the focus: x towards the lens, z up.
    pub fn render(&mut self, source: [f64; 3]) -> Result<Rendering<'_>> {
        check_offset("source", source)?;
        let pixels = &mut self.frame.pixels;
        let Moments { mean, sigma, collected } = match &mut self.engine {
            Engine::Ideal { tracer, counts_per_ray, slit } => {
                let (moments, hits) = tracer.trace([source; 2], [0.0; 2]);
                hits.drain_into(pixels.as_slice_mut().unwrap_or_default(), *counts_per_ray);
                if let Some(open) = slit {
                    *pixels *= &*open;
                }
                moments
            }
            Engine::Realistic { detector, exposure } => {
                *exposure = Exposure::still(exposure.number + 1, source, exposure.settings);
                detector.render(exposure, pixels)
            }
        };
        Ok(Rendering { frame: &self.frame, mean, sigma, collected })
    }
}

fn first_exposure(config: &Config) -> Result<Exposure> {
    config.validate()?;
    let settings = CameraSettings::new(Duration::from_secs_f64(config.camera.exposure.0));
    Ok(Exposure::still(0, [0.0; 3], settings))
}
