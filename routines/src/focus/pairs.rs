//! Focus and stigmation from pairs of frames either side of the present focus.
//!
//! After each pair, every knob whose effect is known goes to its best setting, and the next one
//! whose effect is not gets a trial turn. A last frame must confirm the result.

use nalgebra::Vector3;
use parfocal_imaging::PowerSpectrum;

use super::model::Knobs;
use super::ratio::Ratio;
use super::series::{Pair, Series};
use super::turns::{RETRY, Turns};
use super::{Curve, Estimator, Knob};
use crate::Scope;
use crate::calibration::Optics;
use crate::report::{Step, missed, require};

const MOST_PAIRS: usize = 14;
/// Frames that a run usually takes, for the progress bar: with and without a calibration.
const USUAL_FRAMES: [usize; 2] = [5, 12];
/// Depths of field either side: for the first pair, and at least.
const FIRST_STEP: f64 = 4.0;
const LEAST_STEP: f64 = 2.5;
/// The longest step, as a share of the working distance.
const LONGEST_STEP: f64 = 0.1;
/// The step as a share of the aberrations that are expected.
const STEP_SHARE: f64 = 0.5;
/// The share of the aberrations that a correction usually leaves, and the most that it may.
const USUALLY_LEFT: f64 = 0.3;
const MOST_LEFT: f64 = 0.6;
/// Depths of field that the last pair may read, before its own correction, and the error at most of
/// what all pairs say together.
const SETTLED: f64 = 0.8;
const PRECISE: f64 = 0.27;
/// Standard errors within which a reading may be mere noise.
const NOISE: f64 = 3.0;

pub(super) struct Search<'a> {
    pub(super) start: Knobs,
    /// The share of its full strength by which a stigmator may be changed.
    pub(super) range: f64,
    pub(super) estimator: Option<&'a dyn Estimator>,
}

impl Search<'_> {
    /// Leaves the knobs at their best, and returns them with what it has learnt. After a miss they
    /// are wherever it gave up.
    pub(super) async fn run(
        &self,
        scope: &mut Scope,
        kept: Option<&Optics>,
        curve: &mut Curve,
    ) -> Step<(Knobs, Optics)> {
        scope.set_phase("stigmating", USUAL_FRAMES[usize::from(kept.is_none())]);
        let mut series = Series::new(scope.scanned_pixel().await?, kept);
        self.begin(scope, &mut series, curve).await?;
        let mut turns = Turns::new(self.start, self.range);
        // The aberrations of the last pair that could be read, if they have since been corrected.
        let mut corrected = None::<f64>;
        let mut knobs = self.start;
        for _ in 0..MOST_PAIRS {
            let step;
            if let Some((mut model, mut reading)) = series.fit() {
                let size = reading.value.x.abs() + reading.value.yz().norm();
                let is_settled = size < SETTLED * series.depth + reading.error
                    && model.error < PRECISE * series.depth;
                if is_settled && corrected.is_some() && model.knows_all() {
                    let best = turns.within_reach(model.best(knobs));
                    if !series.is_confirmed_by(&look(scope, best, curve).await?) {
                        return missed("the last frame is not as sharp as it should be");
                    }
                    return Ok((best, series.optics(&model)));
                }
                let least = series.depth + NOISE * reading.error;
                if corrected.is_some_and(|before| size > least.max(MOST_LEFT * before))
                    && series.forget()
                {
                    (model, reading) = series.fit().unwrap_or((model, reading));
                }
                corrected = model.knows_all().then_some(size);
                let sharpest = series.sharpest().unwrap_or((knobs, reading));
                let next = turns.next(&model, sharpest, series.depth)?;
                let reached = turns.within_reach(next);
                if model.knows_all() && reached != next && reached.yz() == knobs.yz() {
                    return missed("the best setting lies beyond the range");
                }
                let expected = match model.knows_all() {
                    true => USUALLY_LEFT * reading.value.norm(),
                    false => sharpest.1.value.norm(),
                };
                step = (LEAST_STEP * series.depth)
                    .max(STEP_SHARE * expected)
                    .max(series.telling_step());
                knobs = reached;
            } else {
                series.pairs.pop();
                let Some(readable) = series.pairs.last() else {
                    return missed("the frames show too little detail");
                };
                (knobs, step) = (turns.back_off(readable.knobs, knobs), readable.step);
            }
            series.pairs.push(self.take(scope, knobs, step, curve).await?);
        }
        missed("the readings do not settle")
    }

    /// Takes the first pair. Without a calibration, a frame between the two gives a first depth of
    /// field, and the pair is taken again if its step was far too short for that.
    async fn begin(&self, scope: &mut Scope, series: &mut Series, curve: &mut Curve) -> Step<()> {
        series.pairs.push(self.take(scope, self.start, FIRST_STEP * series.depth, curve).await?);
        if !series.knows_depth {
            let middle = look(scope, self.start, curve).await?;
            series.guess_depth(&middle);
            if series.is_step_too_short() {
                let step = RETRY * series.last_step();
                series.pairs.push(self.take(scope, self.start, step, curve).await?);
                series.guess_depth(&middle);
            }
        }
        Ok(())
    }

    async fn take(
        &self,
        scope: &mut Scope,
        knobs: Knobs,
        step: f64,
        curve: &mut Curve,
    ) -> Step<Pair> {
        let step = step.min(LONGEST_STEP * self.start.x);
        set(scope, knobs - Vector3::x() * step).await?;
        let shorter = curve.snap(scope).await?;
        Knob::WorkingDistance.set(scope, knobs.x + step).await?;
        let longer = curve.snap(scope).await?;
        // A lens that is set in steps is taken at its word.
        let [.., [near, _], [far, _]] = curve.points[..] else {
            return missed("no frames were taken");
        };
        let (knobs, step) = (Knobs::new((near + far) / 2.0, knobs.y, knobs.z), (far - near) / 2.0);
        if step <= 0.0 {
            return missed("the working distance does not follow so small a step");
        }
        let mut given = None;
        if let Some(estimator) = self.estimator {
            let found = scope.unless_cancelled(estimator.estimate(&shorter, &longer, step)).await?;
            let value = Vector3::new(found.defocus, found.astigmatism[0], found.astigmatism[1]);
            require(value.sum().is_finite(), "the estimator must return three finite numbers")?;
            given = Some(value);
        }
        let spectra = [shorter, longer].map(|frame| PowerSpectrum::of(&frame.pixels.view()));
        Ok(Pair { knobs, step, ratio: Ratio::of(&spectra[0], &spectra[1]), spectra, given })
    }
}

async fn look(scope: &mut Scope, knobs: Knobs, curve: &mut Curve) -> Step<PowerSpectrum> {
    set(scope, knobs).await?;
    Ok(PowerSpectrum::of(&curve.snap(scope).await?.pixels.view()))
}

pub(super) async fn set(scope: &Scope, knobs: Knobs) -> parfocal_hal::Result<()> {
    let beam = scope.microscope().beam()?;
    scope.call(beam.set_stigmators([knobs.y, knobs.z])).await?;
    scope.call(beam.set_working_distance(knobs.x)).await
}
