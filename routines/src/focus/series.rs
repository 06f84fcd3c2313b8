//! The pairs of frames of one run, and what they say together.

use std::f64::consts::PI;

use nalgebra::{Matrix2, Vector3};
use parfocal_imaging::PowerSpectrum;

use super::model::{Knobs, Model, Prior};
use super::ratio::{Ratio, Reading};
use crate::calibration::Optics;

/// Half the angle of a beam's cone until it is measured: the middle, by ratio, of 2 to 20 mrad.
const USUAL_APERTURE: f64 = 6e-3;
/// How often the pairs are read again, with the depth of field that the last readings gave.
const PASSES: usize = 3;
/// The standard error that a user's estimator is taken to have, in depths of field.
const GIVEN_ERROR: f64 = 0.1;
/// The factor by which the first guess at the depth of field may differ from the usual one.
const GUESS_WITHIN: f64 = 5.0;
/// Standard errors by which the frames must speak against the usual one.
const GUESS_ERRORS: f64 = 2.0;
/// The factor within which the last frame must confirm it, and by how many standard errors at least
/// that frame must be the sharper.
const CONFIRMED: f64 = 2.0;
const SHARPER: f64 = 3.0;
/// Depths of field that the model may read in the last pair, whatever a user's estimator says.
const NEAR: f64 = 1.5;
/// Cycles per pixel. Frames with detail this fine are sharp, and a step is then too short if it is
/// below this many errors of its reading.
const FINE_DETAIL: f64 = 0.04;
const SHORT_STEP: f64 = 8.0;
/// A step in depths of field, times the typical frequency, that takes a tenth of the power there.
const TELLING: f64 = 0.1;
/// A pair is too blurred to use if its error is above this many depths of field, and its detail is
/// this share as fine as that of the sharpest pair.
const VAGUE: f64 = 1.5;
const BLURRED: f64 = 0.6;

/// Two frames, `step` metres either side of the working distance in `knobs`.
pub(super) struct Pair {
    pub(super) knobs: Knobs,
    pub(super) step: f64,
    pub(super) spectra: [PowerSpectrum; 2],
    pub(super) ratio: Ratio,
    /// What the user's estimator made of them.
    pub(super) given: Option<Vector3<f64>>,
}

pub(super) struct Series {
    pub(super) pairs: Vec<Pair>,
    /// Metres in a pixel.
    pixel: f64,
    /// The depth of field, and the stigmators' matrix, from an earlier run.
    kept: Option<(f64, Matrix2<f64>)>,
    /// The defocus at which the disc of blur has a radius of one pixel, as far as it is known.
    pub(super) depth: f64,
    pub(super) knows_depth: bool,
}

impl Series {
    pub(super) fn new(pixel: f64, kept: Option<&Optics>) -> Self {
        let kept = kept.map(|optics| (pixel / optics.aperture, optics.matrix()));
        let depth = kept.map_or(pixel / USUAL_APERTURE, |(depth, _)| depth);
        Self { pairs: Vec::new(), pixel, kept, depth, knows_depth: kept.is_some() }
    }

    /// Sets the earlier run's calibration aside, and says whether there was one.
    pub(super) fn forget(&mut self) -> bool {
        let had_one = self.kept.take().is_some();
        self.knows_depth &= !had_one;
        had_one
    }

    pub(super) fn last_step(&self) -> f64 {
        self.pairs.last().map_or(self.depth, |pair| pair.step)
    }

    /// (π t / D)² for the last pair as a `middle` frame shows it, its error, and what is expected.
    fn curvature(&self, middle: &PowerSpectrum, is_focused: bool) -> Option<(f64, f64, f64)> {
        let expected = (PI * self.last_step() / self.depth).powi(2);
        let (seen, error) =
            Ratio::curvature(middle, &self.pairs.last()?.spectra, expected, is_focused)?;
        Some((seen, error, expected))
    }

    /// Takes a first depth of field from the `middle` frame of the last pair.
    pub(super) fn guess_depth(&mut self, middle: &PowerSpectrum) {
        if let Some((seen, error, expected)) = self.curvature(middle, false) {
            let doubt = GUESS_ERRORS * error;
            let likely = if seen > doubt { seen } else { expected.min(seen.max(0.0) + doubt) };
            self.depth *= (expected / likely).sqrt().clamp(1.0 / GUESS_WITHIN, GUESS_WITHIN);
        }
    }

