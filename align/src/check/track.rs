//! How the centroid follows the axes, which shows whether they went where they say.

use nalgebra::DMatrix;

use crate::survey::View;

/// Micrometres of scatter assumed at least, since a handful of frames can agree by chance.
const LEAST_SCATTER: f64 = 0.04;

/// Pixels of radius below which a spot's centroid snaps to the middle of a pixel.
pub(super) const UNDERSAMPLED: f64 = 1.2;
/// Times the measured jitter's variance that the centroids' may be, if jitter is all there is.
/// With so few frames behind each, chance gives more in one run of ten.
const SAME_VARIANCE: f64 = 4.0;

/// The straight-line relation between position and centroid.
#[derive(Debug, Clone)]
pub(crate) struct Track {
    /// Pixels per µm: a row for each of x and y, a column for each axis.
    pub(crate) gain: DMatrix<f64>,
    /// Pixels rms by which the centroids miss the line, along each of x and y.
    pub(crate) miss: f64,
    /// The standard deviation in µm of where a move ends that would explain that. Play, drift,
    /// poor repeatability, a frame from an earlier position and a shaking image all raise it.
    pub(crate) scatter: f64,
}

impl Track {
    /// `growth` is the pixels per µm by which the pattern grows. It stands in for the gain on
    /// optics whose centroid hardly moves.
    pub(crate) fn through(views: &[&View], growth: f64) -> Option<Self> {
        let origin = &views.last()?.at;
        let n = origin.len();
        let mut sampled = views.to_vec();
        sampled.retain(|view| view.pattern.shape.radius >= UNDERSAMPLED);
        let views = if sampled.len() > n + 1 { &sampled } else { views };
        let design = DMatrix::from_fn(views.len(), n + 1, |row, column| {
            if column < n { views[row].at[column] - origin[column] } else { 1.0 }
        });
        let centroids = DMatrix::from_fn(views.len(), 2, |i, k| views[i].pattern.shape.centroid[k]);
        let solution = design.tr_mul(&design).cholesky()?.solve(&design.tr_mul(&centroids));
        let spare = views.len().saturating_sub(n + 1).max(1) as f64;
        let variance = (&design * &solution - centroids).norm_squared() / spare;
        let gain = solution.rows(0, n).transpose();
        let scatter = (variance / gain.norm_squared().max(growth * growth)).sqrt();
        Some(Self { gain, miss: (variance / 2.0).sqrt(), scatter: scatter.hypot(LEAST_SCATTER) })
    }

    /// Whether an image that shakes by `jitter` pixels at rest explains the scatter.
    pub(crate) fn is_only_jitter(&self, jitter: Option<f64>) -> bool {
        jitter.is_some_and(|jitter| self.miss.powi(2) <= SAME_VARIANCE * jitter.powi(2))
    }
}
