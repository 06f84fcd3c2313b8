//! What a process that is killed in a milling job leaves for the next one.

use std::sync::Arc;
use std::time::Duration;

use parfocal::Registry;
use parfocal::{Run, Session};
use parfocal_hal::milling::{GasInjector, Job, Miller, Nozzle, Rectangle, Shape};
use parfocal_hal::{CancellationToken, ErrorKind};
use parfocal_instrument::{Device, InstrumentFile, Options};
use parfocal_routines::{MillProtocol, MillingStage, Protocol};
use parfocal_simulator::{Column, ColumnConfig, Ion, IonConfig};
use tempfile::TempDir;
use tokio::time::sleep;

use crate::lasting::Lasting;

const IMAGING: f64 = 20e-12;
const MILLING: f64 = 7.6e-9;

fn lasting(column: Arc<Column>) -> Lasting {
    let device = |column: &Arc<Column>| {
        let ion = Arc::new(column.ion().unwrap());
        let ion_column = Device::new().with_beam(ion.clone()).with_camera(ion.clone());
        let ion_column = ion_column.with_miller(ion.clone()).with_gas(ion);
        Device::new().with_beam(column.clone()).with_ion_column(ion_column)
    };
    Lasting { column, example: "[devices.fib]\ndriver = \"lasting\"\n", device }
}

async fn open(column: &Arc<Column>, data: &TempDir) -> Session {
    let registry = Registry::built_in().with(lasting(column.clone()));
    let file =
        InstrumentFile::parse(&registry.drivers().starter(&["lasting".into()]).unwrap(), &registry);
    let options = Options::new().with_journal(&data.path().join("journal.json"));
    let builder = Session::builder().with_options(options).with_data_folder(data.path());
    builder.open(&file.unwrap()).await.unwrap()
}

/// A microscope in the middle of a job of 44 s with gas, and the journal as a kill then leaves it.
async fn killed_in_a_job() -> (Arc<Column>, Ion, TempDir) {
    let mut config = ColumnConfig::default();
    (config.width, config.height, config.ion) = (96, 64, Some(IonConfig::default()));
    let column = Arc::new(Column::named("fib", config, 1).unwrap());
    let (ion, data) = (column.ion().unwrap(), TempDir::new().unwrap());
    let pad = Shape::new(Rectangle::new([0.0; 2], [10e-6; 2]), 1e-6);
    let mut job = Job::new(vec![pad], MILLING, 50e-6);
    job.gas = Some("Pt".into());

    let (session, cancel) = (open(&column, &data).await, CancellationToken::new());
    let mill = session.instrument().unwrap().ion_column().unwrap().mill.clone();
    let journal = data.path().join("journal.json");
    let watch = async {
        while !ion.state().await.unwrap().is_busy() {
            sleep(Duration::from_millis(100)).await;
        }
        let seen = (std::fs::read(&journal).unwrap(), ion.ion().await.unwrap());
        cancel.cancel();
        seen
    };
    let (_, (noted, setting)) = tokio::join!(mill.run(&job, &cancel), watch);
    drop(session);
    // A kill clears nothing up, so the journal and the machine go back to that moment.
    std::fs::write(&journal, noted).unwrap();
    ion.set_nozzle("Pt", true).await.unwrap();
    sleep(Duration::from_secs(3)).await;
    ion.set_ion(&setting).await.unwrap();
    ion.load(&job).await.unwrap();
    ion.start().await.unwrap();
    (column, ion, data)
}

async fn current_and_nozzle(ion: &Ion) -> (f64, Nozzle) {
    (ion.ion().await.unwrap().current, ion.status("Pt").await.unwrap().nozzle)
}

#[tokio::test(start_paused = true)]
async fn a_job_that_still_runs_is_left_alone_and_the_next_image_has_the_imaging_current() {
    let (column, ion, data) = killed_in_a_job().await;
    let session = open(&column, &data).await;
    let imager = session.instrument().unwrap().imager("fib_ion").unwrap();
    assert_eq!(imager.acquire().await.unwrap_err().kind(), ErrorKind::Busy);
    assert_eq!(session.get(&["fib_ion"]).await.unwrap().number("fib_ion.current"), Some(MILLING));
    assert!(session.set([("fib_ion.nozzle_Pt", "out")]).await.is_err());
    assert!(ion.state().await.unwrap().is_busy());
    assert_eq!(current_and_nozzle(&ion).await, (MILLING, Nozzle::In));

    sleep(Duration::from_secs(60)).await;
    imager.acquire().await.unwrap();
    assert_eq!(current_and_nozzle(&ion).await, (IMAGING, Nozzle::Out));
}

#[tokio::test(start_paused = true)]
async fn a_stop_or_the_next_opening_puts_the_current_and_the_nozzle_back() {
    let (column, ion, data) = killed_in_a_job().await;
    open(&column, &data).await.stop().await.unwrap();
    assert_eq!(current_and_nozzle(&ion).await, (IMAGING, Nozzle::Out));

    let (column, ion, data) = killed_in_a_job().await;
    sleep(Duration::from_secs(60)).await;
    let session = open(&column, &data).await;
    assert_eq!(current_and_nozzle(&ion).await, (IMAGING, Nozzle::Out));

    ion.set_nozzle("Pt", true).await.unwrap();
    sleep(Duration::from_secs(3)).await;
    session.set([("fib_ion.nozzle_Pt", "out")]).await.unwrap();
    assert_eq!(current_and_nozzle(&ion).await, (IMAGING, Nozzle::Out));
    assert!(session.set([("fib_ion.nozzle_Pt", "in")]).await.is_err());
}

#[tokio::test(start_paused = true)]
async fn a_protocol_from_a_program_is_not_begun_anew_over_its_unfinished_run() {
    let data = TempDir::new().unwrap();
    let builder = Session::builder().with_data_folder(data.path()).remembering();
    let session = builder.open(&InstrumentFile::simulated_fib().unwrap()).await.unwrap();
    let pit = Shape::new(Rectangle::new([0.0; 2], [10e-6; 2]), 1e-6);
    let mut protocol = Protocol::default();
    protocol.stages.push(MillingStage::new("Pit", Job::new(vec![pit], MILLING, 50e-6)));
    let run = || Run::new(MillProtocol::new(protocol.clone()));

    let stop = async {
        sleep(Duration::from_secs(20)).await;
        session.stop().await.unwrap();
    };
    let first = tokio::join!(session.run(run()), stop).0.unwrap();
    assert!(first.record.join("milling.json").is_file(), "{first:?}");
    let second = session.run(run()).await.unwrap();
    assert!(second.reason.contains("a run at this place is unfinished"), "{second:?}");
}
