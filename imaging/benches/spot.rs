//! Time to measure a 1024 x 256 frame, beside the time to copy it: `cargo bench -p parfocal-imaging`.

#[path = "../tests/imaging/scenes.rs"]
mod scenes;

use std::hint::black_box;
use std::time::Instant;

use parfocal_imaging::{Signal, measure_spot};
use scenes::{damage, disc, expose, focused, ring, scene};

/// The best of many runs in milliseconds, since other work only ever adds time.
fn milliseconds<T>(work: impl Fn() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed().as_secs_f64() * 1e3
    };
    (0..300).map(once).fold(f64::INFINITY, f64::min)
}

fn main() {
    let centre = [511.0, 128.0];
    println!("{:<12} {:>18} {:>18}", "frame", "signal and spot", "region");
    for (name, light) in [
        ("dark", scene(|_, _| 0.0)),
        ("focused", focused(centre, 4.8e5)),
        ("ring", ring(centre, 60.0, 600.0)),
        ("disc 120 px", disc(centre, 60.0, 42.0)),
        ("disc 700 px", disc(centre, 350.0, 20.0)),
    ] {
        let frame = damage(expose(&light, 1), 1);
        let signal = Signal::of(&frame);
        let copy = milliseconds(|| frame.clone());
        let [spot, region] =
            [milliseconds(|| measure_spot(&frame)), milliseconds(|| signal.region())]
                .map(|time| format!("{time:.2} ms ({:.0}x)", time / copy));
        println!("{name:<12} {spot:>18} {region:>18}");
    }
    println!("In brackets: multiples of the time to copy the frame.");
}
