//! The recipe's four measures of a spot. Lower is better for all.

use crate::Observation;

#[derive(Debug, Clone, Copy)]
pub(super) enum Metric {
    /// Peak intensity.
    Peak,
    /// The major axis of the ellipse fitted to the spot.
    MajorAxis,
    /// Normalised area with the given weight, plus the lack of normalised peak with the rest.
    Blend(f64),
}

/// What the metrics need from a frame.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Reading {
    peak: f64,
    /// Major axis and area; `None` without a spot.
    shape: Option<(f64, f64)>,
}

impl Reading {
    pub(super) fn of(observation: &Observation) -> Self {
        let region = observation.spot().and_then(|_| observation.signal().region());
        Self {
            peak: observation.reading.intensity(),
            shape: region.map(|region| (region.major_axis, region.area)),
        }
    }

    pub(super) fn has_light(&self) -> bool {
        self.peak > 0.0
    }

    /// Keeps the highest peak and the smallest shape of both.
    pub(super) fn merge_best(&mut self, other: &Self) {
        self.peak = self.peak.max(other.peak);
        self.shape = match (self.shape, other.shape) {
            (Some(a), Some(b)) => Some((a.0.min(b.0), a.1.min(b.1))),
            (a, b) => a.or(b),
        };
    }
}

impl Metric {
    /// `scale` normalises the blend. It stays fixed through a pass, so that values from early and
    /// late in it can be compared.
    pub(super) fn value(self, reading: &Reading, scale: &Reading) -> f64 {
        let ratio = |value: f64, unit: f64| if unit > 0.0 { value / unit } else { value };
        match (self, reading.shape) {
            (Self::Peak, _) => -reading.peak,
            (_, None) => f64::MAX,
            (Self::MajorAxis, Some((major_axis, _))) => major_axis,
            (Self::Blend(weight), Some((_, area))) => {
                let area = ratio(area, scale.shape.map_or(0.0, |shape| shape.1));
                weight * area + (1.0 - weight) * (1.0 - ratio(reading.peak, scale.peak))
            }
        }
    }
}
