//! One realistic frame, from rays to counts.

use ndarray::Array2;
use rand::{Rng, RngExt};
use rand_distr::LogNormal;

use super::bias::Bias;
use super::binning::collect;
use super::defects::{Charge, cosmic_rays, hot_pixels, places};
use super::exposure::Exposure;
use super::readout::Readout;
use super::variates::{BLOCK, Variates};
use super::wells::Wells;
use crate::aligned::Aligned;
use crate::config::Config;
use crate::optics::{Lighting, Moments, Scene};
use crate::seed::{Stream, normal};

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
    scene: Scene,
    wells: Option<Wells>,
    bias: Bias,
    hot_pixels: Vec<Charge>,
    blinking_pixels: Vec<(usize, usize)>,
    charges: Vec<Charge>,
    /// The light on one row of the sensor.
    line: Aligned<f32>,
    /// The electrons expected in one row of the frame, in whole blocks.
    row: Aligned<f32>,
    /// The bias of that row.
    row_bias: Aligned<f32>,
}

impl Detector {
    pub(crate) fn new(config: &Config, seed: u64) -> Self {
        let camera = &config.camera;
        Self {
            config: config.clone(),
            seed,
            scene: Scene::new(config, seed),
            wells: Wells::new(config, seed),
            bias: Bias::new(config, seed),
            hot_pixels: hot_pixels(camera, &mut Stream::HotPixels.of(seed)),
            blinking_pixels: places(
                camera,
                config.sensor.blinking_pixels,
                &mut Stream::BlinkingPixels.of(seed),
            ),
            charges: Vec::new(),
            line: Aligned::zeros(camera.width),
            row: Aligned::zeros(camera.width.next_multiple_of(BLOCK)),
            row_bias: Aligned::zeros(camera.width.next_multiple_of(BLOCK)),
        }
    }

    /// Fills `pixels`, which are those of [`Exposure::blank_frame`].
    pub(crate) fn render(&mut self, exposure: &Exposure, pixels: &mut Array2<f32>) -> Moments {
        let mut rng = Stream::Exposure(exposure.number).of(self.seed);
        let mut variates = Variates::new(&mut rng);
        let moments = self.illuminate(exposure, &mut rng);
        if let Some(wells) = &mut self.wells {
            wells.fill(&self.scene, exposure);
        }
        self.gather_charges(exposure, &mut rng);
        self.read_out(exposure, pixels, &mut variates);
        moments
    }

    fn illuminate(&mut self, exposure: &Exposure, rng: &mut impl Rng) -> Moments {
        let config = &self.config;
        let seconds = match exposure.is_shuttered {
            true => 0.0,
            false => exposure.settings.exposure.as_secs_f64(),
        };
        let flicker = LogNormal::from_mean_cv(1.0, config.source.flicker);
        let flicker = flicker.map_or(1.0, |flicker| rng.sample(flicker));
        let unbleached = (-config.source.bleaching * exposure.dose).exp();
        let lighting = Lighting {
            seconds,
            beam_seconds: seconds * exposure.lit * flicker,
            emitted: electrons_emitted(config, seconds * exposure.lit) * flicker * unbleached,
        };
        let mut shake = Stream::Jitter(exposure.number).of(self.seed);
        let jitter = [(); 2].map(|()| normal(&mut shake, config.camera.jitter));
        self.scene.expose([exposure.from, exposure.to], jitter, lighting)
    }

    /// Lists the charges that are not light and that the frame shows, from its top row down.
    fn gather_charges(&mut self, exposure: &Exposure, rng: &mut impl Rng) {
        let Self { config, charges, .. } = self;
        let seconds = exposure.settings.exposure.as_secs_f64();
        charges.clear();
        charges.extend(
            self.hot_pixels.iter().map(|&hot| Charge { electrons: hot.electrons * seconds, ..hot }),
        );
        let mut blinks = Stream::Blinks(exposure.number).of(self.seed);
        let electrons = config.sensor.blinking_current * seconds;
        let blinking = self.blinking_pixels.iter().filter(|_| blinks.random());
        charges.extend(blinking.map(|&(x, y)| Charge { x, y, electrons }));
        cosmic_rays(&config.camera, seconds, rng, charges);
        let region = exposure.region(&config.camera);
        let columns = region.x..region.x + region.width;
        charges.retain(|charge| columns.contains(&charge.x) && charge.y >= region.y);
        charges.sort_unstable_by_key(|charge| charge.y);
    }

    fn read_out(&mut self, exposure: &Exposure, pixels: &mut Array2<f32>, variates: &mut Variates) {
        let camera = &self.config.camera;
        let (region, binning) = (exposure.region(camera), exposure.binning(camera));
        let columns = region.x as isize..(region.x + region.width) as isize;
        let mut charges = self.charges.iter().peekable();

        // Charge is binned on the chip, so a bin has the read noise of a single pixel.
        let seconds = exposure.settings.exposure.as_secs_f64();
        let dark = (camera.dark_current * seconds) as f32 * (binning * binning) as f32;
        let readout = Readout::new(&self.config);
        let width = pixels.ncols();
        let rows = pixels.as_slice_mut().unwrap_or_default().chunks_exact_mut(width);
        let row = &mut self.row[..width.next_multiple_of(BLOCK)];
        let bias = &mut self.row_bias[..row.len()];
        let bare_pattern = self.scene.bare_pattern().filter(|_| self.wells.is_none());
        let tops = (region.y..).step_by(binning);
        for ((counts, top), level) in rows.zip(tops).zip(self.bias.levels(exposure.number)) {
            row.fill(dark);
            for y in top..top + binning {
                if let Some(pattern) = bare_pattern {
                    let (skipped, light) = pattern.light(y as isize, columns.clone());
                    collect(row, skipped, light, binning, 1.0);
                    continue;
                }
                match &self.wells {
                    Some(wells) => wells.read(&mut self.line, y),
                    None => self.scene.fill(&mut self.line, y),
                }
                collect(row, 0, &self.line[region.x..][..region.width], binning, 1.0);
            }
            while let Some(charge) = charges.next_if(|charge| charge.y < top + binning) {
                row[(charge.x - region.x) / binning] += charge.electrons as f32;
            }
            bias.fill(level);
            self.bias.add_pattern(bias, top, &region, binning);
            readout.read(row.as_chunks().0, bias.as_chunks().0, counts, variates);
        }
    }
}
