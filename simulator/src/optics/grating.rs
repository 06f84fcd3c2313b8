//! Spreading the pattern into a spectrum.

use crate::config::Config;

/// A flat band and a sharp line, in columns.
#[derive(Debug)]
pub(super) struct Grating {
    /// From a column to the first one of its band.
    first: isize,
    length: isize,
    line: f64,
}

impl Grating {
    pub(super) fn new(Config { grating, camera, .. }: &Config) -> Option<Self> {
        let length = (grating.spread?.0 / camera.pixel_size.0).round().max(1.0);
        let first = (grating.offset.0 / camera.pixel_size.0 - (length - 1.0) / 2.0).round();
        Some(Self { first: first as isize, length: length as isize, line: grating.line })
    }

    /// Replaces the light on `row` by its spectrum.
    pub(super) fn spread(&self, row: &mut [f32]) {
        let mut sums = Vec::with_capacity(row.len() + 1);
        sums.push(0.0);
        for (column, light) in row.iter().enumerate() {
            sums.push(sums[column] + f64::from(*light));
        }
        let left_of = |column: isize| sums[column.clamp(0, sums.len() as isize - 1) as usize];
        for (column, light) in (0..).zip(row) {
            let end = column - self.first + 1;
            let band = (left_of(end) - left_of(end - self.length)) / self.length as f64;
            *light = (self.line * f64::from(*light) + (1.0 - self.line) * band) as f32;
        }
    }
}
