//! Times a frame with every effect on beside one with none, on one core.
//!
//! Each time is the least of many interleaved rounds, averaged over several seeds, since the seed
//! decides how much of the sensor the stray light covers.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use parfocal_simulator::{Config, Renderer};

const SEEDS: u64 = 8;
const ROUNDS: usize = 40;
/// In µm from the focus: aligned, near, at a usual start, and lost.
const SOURCES: [[f64; 3]; 4] =
    [[0.0, 0.0, 0.0], [10.0, 0.0, 0.0], [30.0, -20.0, 25.0], [-100.0, 150.0, 60.0]];

fn main() -> Result<(), Box<dyn Error>> {
    let configs = [Config::default(), toml::from_str(include_str!("every_effect.toml"))?];
    println!("| source (µm) | no effect | every effect | ratio | of the worst seed |");
    println!("|---|---|---|---|---|");
    for source @ [x, y, z] in SOURCES {
        let (mut totals, mut worst) = ([0.0; 2], 0.0_f64);
        for seed in 0..SEEDS {
            let [none, every] = least_seconds(&configs, seed, source.map(|um| um * 1e-6))?;
            totals = [totals[0] + none, totals[1] + every];
            worst = worst.max(every / none);
        }
        let [none, every] = totals.map(|seconds| seconds * 1e3 / SEEDS as f64);
        let ratio = every / none;
        println!("| {x}, {y}, {z} | {none:.2} ms | {every:.2} ms | {ratio:.1} | {worst:.1} |");
    }
    Ok(())
}

fn least_seconds(
    [none, every]: &[Config; 2],
    seed: u64,
    source: [f64; 3],
) -> parfocal_hal::Result<[f64; 2]> {
    let mut renderers = [Renderer::realistic(none, seed)?, Renderer::realistic(every, seed)?];
    let mut least = [f64::INFINITY; 2];
    for _ in 0..ROUNDS {
        for (renderer, least) in renderers.iter_mut().zip(&mut least) {
            // The first frame brings the renderer's buffers back into the cache.
            black_box(renderer.render(source)?);
            let start = Instant::now();
            black_box(renderer.render(source)?);
            *least = least.min(start.elapsed().as_secs_f64());
        }
    }
    Ok(least)
}
