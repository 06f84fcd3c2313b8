//! Records and saved state, written by real alignments of the simulator.
#![allow(clippy::unwrap_used)]

mod binning;
mod datasets;
mod records;
mod replay;
mod reports;
mod routines;
mod state;

use std::path::{Path, PathBuf};

use parfocal_align::{Fit, Mirror};
use parfocal_hal::adapters::Combined;
use parfocal_hal::{CancellationToken, Imager, MirrorLayout, Stage};
use parfocal_records::{Recorded, RecordedAlignment};
use parfocal_simulator::{Config, Sparc};

/// A small sensor, which keeps the records small.
fn small() -> Config {
    let mut config = Config::default();
    (config.camera.width, config.camera.height, config.camera.spot_y) = (160, 160, 0.5);
    config
}

fn simulated(micrometres: [f64; 3]) -> (Sparc, Mirror) {
    simulated_with(small(), micrometres)
}

fn simulated_with(config: Config, micrometres: [f64; 3]) -> (Sparc, Mirror) {
    let sparc = Sparc::new(config, 3, micrometres.map(|value| value * 1e-6)).unwrap();
    let axes = Combined::new().with_prefixed(sparc.mirror()).with_prefixed(sparc.stage());
    let mut layout = MirrorLayout::default();
    layout.engaged = Some([48e-3, 1e-3]);
    let mirror = Mirror::new(Stage::new(axes).unwrap(), Imager::new(sparc.camera()));
    let mirror = sparc.beam().into_iter().fold(mirror, Mirror::with_beam);
    (sparc, mirror.with_layout(layout).with_axes("mirror.l", "mirror.s", "sem.z"))
}

async fn run(alignment: RecordedAlignment, folder: &Path) -> Recorded {
    let alignment = alignment.with_folder(Some(folder));
    alignment.run(&Fit::new(), &CancellationToken::new()).await.unwrap()
}

/// What a released version stored. Never regenerate these files.
fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}
