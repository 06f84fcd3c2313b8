//! The bottom of the bowl that the spot's size forms around the focus, with its error.
//!
//! For any optics each ray lands at a place linear in the misalignment, so the patterns at equal
//! distances on opposite sides of the focus are each other turned by 180°, and equally large. The
//! difference within a pair of such probes therefore locates the focus whatever the bowl's exact
//! shape. Taking the bowl for a quadratic only scales the correction, and its error is budgeted.

use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::survey::{Point, View};

/// Relative error of a size as a point on a quadratic.
const NOT_QUADRATIC: f64 = 0.07;
/// The same for a frame without a partner, whose odd errors do not cancel.
const SINGLE_NOT_QUADRATIC: f64 = 1.5 * NOT_QUADRATIC;
/// The spot's size as a share of the smallest pair's, before a frame has shown it. The probes are
/// placed to be about four times its size.
const FLOOR_MEAN: f64 = 0.3;
const FLOOR_SIGMA: f64 = 0.2;
/// The 95th percentile of a Gaussian's magnitude, in standard deviations.
const SIGMAS_AT_95_PERCENT: f64 = 1.96;
/// Relative difference that remains between two symmetric probes, from second-order optics.
const NOT_SYMMETRIC: f64 = 0.01;
/// Draws from the posterior. The bottom is not linear in the coefficients, and a flat valley must
/// show up as a large error.
const DRAWS: usize = 96;
/// The error in µm assigned to a draw that has no bottom.
const BOTTOMLESS: f64 = 1e3;

/// Two probes on opposite sides of a guess at the focus.
#[derive(Debug, Clone)]
pub(crate) struct Pair(pub(crate) [View; 2]);

impl Pair {
    pub(crate) fn centre(&self) -> Point {
        (&self.0[0].at + &self.0[1].at) / 2.0
    }

    /// From the centre to the second probe.
    pub(crate) fn arm(&self) -> Point {
        (&self.0[1].at - &self.0[0].at) / 2.0
    }

    pub(crate) fn mean_size(&self) -> f64 {
        (self.0[0].pattern.size() + self.0[1].pattern.size()) / 2.0
    }

    pub(crate) fn size_difference(&self) -> f64 {
        self.0[1].pattern.size() - self.0[0].pattern.size()
    }

    /// The mean size per squared arm length: an upper bound on the bowl's curvature.
    fn curvature(&self) -> f64 {
        self.mean_size() / self.arm().norm_squared().max(1e-6)
    }
}

/// What is believed beforehand of the correlation between axes in the bowl.
#[derive(Debug, Clone)]
pub(crate) struct Coupling {
    pub(crate) mean: DMatrix<f64>,
    pub(crate) sigma: f64,
}

impl Coupling {
    /// Anything goes, so the coupling has to be measured.
    pub(crate) fn unknown(dimensions: usize) -> Self {
        Self { mean: DMatrix::zeros(dimensions, dimensions), sigma: 1.0 }
    }
}

/// size = floor + (x - focus)ᵀ curvature (x - focus).
#[derive(Debug, Clone)]
pub(crate) struct Bowl {
    pub(crate) focus: Point,
    /// Standard deviation of `focus`.
    pub(crate) sigma: Point,
    /// px² per µm².
    pub(crate) curvature: DMatrix<f64>,
}

impl Bowl {
    /// The standard deviation in µm of where a move ends, as far as `pairs` disagree about the
    /// focus. Zero if there is only one for each axis.
    pub(crate) fn scatter_of(&self, pairs: &[Pair]) -> f64 {
        let miss = |pair: &Pair| {
            let slope = &self.curvature * pair.arm() * 4.0;
            (pair.size_difference() - slope.dot(&(pair.centre() - &self.focus))) / slope.norm()
        };
        let spare = pairs.len().saturating_sub(self.focus.len());
        // A pair's centre is the mean of two moves, and has half of their variance.
        let squares: f64 = pairs.iter().map(|pair| 2.0 * miss(pair).powi(2)).sum();
        if spare == 0 { 0.0 } else { (squares / spare as f64).sqrt() }
    }
}

/// Everything that the bowl is fitted to.
pub(crate) struct Evidence<'a> {
    /// At least one for each axis.
    pub(crate) pairs: &'a [Pair],
    pub(crate) singles: &'a [View],
    pub(crate) coupling: &'a Coupling,
    /// Standard deviation in µm of where a move really ends.
    pub(crate) scatter: f64,
}

