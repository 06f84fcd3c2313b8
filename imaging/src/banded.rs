//! Linear equations with a banded matrix, which a dense solver would take ten times as long over.

/// Stands in for a pivot that rounding has made zero or negative.
const LEAST_PIVOT: f64 = 1e-7;

/// Symmetric, positive definite equations whose matrix is zero far from its diagonal.
pub(crate) struct Banded {
    width: usize,
    /// For each row, the `width` elements that end on the diagonal.
    band: Vec<f64>,
    pub(crate) right: Vec<f64>,
}

impl Banded {
    pub(crate) fn new(size: usize, width: usize) -> Self {
        Self { width, band: vec![0.0; size * width], right: vec![0.0; size] }
    }

    fn index(&self, row: usize, column: usize) -> usize {
        (row + 1) * self.width - 1 - (row - column)
    }

    /// Elements above the diagonal are implied, and ignored.
    pub(crate) fn add(&mut self, row: usize, column: usize, value: f64) {
        if column <= row {
            let index = self.index(row, column);
            self.band[index] += value;
        }
    }

    /// By Cholesky's method, which stays inside the band.
    pub(crate) fn solve(mut self) -> Vec<f64> {
        let size = self.right.len();
        for row in 0..size {
            let first = (row + 1).saturating_sub(self.width);
            for column in first..=row {
                let [ours, theirs] =
                    [row, column].map(|r| self.index(r, first)..self.index(r, column));
                let known: f64 =
                    self.band[ours].iter().zip(&self.band[theirs]).map(|(a, b)| a * b).sum();
                let (at, pivot) = (self.index(row, column), self.index(column, column));
                let rest = self.band[at] - known;
                self.band[at] = if column == row {
                    rest.max(LEAST_PIVOT).sqrt()
                } else {
                    rest / self.band[pivot]
                };
            }
            let known: f64 =
                (first..row).map(|c| self.band[self.index(row, c)] * self.right[c]).sum();
            self.right[row] = (self.right[row] - known) / self.band[self.index(row, row)];
        }
        for row in (0..size).rev() {
            self.right[row] /= self.band[self.index(row, row)];
            for column in (row + 1).saturating_sub(self.width)..row {
                self.right[column] -= self.band[self.index(row, column)] * self.right[row];
            }
        }
        self.right
    }
}
