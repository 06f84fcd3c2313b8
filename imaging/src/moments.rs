//! Weighted moments of pixel positions, up to the second.

/// Running sums of weight times 1, x, y, x², xy and y².
#[derive(Debug, Default)]
pub(crate) struct Moments {
    pub(crate) total: f64,
    first: [f64; 2],
    second: [f64; 3],
}

impl Moments {
    /// Adds consecutive pixels of row `y`, from column `x` on.
    pub(crate) fn add_row(&mut self, x: usize, y: usize, weights: impl Iterator<Item = f32>) {
        let (mut x, y) = (x as f64, y as f64);
        let (mut w, mut wx, mut wxx) = (0.0, 0.0, 0.0);
        for weight in weights.map(f64::from) {
            w += weight;
            wx += weight * x;
            wxx += weight * x * x;
            x += 1.0;
        }
        self.total += w;
        self.first[0] += wx;
        self.first[1] += w * y;
        self.second[0] += wxx;
        self.second[1] += wx * y;
        self.second[2] += w * y * y;
    }

    pub(crate) fn centroid(&self) -> [f64; 2] {
        self.first.map(|sum| sum / self.total)
    }

    /// Positive semi-definite, even where negative noise made the raw sums otherwise.
    pub(crate) fn covariance(&self) -> [[f64; 2]; 2] {
        let [x, y] = self.centroid();
        let [xx, xy, yy] = self.second.map(|sum| sum / self.total);
        let (xx, yy) = ((xx - x * x).max(0.0), (yy - y * y).max(0.0));
        let limit = (xx * yy).sqrt();
        let xy = (xy - x * y).max(-limit).min(limit);
        [[xx, xy], [xy, yy]]
    }

    /// Full length of the filled ellipse with these moments: four sigmas along its long axis.
    pub(crate) fn major_axis(&self) -> f64 {
        let [[xx, xy], [_, yy]] = self.covariance();
        4.0 * ((xx + yy) / 2.0 + ((xx - yy) / 2.0).hypot(xy)).sqrt()
    }
}