impl Evidence<'_> {
    /// `None` if the sizes form no bowl.
    pub(crate) fn bowl(&self) -> Option<Bowl> {
        // The weights depend on how far each pair is from the focus, so it is found twice.
        let guess = self.pairs.last()?.centre();
        let round = DMatrix::identity(guess.len(), guess.len()) * self.steepest();
        let (shift, curvature) = bottom(&self.regress(&guess, &round)?.0, guess.len())?;
        let guess = guess + shift;
        let (mean, root) = self.regress(&guess, &curvature)?;
        let (shift, curvature) = bottom(&mean, guess.len())?;

        let mut rng = ChaCha8Rng::seed_from_u64(0);
        let draws: Vec<_> = (0..DRAWS)
            .map(|_| DVector::from_fn(mean.len(), |_, _| StandardNormal.sample(&mut rng)))
            .map(|normal| bottom(&(&mean + &root * normal), guess.len()))
            .collect();
        let sigma = Point::from_fn(guess.len(), |axis, _| {
            let error = |draw: &Option<(Point, _)>| {
                draw.as_ref().map_or(BOTTOMLESS, |(other, _)| (other[axis] - shift[axis]).abs())
            };
            let mut errors: Vec<f64> = draws.iter().map(error).collect();
            errors.sort_by(f64::total_cmp);
            errors[DRAWS * 95 / 100] / SIGMAS_AT_95_PERCENT
        });
        Some(Bowl { focus: guess + shift, sigma, curvature })
    }

    /// The quadratic's coefficients about `origin`, and a square root of their covariance. The
    /// weights assume a bottom at `origin`, with that `curvature`.
    fn regress(
        &self,
        origin: &Point,
        curvature: &DMatrix<f64>,
    ) -> Option<(DVector<f64>, DMatrix<f64>)> {
        let n = origin.len();
        let at = |view: &View| features(&(&view.at - origin));
        // Features, value and standard deviation.
        let mut rows: Vec<(DVector<f64>, f64, f64)> = Vec::new();
        for pair in self.pairs {
            let ([low, high], size) = (&pair.0, pair.mean_size());
            let noise = 2.0 * size * low.pattern.noise.hypot(high.pattern.noise);
            // Both in pixels of the pattern's radius, which makes them fair in a long valley too.
            let offset = pair.centre() - origin;
            let off_centre = NOT_QUADRATIC * offset.dot(&(curvature * &offset)).sqrt();
            let scattered = self.scatter * (pair.curvature() / 2.0).sqrt();
            let misplaced = 4.0 * size.sqrt() * off_centre.hypot(scattered);
            let sigma = noise.hypot(NOT_SYMMETRIC * size).hypot(misplaced);
            rows.push((at(high) - at(low), pair.size_difference(), sigma));
            rows.push(((at(high) + at(low)) / 2.0, size, noise.hypot(NOT_QUADRATIC * size)));
        }
        for view in self.singles {
            let relative = SINGLE_NOT_QUADRATIC.hypot(2.0 * view.pattern.noise);
            rows.push((at(view), view.pattern.size(), relative * view.pattern.size()));
        }
        let count = 1 + n + products(n).count();
        let unit = |index| DVector::from_fn(count, |row, _| f64::from(row == index));
        let lowest = self.pairs.iter().map(Pair::mean_size).fold(f64::INFINITY, f64::min);
        if self.singles.iter().all(|view| view.pattern.size() > (FLOOR_MEAN + FLOOR_SIGMA) * lowest)
        {
            // Until a frame shows the floor, it is only known to lie below every probe.
            rows.push((unit(0), FLOOR_MEAN * lowest, FLOOR_SIGMA * lowest));
        }
        for (index, (i, j)) in products(n).enumerate().filter(|(_, (i, j))| i != j) {
            let scale = (curvature[(i, i)] * curvature[(j, j)]).sqrt();
            let (mean, sigma) = (self.coupling.mean[(i, j)], self.coupling.sigma);
            rows.push((unit(1 + n + index), mean * scale, sigma * scale));
        }

        let design = DMatrix::from_fn(rows.len(), count, |row, k| rows[row].0[k] / rows[row].2);
        let values = DVector::from_fn(rows.len(), |row, _| rows[row].1 / rows[row].2);
        let covariance = design.tr_mul(&design).cholesky()?.inverse();
        let mean = &covariance * design.tr_mul(&values);
        // Frames that contradict each other widen the error.
        let misfit = (design * &mean - values).norm_squared()
            / rows.len().saturating_sub(count).max(1) as f64;
        Some((mean, (covariance * misfit.max(1.0)).cholesky()?.unpack()))
    }

    fn steepest(&self) -> f64 {
        self.pairs.iter().map(Pair::curvature).fold(0.0, f64::max)
    }
}

/// The index pairs of the quadratic terms.
fn products(n: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..n).flat_map(move |i| (i..n).map(move |j| (i, j)))
}

fn features(x: &Point) -> DVector<f64> {
    let squares = products(x.len()).map(|(i, j)| x[i] * x[j] * if i == j { 1.0 } else { 2.0 });
    [1.0].into_iter().chain(x.iter().copied()).chain(squares).collect::<Vec<_>>().into()
}

/// Where the quadratic is least, and its curvature; `None` if it has no minimum.
fn bottom(coefficients: &DVector<f64>, n: usize) -> Option<(Point, DMatrix<f64>)> {
    let mut curvature = DMatrix::zeros(n, n);
    for (index, (i, j)) in products(n).enumerate() {
        curvature[(i, j)] = coefficients[1 + n + index];
        curvature[(j, i)] = coefficients[1 + n + index];
    }
    let shift = curvature.clone().cholesky()?.solve(&(coefficients.rows(1, n) * -0.5));
    shift.iter().all(|value| value.is_finite()).then_some((shift, curvature))
}
