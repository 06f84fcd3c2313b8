//! The amplifier and the converter.

use super::variates::{BLOCK, Block, Variates};
use crate::config::CameraConfig;
use crate::simd::kernel;

/// Turns expected electrons into counts.
#[derive(Debug, Clone, Copy)]
pub(super) struct Readout {
    gain: f32,
    bias: f32,
    noise: f32,
    full_scale: f32,
}

impl Readout {
    pub(super) fn new(camera: &CameraConfig) -> Self {
        Self {
            gain: camera.gain as f32,
            bias: camera.bias as f32,
            noise: camera.read_noise as f32,
            full_scale: camera.full_scale() as f32,
        }
    }

    /// Replaces each pixel's expected electrons by the counts read from it.
    pub(super) fn read(&self, pixels: &mut [f32], variates: &mut Variates) {
        let (blocks, rest) = pixels.as_chunks_mut();
        read_blocks(*self, blocks, variates);
        if !rest.is_empty() {
            let mut padded = [[0.0; BLOCK]];
            padded[0][..rest.len()].copy_from_slice(rest);
            read_blocks(*self, &mut padded, variates);
            rest.copy_from_slice(&padded[0][..rest.len()]);
        }
    }
}

kernel! {
    fn read_blocks(readout: Readout, blocks: &mut [Block], variates: &mut Variates) {
        let Readout { gain, bias, noise, full_scale } = readout;
        for block in blocks {
            let (electrons, normal) = (variates.poisson(block), variates.normal());
            for i in 0..BLOCK {
                let counts = electrons[i].mul_add(gain, normal[i].mul_add(noise, bias));
                block[i] = counts.round_ties_even().clamp(0.0, full_scale);
            }
        }
    }
}
