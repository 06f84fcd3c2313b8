//! How the aberrations follow the working distance and the stigmators, from all readings so far.

use nalgebra::{Matrix2, SMatrix, SVector, Vector2, Vector3};

use super::ratio::Reading;

/// The working distance in metres, and the two stigmators.
pub(super) type Knobs = Vector3<f64>;

/// Besides its noise, a reading is off by this share of itself, and by this share of all three.
const OWN_ERROR: f64 = 0.1;
const CROSS_TALK: f64 = 0.04;
/// Depths of field by which the focus may wander from one reading to the next.
const WANDER: f64 = 0.05;
/// The share by which a kept calibration may be off.
const KEPT_ERROR: f64 = 0.15;
/// A knob's effect is known once its standard error is below this share of it.
const KNOWN: f64 = 0.35;
/// The standard error of a slope of which nothing is known: a gain, or metres for a stigmator.
const UNKNOWN: f64 = 1e3;

/// What an earlier run has found, in the scale of the readings.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prior {
    pub(super) gain: f64,
    pub(super) stigmators: Matrix2<f64>,
}

/// Straight lines through the readings, about the knobs of the last one.
#[derive(Debug, Clone)]
pub(super) struct Model {
    at: Knobs,
    /// The aberrations there, as they are read.
    aberrations: Vector3<f64>,
    /// The defocus that is read for a metre of working distance.
    pub(super) gain: f64,
    /// The astigmatism that is read for each stigmator's full strength, in columns.
    pub(super) stigmators: Matrix2<f64>,
    /// The standard error of the least certain aberration, in metres.
    pub(super) error: f64,
    /// Whether the effect of each knob is known.
    pub(super) knows: [bool; 3],
}

impl Model {
    /// The `readings` are in the order taken, and `depth` is the depth of field.
    pub(super) fn fit(
        readings: &[(Knobs, Reading)],
        prior: Option<Prior>,
        depth: f64,
    ) -> Option<Self> {
        let at = readings.last()?.0;
        let rows = |axis: usize| {
            readings.iter().rev().zip(0..).map(move |((knobs, Reading { value, error }), age)| {
                let own = if axis == 0 { value.x.abs() } else { value.yz().norm() };
                let wander = WANDER * depth * f64::from(age + 1);
                let errors = [*error, OWN_ERROR * own, CROSS_TALK * value.norm(), wander];
                (knobs - at, value[axis], errors.iter().map(|error| error * error).sum::<f64>())
            })
        };
        let kept = |value: f64, size: f64| (value, KEPT_ERROR * size);
        let (focus, focus_errors) = regress(
            rows(0).map(|(knobs, value, variance)| (Vector2::new(knobs.x, 1.0), value, variance)),
            &[prior.map_or((0.0, UNKNOWN), |prior| kept(prior.gain, prior.gain))],
        )?;
        let [a, b] = [0, 1].map(|row| {
            let slopes = [0, 1].map(|column| match prior {
                Some(Prior { stigmators, .. }) => {
                    kept(stigmators[(row, column)], stigmators.column(column).norm())
                }
                None => (0.0, UNKNOWN),
            });
            let rows = rows(row + 1);
            regress(
                rows.map(|(knobs, value, variance)| (knobs.yz().push(1.0), value, variance)),
                &slopes,
            )
        });
        let ((a, errors), (b, _)) = (a?, b?);
        let stigmators = Matrix2::new(a.x, a.y, b.x, b.y);
        let is_known = |column: usize| errors[column] < KNOWN * stigmators.column(column).norm();
        Some(Self {
            at,
            aberrations: Vector3::new(focus.y, a.z, b.z),
            gain: focus.x,
            stigmators,
            error: focus_errors.y.max(errors.z) / focus.x.abs(),
            knows: [focus_errors.x < KNOWN * focus.x.abs(), is_known(0), is_known(1)],
        })
    }

    pub(super) fn knows_all(&self) -> bool {
        self.knows == [true; 3]
    }

    /// The best setting of the knobs whose effect is known. The others are as in `otherwise`.
    pub(super) fn best(&self, otherwise: Knobs) -> Knobs {
        let mut best = otherwise;
        if self.knows[0] {
            best.x = self.at.x - self.aberrations.x / self.gain;
        }
        let left = self.aberrations.yz() + self.stigmators * (otherwise - self.at).yz();
        let change = match (self.knows, self.stigmators.try_inverse()) {
            ([_, true, true], Some(inverse)) => inverse * left,
            _ => Vector2::from_fn(|index, _| {
                let effect = self.stigmators.column(index);
                if self.knows[index + 1] { effect.dot(&left) / effect.norm_squared() } else { 0.0 }
            }),
        };
        best - Vector3::new(0.0, change.x, change.y)
    }
}

/// Weighted least squares over rows of causes, effect and variance. `priors` holds the expected
/// value and standard error of the first coefficients. It returns all, and their standard errors.
fn regress<const N: usize>(
    rows: impl Iterator<Item = (SVector<f64, N>, f64, f64)>,
    priors: &[(f64, f64)],
) -> Option<(SVector<f64, N>, SVector<f64, N>)> {
    let priors = priors.iter().enumerate().map(|(index, (value, error))| {
        (SVector::from_fn(|row, _| f64::from(row == index)), *value, error * error)
    });
    let (mut normal, mut pull) = (SMatrix::<f64, N, N>::zeros(), SVector::<f64, N>::zeros());
    for (causes, effect, variance) in rows.chain(priors) {
        normal += causes * causes.transpose() / variance;
        pull += causes * (effect / variance);
    }
    let covariance = normal.cholesky()?.inverse();
    let fit = covariance * pull;
    fit.sum().is_finite().then(|| (fit, covariance.diagonal().map(f64::sqrt)))
}
