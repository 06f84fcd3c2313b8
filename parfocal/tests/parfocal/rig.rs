//! The instruments of these tests.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal::Registry;
use parfocal::{Builder, Event, Session};
use parfocal_align::MirrorState;
use parfocal_hal::Result;
use parfocal_instrument::{InstrumentFile, Options};
use tempfile::TempDir;

/// The starter SPARC's lines from its `[guards]` on: an interlock, and a column for routines.
const ADDED: &str = r#"interlock = { device = "mirror", input = 0, trips_when = "high" }
[devices.column]
driver = "simulated-column"
[column]
beam = "column"
"#;

pub(crate) struct Rig {
    pub(crate) session: Session,
    pub(crate) warnings: Arc<Mutex<Vec<String>>>,
    #[cfg_attr(not(unix), allow(dead_code, reason = "only a test with a named pipe looks inside"))]
    pub(crate) data: TempDir,
}

impl Rig {
    pub(crate) async fn new() -> Self {
        Self::with("", Builder::remembering).await
    }

    pub(crate) async fn with(lines: &str, change: impl FnOnce(Builder) -> Builder) -> Self {
        let (registry, data) = (Registry::built_in(), TempDir::new().unwrap());
        let text = format!("{}{ADDED}{lines}", registry.sparc_starter().unwrap());
        let builder = Session::builder()
            .with_options(Options::new().with_seed(3).in_memory(true))
            .with_data_folder(data.path());
        let file = InstrumentFile::parse(&text, &registry).unwrap();
        let warnings = Arc::<Mutex<Vec<String>>>::default();
        let heard = warnings.clone();
        let session = change(builder).open(&file).await.unwrap().on_event(move |event| {
            if let Event::Warning(warning) = event {
                heard.lock().unwrap().push(warning.into());
            }
        });
        Self { session, warnings, data }
    }

    pub(crate) async fn trip_after(&self, milliseconds: u64) {
        tokio::time::sleep(Duration::from_millis(milliseconds)).await;
        let board = self.session.instrument().unwrap().emulator_faults("mirror").unwrap();
        board.set("input-0", true).unwrap();
    }

    pub(crate) async fn state(&self) -> MirrorState {
        self.session.mirror_state().await.unwrap()
    }

    pub(crate) async fn working_distance(&self) -> f64 {
        let column = self.session.microscope_for("focus").unwrap();
        column.beam().unwrap().working_distance().await.unwrap()
    }

    pub(crate) fn commands(&self) -> u64 {
        self.session.simulator().unwrap().truth().command_count()
    }
}

#[track_caller]
pub(crate) fn assert_fails<T: std::fmt::Debug>(result: Result<T>, words: &str) {
    let error = result.unwrap_err().to_string();
    assert!(error.contains(words), "`{error}` lacks `{words}`");
}
