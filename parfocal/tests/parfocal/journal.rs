//! What a process that ends in the middle of an operation leaves for the next one.

use std::sync::Arc;
use std::time::Duration;

use parfocal::Registry;
use parfocal::{CameraChange, Run, Session};
use parfocal_hal::{Beam, Camera};
use parfocal_instrument::{Device, InstrumentFile, Options};
use parfocal_routines::Focus;
use parfocal_simulator::{Column, ColumnConfig};
use tempfile::TempDir;
use tokio::time::timeout;

use crate::lasting::Lasting;

fn lasting(column: Arc<Column>) -> Lasting {
    let device =
        |column: &Arc<Column>| Device::new().with_beam(column.clone()).with_camera(column.clone());
    Lasting { column, example: "[devices.sem]\ndriver = \"lasting\"\n", device }
}

struct Lab {
    column: Arc<Column>,
    data: TempDir,
}

impl Lab {
    fn new() -> Self {
        let column = Column::named("sem", ColumnConfig::default(), 1).unwrap();
        Self { column: Arc::new(column), data: TempDir::new().unwrap() }
    }

    async fn open(&self) -> Session {
        let registry = Registry::built_in().with(lasting(self.column.clone()));
        let file = InstrumentFile::parse(
            &registry.drivers().starter(&["lasting".into()]).unwrap(),
            &registry,
        );
        let options = Options::new().with_journal(&self.data.path().join("journal.json"));
        let builder = Session::builder().with_options(options).with_data_folder(self.data.path());
        builder.open(&file.unwrap()).await.unwrap()
    }

    async fn working_distance(&self) -> f64 {
        self.column.working_distance().await.unwrap()
    }

    /// Ends a session without a word, once its `focus` has changed the working distance.
    async fn abandon_a_focus(&self) {
        let (session, before) = (self.open().await, self.working_distance().await);
        let changed = async {
            while self.working_distance().await == before {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        };
        tokio::select! {
            () = changed => {}
            _ = session.run(Run::new(Focus::default())) => panic!("it never changed the focus"),
        }
    }
}

fn warnings(session: &Session) -> String {
    session.instrument().unwrap().warnings().join("\n")
}

#[tokio::test(start_paused = true)]
async fn a_focus_that_never_ended_is_put_back_and_one_that_did_stays() {
    let lab = Lab::new();
    let before = lab.working_distance().await;
    lab.abandon_a_focus().await;
    let session = lab.open().await;
    assert_eq!(lab.working_distance().await, before);
    assert!(warnings(&session).contains("sem is back to a working distance of"));

    session.run(Run::new(Focus::default())).await.unwrap();
    let focused = lab.working_distance().await;
    drop(session);
    assert_eq!((warnings(&lab.open().await).as_str(), lab.working_distance().await), ("", focused));
    assert_ne!(focused, before);
}

#[tokio::test(start_paused = true)]
async fn what_the_operator_has_set_since_is_left_alone() {
    let lab = Lab::new();
    lab.abandon_a_focus().await;
    lab.column.set_working_distance(12e-3).await.unwrap();
    assert!(warnings(&lab.open().await).contains("it was set again since"));
    assert_eq!(lab.working_distance().await, 12e-3);
}

#[tokio::test(start_paused = true)]
async fn a_stop_puts_back_the_camera_of_a_dropped_frame() {
    let lab = Lab::new();
    let (session, before) = (lab.open().await, lab.column.settings().await.unwrap());
    let long = CameraChange::new().with_exposure(Some(Duration::from_secs(5)));
    timeout(Duration::from_secs(1), session.snap(&long)).await.unwrap_err();
    assert_ne!(lab.column.settings().await.unwrap(), before);
    session.stop().await.unwrap();
    assert_eq!(lab.column.settings().await.unwrap(), before);
}

#[tokio::test(start_paused = true)]
async fn a_journal_of_a_newer_format_is_named_and_left_as_it_is() {
    let lab = Lab::new();
    let (path, text) = (lab.data.path().join("journal.json"), r#"{"format": 2}"#);
    std::fs::write(&path, text).unwrap();
    assert!(warnings(&lab.open().await).contains("newer format"));
    assert_eq!(std::fs::read_to_string(path).unwrap(), text);
}
