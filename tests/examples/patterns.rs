//! Draws what the simulated camera sees of each kind of misalignment and each fault, for the manual.
//!
//! Usage: `patterns FOLDER`.

use std::error::Error;
use std::path::PathBuf;

use parfocal_hal::{Imager, Stage};
use parfocal_imaging::{Contrast, Panel, Picture};
use parfocal_simulator::{Config, Sparc};

/// Metres between the three frames of a picture, of which the middle one is at the focus.
const STEP: f64 = 30e-6;
/// The part of the sensor that is shown: its middle, and its size in pixels.
const MIDDLE: [f64; 2] = [512.0, 97.0];
const SHOWN: [usize; 2] = [200, 180];

/// Each picture's name, how its frames move along `l`, `s` and `z`, and the simulator's settings.
const PICTURES: [(&str, [f64; 3], &str); 18] = [
    ("l", [1.0, 0.0, 0.0], ""),
    ("s", [0.0, 1.0, 0.0], ""),
    ("z", ALONG_Z, ""),
    ("all", [1.0, -0.6, 0.8], ""),
    ("leak", ALONG_Z, "stray.leak = { counts = 250, x = 0.55, y = 0.2, sigma = 60 }"),
    ("reflection", ALONG_Z, "reflection = { share = 0.1, x = 0.56, y = 0.2, sigma = 6 }"),
    ("ghost", ALONG_Z, "ghost = { share = 0.15, offset = [55, -20] }"),
    ("slit", ALONG_Z, "slit.width = '0.8 mm'"),
    ("small-lens", ALONG_Z, "lens = { diameter = '3 mm', height = '4 mm' }"),
    ("figure", ALONG_Z, "mirror.slope_error = '0.5 mrad'"),
    ("defocus", ALONG_Z, "camera.defocus = '8 mm'"),
    (
        "sensor",
        ALONG_Z,
        "sensor = { row_pattern = 15, bright_columns = 12, blinking_pixels = 600 }",
    ),
    ("saturated", ALONG_Z, "source.brightness = 60\nsensor.full_well = 70000"),
    ("backlash", ALONG_Z, "mechanics.z.backlash = '25 um'"),
    ("lag", ALONG_Z, "camera.lag = 1"),
    ("pupil", ALONG_Z, "lens.pupil_magnification = 0.2"),
    ("spectrum", ALONG_Z, "grating.spread = '3 mm'"),
    ("jitter", ALONG_Z, "camera.jitter = 15"),
];
const ALONG_Z: [f64; 3] = [0.0, 0.0, 1.0];

#[tokio::main(flavor = "current_thread", start_paused = true)]
async fn main() -> Result<(), Box<dyn Error>> {
    let folder = PathBuf::from(std::env::args().nth(1).ok_or("name a folder for the pictures")?);
    std::fs::create_dir_all(&folder)?;
    for (name, direction, settings) in PICTURES {
        let mut config: Config = toml::from_str(settings)?;
        config.camera.hot_pixels = 0;
        let [l, s, z] = direction.map(|share| share * STEP);
        let sparc = Sparc::new(config, 1, [-l, -s, -z])?;
        let (mirror, stage) = (Stage::new(sparc.mirror())?, Stage::new(sparc.stage())?);
        let (camera, mut frames) = (Imager::new(sparc.camera()), Vec::new());
        for _ in 0..3 {
            frames.push(camera.acquire().await?.pixels);
            mirror.move_by([("l", l), ("s", s)].into()).await?;
            stage.move_by([("z", z)].into()).await?;
        }
        let panels = frames
            .iter()
            .map(|pixels| Panel::new(pixels.view()).contrast(Contrast::Log).crop(MIDDLE, SHOWN));
        std::fs::write(folder.join(format!("{name}.png")), Picture::new(panels).to_png()?)?;
    }
    Ok(())
}
