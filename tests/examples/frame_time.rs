//! Times one frame on one core: `frame_time ideal|realistic|flawed X Y Z REPEATS`, the source in µm.
//! A flawed frame has every effect on.
//!
//! Prints the least and the median seconds per frame, then the pattern's figures, as JSON.
//! `benchmarks/simulator_speed.py` runs it beside the NumPy baseline.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use parfocal_simulator::{Config, Renderer};

fn main() -> Result<(), Box<dyn Error>> {
    const USAGE: &str = "usage: frame_time ideal|realistic|flawed X Y Z REPEATS";
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [kind, x, y, z, repeats] = arguments.as_slice() else { return Err(USAGE.into()) };
    let mut renderer = match kind.as_str() {
        "ideal" => Renderer::ideal(&Config::default())?,
        "realistic" => Renderer::realistic(&Config::default(), 0)?,
        "flawed" => Renderer::realistic(&toml::from_str(include_str!("every_effect.toml"))?, 0)?,
        _ => return Err(USAGE.into()),
    };
    let [x, y, z] = [x.parse::<f64>()?, y.parse()?, z.parse()?].map(|um| um * 1e-6);

    let mut seconds = Vec::new();
    for repeat in 0..repeats.parse::<u32>()?.max(1) {
        let start = Instant::now();
        black_box(renderer.render([x + f64::from(repeat) * 1e-9, y, z])?);
        seconds.push(start.elapsed().as_secs_f64());
    }
    seconds.sort_by(f64::total_cmp);
    let (least, median) = (seconds[0], seconds[seconds.len() / 2]);
    let picture = renderer.render([x, y, z])?;
    println!(
        r#"{{"least": {least}, "median": {median}, "mean": {:?}, "sigma": {:?}, "collected": {}}}"#,
        picture.mean, picture.sigma, picture.collected
    );
    Ok(())
}
