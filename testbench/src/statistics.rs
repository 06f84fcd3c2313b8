//! Percentiles in bounded memory, and the interval of a rate.

use std::collections::BTreeMap;

/// The normal quantile of a two-sided 95% interval.
const Z_95: f64 = 1.959_963_984_540_054;
/// Smaller values count as zero and larger ones as the limit, which bounds the number of bins.
/// Metres, seconds and frames all lie between.
const SMALLEST: f64 = 1e-12;
const LARGEST: f64 = 1e9;

/// Counts of non-negative values, each rounded to three significant digits: at most 900 bins to a
/// decade, and exact for whole numbers up to 1,000.
#[derive(Debug, Clone, Default)]
pub(crate) struct Histogram {
    /// Keyed by the value's bits, which sort as non-negative floats do.
    counts: BTreeMap<u64, u64>,
    total: u64,
}

impl Histogram {
    pub(crate) fn add(&mut self, value: f64) {
        let value = if value >= SMALLEST { value.min(LARGEST) } else { 0.0 };
        let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
        *self.counts.entry(rounded.to_bits()).or_default() += 1;
        self.total += 1;
    }

    /// Each value, with the share of all values that are no larger.
    pub(crate) fn cumulative(&self) -> impl Iterator<Item = (f64, f64)> {
        self.counts.iter().scan(0, |so_far, (bits, count)| {
            *so_far += count;
            Some((f64::from_bits(*bits), *so_far as f64 / self.total as f64))
        })
    }

    /// The least value that `share` of all values do not exceed; 0 when there are none.
    pub(crate) fn quantile(&self, share: f64) -> f64 {
        self.cumulative().find(|(_, so_far)| *so_far >= share).map_or(0.0, |(value, _)| value)
    }
}

/// Wilson's 95% score interval, which stays honest at rates near 0 and 1.
pub(crate) fn wilson(successes: u64, trials: u64) -> [f64; 2] {
    let lower = |k: u64| {
        let (k, n, z2) = (k as f64, trials as f64, Z_95 * Z_95);
        let bound = (k + z2 / 2.0 - Z_95 * (k * (n - k) / n + z2 / 4.0).sqrt()) / (n + z2);
        if k == 0.0 { 0.0 } else { bound }
    };
    [lower(successes), 1.0 - lower(trials - successes)]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn wilson_matches_known_intervals() {
        for (k, n, expected) in [(81, 263, [0.2553, 0.3662]), (0, 20, [0.0, 0.1611])] {
            let interval = wilson(k, n);
            assert!((0..2).all(|end| (interval[end] - expected[end]).abs() < 1e-4), "{interval:?}");
        }
        assert_eq!(wilson(20, 20)[1], 1.0);
    }

    #[test]
    fn bins_do_not_grow_with_the_count() {
        let mut histogram = Histogram::default();
        (0..20_000).for_each(|i| histogram.add(1.0 + f64::from(i) * 4e-4));
        assert!(histogram.counts.len() <= 900);
    }

    proptest! {
        #[test]
        fn quantiles_match_a_sorted_list(mut values in prop::collection::vec(1e-9..1e3, 1..200)) {
            let mut histogram = Histogram::default();
            values.iter().for_each(|value| histogram.add(*value));
            values.sort_by(f64::total_cmp);
            for percent in [50, 95, 100] {
                let exact = values[(values.len() * percent).div_ceil(100) - 1];
                prop_assert!((histogram.quantile(percent as f64 / 100.0) / exact - 1.0).abs() <= 0.005);
            }
        }
    }
}
