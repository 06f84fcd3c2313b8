//! The charge in the pixels' wells, for the effects that need the whole chip at once: blooming,
//! smear and afterglow.

use super::defects::columns;
use super::exposure::Exposure;
use super::response::flat_field;
use crate::aligned::Aligned;
use crate::config::{Config, SensorConfig};
use crate::optics::Scene;
use crate::seed::Stream;
use crate::simd::{add_scaled, kernel, multiply};

/// The electrons expected in each pixel of a sensor with flaws.
#[derive(Debug)]
pub(super) struct Wells {
    sensor: SensorConfig,
    width: usize,
    response: Option<Aligned<f32>>,
    bright_columns: Vec<usize>,
    /// The number of the exposure that `charge` is of.
    number: Option<u64>,
    /// Row by row.
    charge: Aligned<f32>,
    /// The charge of the exposure before. Empty without afterglow.
    earlier: Aligned<f32>,
    /// What every pixel of a column gains: smear, and the current of a bright column.
    streaks: Aligned<f32>,
}

impl Wells {
    /// `None` if the charge is just the light.
    pub(super) fn new(Config { camera, sensor, .. }: &Config, seed: u64) -> Option<Self> {
        let response = flat_field(camera, sensor, seed);
        let has_streaks = sensor.bright_columns > 0 || sensor.row_shift.0 > 0.0;
        let has_afterglow = sensor.afterglow > 0.0;
        let is_flawed =
            response.is_some() || has_streaks || has_afterglow || sensor.full_well.is_some();
        let pixels = camera.width * camera.height;
        let rng = &mut Stream::BrightColumns.of(seed);
        is_flawed.then(|| Self {
            sensor: sensor.clone(),
            width: camera.width,
            response,
            bright_columns: columns(camera, sensor.bright_columns, rng),
            number: None,
            charge: Aligned::zeros(pixels),
            earlier: Aligned::zeros(if has_afterglow { pixels } else { 0 }),
            streaks: Aligned::zeros(camera.width),
        })
    }

    /// Collects the light of `scene`.
    pub(super) fn fill(&mut self, scene: &Scene, exposure: &Exposure) {
        // A stale frame is the same exposure again, with the same one before it.
        let is_new = self.number.replace(exposure.number) != Some(exposure.number);
        if is_new && !self.earlier.is_empty() {
            std::mem::swap(&mut self.charge, &mut self.earlier);
        }
        let Self { sensor, width, .. } = self;
        let seconds = exposure.settings.exposure.as_secs_f64();
        // On its way out, a well spends one shift under each other pixel of its column.
        let smear = (sensor.row_shift.0 / seconds) as f32;
        let full_well = sensor.full_well.map_or(f32::INFINITY, |electrons| electrons as f32);
        let mut overflowing = vec![false; *width];
        self.streaks.fill(0.0);
        for (y, row) in self.charge.chunks_exact_mut(*width).enumerate() {
            scene.fill(row, y);
            if let Some(response) = &self.response {
                multiply(row, &response[y * *width..]);
            }
            add_scaled(&mut self.streaks, row, smear);
            if let Some(earlier) = self.earlier.get(y * *width..) {
                add_scaled(row, earlier, sensor.afterglow as f32);
            }
            mark_overflows(&mut overflowing, row, full_well);
        }
        for x in (0..*width).filter(|&x| overflowing[x]) {
            bloom(&mut self.charge[x..], *width, full_well);
        }
        for &x in &self.bright_columns {
            self.streaks[x] += (sensor.bright_column_current * seconds) as f32;
        }
    }

    /// Writes the electrons expected along the sensor's row `y` into `line`.
    pub(super) fn read(&self, line: &mut [f32], y: usize) {
        line.copy_from_slice(&self.streaks);
        add_scaled(line, &self.charge[y * self.width..], 1.0);
    }
}

kernel! {
    fn mark_overflows(overflowing: &mut [bool], row: &[f32], full_well: f32) {
        if row.iter().fold(false, |any, &charge| any | (charge > full_well)) {
            overflowing.iter_mut().zip(row).for_each(|(mark, &charge)| *mark |= charge > full_well);
        }
    }
}

/// Spills what is over `full_well` in the column that starts `charge`, half upwards and half
/// downwards, into the nearest wells with room. What passes the column's ends is drained.
fn bloom(charge: &mut [f32], width: usize, full_well: f32) {
    let mut halves = Vec::new();
    for well in charge.iter_mut().step_by(width) {
        halves.push((*well - full_well).max(0.0) / 2.0);
        *well = well.min(full_well);
    }
    let pour = |carried: f32, (well, half): (&mut f32, &f32)| {
        let taken = (carried + half).min(full_well - *well);
        *well += taken;
        carried + half - taken
    };
    charge.iter_mut().step_by(width).zip(&halves).fold(0.0, pour);
    charge.iter_mut().step_by(width).zip(&halves).rev().fold(0.0, pour);
}
