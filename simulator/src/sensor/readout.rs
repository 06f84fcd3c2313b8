//! The amplifier and the converter.

use super::variates::{BLOCK, Block, Variates};
use crate::config::Config;
use crate::simd::kernel;

/// Turns expected electrons into counts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Readout {
    gain: f32,
    noise: f32,
    full_scale: f32,
    /// The fraction of the signal that is lost for each electron, and the most that is.
    loss: [f32; 2],
}

impl Readout {
    pub(super) fn new(Config { camera, sensor, .. }: &Config) -> Self {
        Self {
            gain: camera.gain as f32,
            noise: camera.read_noise as f32,
            full_scale: camera.full_scale() as f32,
            loss: [camera.gain / camera.full_scale(), 1.0]
                .map(|part| (part * sensor.nonlinearity) as f32),
        }
    }

    /// Fills `counts` from the electrons expected in each pixel, and its bias.
    pub(super) fn read(
        &self,
        expected: &[Block],
        bias: &[Block],
        counts: &mut [f32],
        variates: &mut Variates,
    ) {
        let (blocks, rest) = counts.as_chunks_mut();
        read_blocks(*self, expected, bias, blocks, variates);
        if !rest.is_empty() {
            let mut padded = [[0.0; BLOCK]];
            read_blocks(
                *self,
                &expected[blocks.len()..],
                &bias[blocks.len()..],
                &mut padded,
                variates,
            );
            rest.copy_from_slice(&padded[0][..rest.len()]);
        }
    }
}

kernel! {
    fn read_blocks(
        readout: Readout,
        expected: &[Block],
        bias: &[Block],
        out: &mut [Block],
        variates: &mut Variates,
    ) {
        let Readout { gain, noise, full_scale, loss: [loss_each, most_loss] } = readout;
        // A local copy can stay in registers.
        let mut local = variates.clone();
        for out in out.iter_mut() {
            *out = local.normal();
        }
        for ((expected, bias), out) in expected.iter().zip(bias).zip(out) {
            let mut electrons = local.poisson(expected);
            if most_loss > 0.0 {
                for electrons in &mut electrons {
                    let loss = *electrons * loss_each;
                    *electrons *= 1.0 - if loss < most_loss { loss } else { most_loss };
                }
            }
            for i in 0..BLOCK {
                let dark = out[i].mul_add(noise, bias[i]);
                let counts = electrons[i].mul_add(gain, dark).round_ties_even();
                let counts = if counts > 0.0 { counts } else { 0.0 };
                out[i] = if counts < full_scale { counts } else { full_scale };
            }
        }
        *variates = local;
    }
}