    /// Whether `middle` is as much sharper than the last pair as the depth of field says, and that
    /// pair is near the focus. This rests on no calibration, and on no user's estimator.
    pub(super) fn is_confirmed_by(&self, middle: &PowerSpectrum) -> bool {
        let is_sharper = |(seen, error, expected): (f64, f64, f64)| {
            seen > SHARPER * error && (seen / expected).sqrt().ln().abs() < CONFIRMED.ln()
        };
        let own = self.pairs.last().and_then(|pair| self.read(pair));
        self.curvature(middle, true).is_some_and(is_sharper)
            && own.is_some_and(|own| own.value.norm() < NEAR * self.depth)
    }

    pub(super) fn is_step_too_short(&self) -> bool {
        self.pairs.last().is_some_and(|pair| {
            let is_vague = self.read(pair).is_some_and(|own| pair.step < SHORT_STEP * own.error);
            is_vague && pair.ratio.typical_frequency() > FINE_DETAIL
        })
    }

    fn finest(&self) -> Option<&Pair> {
        self.pairs
            .iter()
            .max_by(|a, b| a.ratio.typical_frequency().total_cmp(&b.ratio.typical_frequency()))
    }

    /// The step that blurs the finest detail so far just enough to tell. It is the longer, the less
    /// fine detail the specimen or the probe allows.
    pub(super) fn telling_step(&self) -> f64 {
        let frequency = self.finest().map_or(0.0, |pair| pair.ratio.typical_frequency());
        if frequency > 0.0 { TELLING * self.depth / frequency } else { 0.0 }
    }

    /// The knobs and the reading of the pair with the finest detail.
    pub(super) fn sharpest(&self) -> Option<(Knobs, Reading)> {
        self.finest().and_then(|pair| Some((pair.knobs, self.read(pair)?)))
    }

    fn is_last_too_blurred(&self) -> bool {
        self.pairs.last().zip(self.finest()).is_some_and(|(last, finest)| {
            last.ratio.typical_frequency() < BLURRED * finest.ratio.typical_frequency()
                && self.read(last).is_none_or(|own| own.error > VAGUE * self.depth)
        })
    }

    fn read(&self, pair: &Pair) -> Option<Reading> {
        let read = |is_known| pair.ratio.read(pair.step, self.depth, is_known);
        read(self.knows_depth).or_else(|| read(!self.knows_depth))
    }

    /// Brings the depth of field up to date. It returns the model of all pairs, and the last pair's
    /// aberrations in true metres, unless that pair cannot be read.
    pub(super) fn fit(&mut self) -> Option<(Model, Reading)> {
        if self.is_last_too_blurred() {
            return None;
        }
        for _ in 0..PASSES {
            let Some((model, _)) = self.fit_own() else { break };
            self.knows_depth = model.knows[0] && model.gain > 0.0;
            if self.knows_depth {
                // Readings grow with the square of the depth that they assume.
                self.depth /= model.gain.sqrt();
            }
        }
        let (model, Reading { value, error }) = match self.pairs.last()?.given {
            None => self.fit_own()?,
            Some(_) => self.fit_with(1.0, |pair| {
                pair.given.map(|value| Reading { value, error: GIVEN_ERROR * self.depth })
            })?,
        };
        let gain = if model.knows[0] { model.gain } else { 1.0 };
        Some((model, Reading { value: value / gain, error: error / gain.abs() }))
    }

    fn fit_own(&self) -> Option<(Model, Reading)> {
        let gain = self.kept.map_or(1.0, |(depth, _)| (self.depth / depth).powi(2));
        self.fit_with(gain, |pair| self.read(pair))
    }

    /// `gain` is the one that the kept calibration expects of `read`.
    fn fit_with(
        &self,
        gain: f64,
        read: impl Fn(&Pair) -> Option<Reading>,
    ) -> Option<(Model, Reading)> {
        let last = read(self.pairs.last()?)?;
        let readings: Vec<_> =
            self.pairs.iter().filter_map(|pair| Some((pair.knobs, read(pair)?))).collect();
        let prior = self.kept.map(|(_, matrix)| Prior { gain, stigmators: matrix * gain });
        Some((Model::fit(&readings, prior, self.depth)?, last))
    }

    /// What is worth keeping of a `model` that knows every knob.
    pub(super) fn optics(&self, model: &Model) -> Optics {
        Optics::new(self.pixel / self.depth, model.stigmators / model.gain)
    }
}
