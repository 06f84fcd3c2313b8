//! Records and saved state, written by real alignments of the simulator.

mod alignments;
mod binning;
mod datasets;
mod replay;
mod reports;
mod routines;
mod state;

use std::path::{Path, PathBuf};

use parfocal::records::{Record, State};
use parfocal::{Align, Assembly, Finished, Recorded, Session};
use parfocal_hal::adapters::Combined;
use parfocal_hal::{Imager, Mirror, MirrorAxis, MirrorLayout, Result, Stage};
use parfocal_instrument::{InstrumentFile, Options};
use parfocal_simulator::{Config, Sparc};
use serde_json::{Value, json};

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
    let mirror = Mirror::new(Stage::new(axes(&sparc)).unwrap(), Imager::new(sparc.camera()));
    let mut layout = MirrorLayout::default();
    layout.engaged = Some([48e-3, 1e-3]);
    let mirror = sparc.beam().into_iter().fold(mirror, Mirror::with_beam);
    (sparc, mirror.with_layout(layout).with_axes("mirror.l", "mirror.s", "sem.z"))
}

fn axes(sparc: &Sparc) -> Combined {
    Combined::new().with_prefixed(sparc.mirror()).with_prefixed(sparc.stage())
}

/// A session on the motors of `sparc`, with the camera and the layout of `mirror`.
fn session(sparc: &Sparc, mirror: &Mirror, state: Option<State>) -> Session {
    let assembly =
        Assembly::new(axes(sparc)).with_mirror(mirror.layout().clone(), &MirrorAxis::ALL);
    let builder = Session::builder().with_camera(Some(mirror.imager().unwrap().clone()));
    builder.with_state(state).assemble(assembly).unwrap()
}

async fn align(session: &Session, request: Align, folder: &Path) -> Recorded {
    session.align(request.with_folder(Some(folder))).await.unwrap()
}

/// A session on the simulated column.
async fn column() -> Session {
    let builder = Session::builder().with_options(Options::new().with_seed(1));
    builder.open(&InstrumentFile::simulated_column().unwrap()).await.unwrap()
}

async fn run(session: &Session, name: &str, settings: Value, folder: &Path) -> Result<Finished> {
    session.run(session.registry().routine(name)?.run(settings)?.with_folder(Some(folder))).await
}

/// Writes a record as another program might, with these keys in its header.
fn stored(folder: &Path, mut header: Value, events: &[Value], result: Option<Value>) -> Record {
    std::fs::create_dir_all(folder).unwrap();
    let write = |file: &str, text: String| std::fs::write(folder.join(file), text).unwrap();
    for (key, value) in [("format", json!(1)), ("version", json!("0")), ("time", json!("now"))] {
        header[key] = value;
    }
    write("run.json", header.to_string());
    write("events.jsonl", events.iter().map(|event| format!("{event}\n")).collect());
    if let Some(result) = result {
        write("result.json", result.to_string());
    }
    parfocal::Registry::built_in().record(folder).unwrap()
}

/// What a released version stored. Never regenerate these files.
fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}
