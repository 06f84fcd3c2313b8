//! One realistic frame, from rays to counts.

use ndarray::Array2;
use rand::RngExt;
use rand_distr::LogNormal;

use super::defects::{Charge, cosmic_rays, hot_pixels};
use super::exposure::Exposure;
use super::readout::Readout;
use super::variates::{BLOCK, Variates};
use crate::config::Config;
use crate::optics::{MARGIN, Moments, Psf, Tracer};
use crate::seed::Stream;
use crate::simd::{Aligned, kernel};

/// Electrons per second that all the light of brightness 1 would free. The 88% that the mirror
/// collects make the real frame's 4.8e5 counts in 0.2 s.
const EMISSION: f64 = 2.73e6;

/// The electrons that all the light emitted in `seconds` would free.
pub(crate) fn electrons_emitted(config: &Config, seconds: f64) -> f64 {
    EMISSION * config.source.brightness * seconds
}

/// The optics and the sensor, with the buffers they work in.
#[derive(Debug)]
pub(crate) struct Detector {
    config: Config,
    seed: u64,
    tracer: Tracer,
    psf: Psf,
    hot_pixels: Vec<Charge>,
    charges: Vec<Charge>,
    /// The electrons expected in one row of the frame, in whole blocks.
    row: Aligned<f32>,
}

impl Detector {
    pub(crate) fn new(config: &Config, seed: u64) -> Self {
        let psf = Psf::new(&config.camera);
        Self {
            config: config.clone(),
            seed,
            tracer: Tracer::new(config, psf.size(), MARGIN, psf.dither()),
            psf,
            hot_pixels: hot_pixels(&config.camera, &mut Stream::HotPixels.of(seed)),
            charges: Vec::new(),
            row: Aligned::zeros(config.camera.width.next_multiple_of(BLOCK)),
        }
    }

    /// Fills `pixels`, which are those of [`Exposure::blank_frame`].
    pub(crate) fn render(&mut self, exposure: &Exposure, pixels: &mut Array2<f32>) -> Moments {
        let Self { config, tracer, psf, charges, .. } = self;
        let camera = &config.camera;
        let mut rng = Stream::Exposure(exposure.number).of(self.seed);
        let mut variates = Variates::new(&mut rng);
        let seconds = exposure.settings.exposure.as_secs_f64();

        let flicker = LogNormal::from_mean_cv(1.0, config.source.flicker);
        let flicker = flicker.map_or(1.0, |flicker| rng.sample(flicker));
        let emitted = electrons_emitted(config, seconds * exposure.lit) * flicker;
        let per_ray = (emitted / tracer.rays() as f64) as f32;
        let (moments, hits) = tracer.trace(exposure.from, exposure.to);
        psf.spread(hits, per_ray);

        charges.clear();
        charges.extend(
            self.hot_pixels.iter().map(|&hot| Charge { electrons: hot.electrons * seconds, ..hot }),
        );
        cosmic_rays(camera, seconds, &mut rng, charges);
        let (region, binning) = (exposure.region(camera), exposure.settings.binning as usize);
        let columns = region.x..region.x + region.width;
        charges.retain(|charge| columns.contains(&charge.x) && charge.y >= region.y);
        charges.sort_unstable_by_key(|charge| charge.y);
        let mut charges = charges.iter().peekable();

        // Charge is binned on the chip, so a bin has the read noise of a single pixel.
        let dark = (camera.dark_current * seconds) as f32 * (binning * binning) as f32;
        let readout = Readout::new(camera);
        let width = pixels.ncols();
        let rows = pixels.as_slice_mut().unwrap_or_default().chunks_exact_mut(width);
        let row = &mut self.row[..width.next_multiple_of(BLOCK)];
        for (counts, top) in rows.zip((region.y..).step_by(binning)) {
            row.fill(dark);
            for y in top..top + binning {
                let (first, light) = psf.light(y, columns.clone());
                collect(row, first - region.x, light, binning);
            }
            while let Some(charge) = charges.next_if(|charge| charge.y < top + binning) {
                row[(charge.x - region.x) / binning] += charge.electrons as f32;
            }
            readout.read(row.as_chunks().0, counts, &mut variates);
        }
        moments
    }
}

kernel! {
    /// Adds `light`, which starts `offset` sensor pixels into the row, to the row's bins.
    fn collect(row: &mut [f32], offset: usize, light: &[f32], binning: usize) {
        if binning == 1 {
            row[offset..].iter_mut().zip(light).for_each(|(pixel, light)| *pixel += light);
        } else {
            let shift = binning.ilog2();
            light.iter().zip(offset..).for_each(|(light, x)| row[x >> shift] += light);
        }
    }
}
