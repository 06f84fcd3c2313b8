//! Prints how often each routine reaches its target on the simulated column.
//!
//! Usage: `accuracy [TRIALS] [FIRST_SEED] [NAME] [OPTION...]`. The options are `flawless`, `foreign`,
//! `gaussian` and `disc`, and the path of an image to use as the specimen.
#![allow(clippy::unwrap_used)]

#[path = "../src/routines/trials.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod trials;

use parfocal_imaging::read_image;
use parfocal_simulator::{Blur, ColumnConfig, Micrograph};
use trials::Scenario;

/// The image at `path`, with pixels as large as a frame's.
fn specimen(path: &str) -> Micrograph {
    let (image, column) = (read_image(path).unwrap(), ColumnConfig::default());
    Micrograph::new(&image.pixels.view(), column.field_of_view.0 / column.width as f64).unwrap()
}

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() {
    let number =
        |index, usual| std::env::args().nth(index).map_or(usual, |word| word.parse().unwrap());
    let (count, first, only): (u64, u64, _) =
        (number(1, 200), number(2, 2000), std::env::args().nth(3).unwrap_or_default());
    let mut scenario = Scenario::default();
    for option in std::env::args().skip(4) {
        match option.as_str() {
            "flawless" => scenario.is_flawless = true,
            "foreign" => scenario.is_foreign = true,
            "gaussian" => scenario.blur = Some(Blur::Gaussian),
            "disc" => scenario.blur = Some(Blur::Disc),
            path => scenario.specimen = Some(specimen(path)),
        }
    }
    for (name, unit, limit) in trials::TRIALS.into_iter().filter(|(name, ..)| name.contains(&only))
    {
        let (mut errors, mut frames) = (Vec::new(), Vec::new());
        for seed in first..first + count {
            match trials::trial(name, &scenario, seed).await {
                Ok((error, taken)) => {
                    if error > limit {
                        eprintln!("{name}, seed {seed}: done, but off by {error:.2} ({unit})");
                    }
                    errors.push(error);
                    frames.push(taken);
                }
                Err(reason) => eprintln!("{name}, seed {seed}: {reason}"),
            }
        }
        let rms =
            (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
        let within = |most: f64| errors.iter().filter(|error| **error <= most).count();
        let (good, far_off) = (within(limit), errors.len() - within(2.0 * limit));
        let worst = errors.iter().copied().fold(0.0, f64::max);
        frames.sort_unstable();
        let [median, most] =
            [frames.get(frames.len() / 2), frames.last()].map(|n| n.map_or(0, |n| *n));
        println!(
            "{name:16} {good} of {count} within {limit}, {far_off} done beyond twice that; rms {rms:.3}, \
             worst {worst:.3} ({unit}); frames: median {median}, most {most}"
        );
    }
}
