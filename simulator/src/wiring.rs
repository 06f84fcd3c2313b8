//! Which load each of the motors `l`, `s` and `z` really moves.

use crate::config::{Config, WiringConfig};
use crate::mechanics::Carriage;

#[derive(Debug)]
pub(crate) struct Wiring {
    config: WiringConfig,
    /// -1 for an axis that is reversed, and otherwise 1.
    senses: [f64; 3],
    /// The misalignment from which the motors' travel is counted.
    pub(crate) origin: [f64; 3],
}

impl Wiring {
    pub(crate) fn new(config: &Config, origin: [f64; 3]) -> Self {
        let senses =
            [0, 1, 2].map(|i| if config.mechanics.axes()[i].1.reversed { -1.0 } else { 1.0 });
        Self { config: config.wiring.clone(), senses, origin }
    }

    /// The loads' misalignment in the directions of the optics.
    pub(crate) fn displacement(&self, carriages: [&Carriage; 3]) -> [f64; 3] {
        let real = self.misalignment(carriages);
        [0, 1, 2].map(|i| {
            carriages[i].displacement() + self.senses[i] * (real[i] - carriages[i].misalignment())
        })
    }

    /// How far the loads are past the focus. Each of `carriages` takes its own load to follow it.
    pub(crate) fn misalignment(&self, carriages: [&Carriage; 3]) -> [f64; 3] {
        let sound = carriages.map(Carriage::misalignment);
        let mut real = sound;
        if let Some([first, second]) = self.config.swapped {
            for (load, motor) in [(first, second), (second, first)] {
                let travel = sound[motor as usize] - self.origin[motor as usize];
                real[load as usize] = self.origin[load as usize] + travel;
            }
        }
        if let Some(stuck) = self.config.stuck {
            real[stuck as usize] = self.origin[stuck as usize];
        }
        real
    }
}
