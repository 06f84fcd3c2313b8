//! The milling policy, on the simulated ion column.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::conformance::{Options, check_beam, check_camera, check_gas, check_miller};
use parfocal_hal::milling::{Job, Mill, MillState, Miller, Rectangle, Shape};
use parfocal_hal::{Beam, CancellationToken, ErrorKind, Vacuum};
use parfocal_simulator::{Column, ColumnConfig, Ion, IonConfig};
use tokio::time::sleep;

use crate::testbench::milling_faults::{Evidence, Mishap, trial};

fn instrument() -> (Column, Arc<Ion>, Mill) {
    let mut config = ColumnConfig::default();
    (config.width, config.height, config.ion) = (96, 64, Some(IonConfig::default()));
    let column = Column::new(config, 0).unwrap();
    let mill = column.microscope().unwrap().ion_column().unwrap().mill.clone();
    (column.clone(), Arc::new(column.ion().unwrap()), mill)
}

/// 30 s of milling, centred at `y` in a field of 30 by 20 µm.
fn job(y: f64) -> Job {
    Job::new(vec![Shape::new(Rectangle::new([0.0, y], [3e-6, 3e-6]), 1e-6)], 1e-9, 30e-6)
}

/// `cargo run --release --example milling_faults` runs the full 10,000.
#[tokio::test(start_paused = true)]
async fn no_mishap_breaks_a_promise() {
    // The last two are a hang while the current is put back, and a vent in a job's last moment.
    for (seed, index) in (0..150).map(|index| (0, index)).chain([(1, 519), (1, 1693)]) {
        assert_eq!(trial(seed, index).await.broken(), None, "seed {seed}, trial {index}");
    }
}

#[test]
fn every_promise_can_be_broken() {
    let sound = Evidence {
        mishap: Mishap::Cancel,
        is_lasting: false,
        result: None,
        took: Duration::ZERO,
        loads: 1,
        starts: 1,
        stop_delay: None,
        milled: 0.5,
        left: Vec::new(),
    };
    assert_eq!(sound.broken(), None);
    for (why, spoilt) in [
        ("twice", Evidence { starts: 2, ..sound.clone() }),
        ("deadline", Evidence { took: Duration::MAX, ..sound.clone() }),
        ("too deep", Evidence { milled: 1.2, ..sound.clone() }),
        ("late", Evidence { stop_delay: Some(Duration::from_secs(1)), ..sound.clone() }),
        ("unsafe", Evidence { left: vec!["OPEN"], ..sound.clone() }),
        ("warned", Evidence { left: vec!["OPEN"], is_lasting: true, ..sound.clone() }),
    ] {
        assert!(spoilt.broken().unwrap().split(':').next().unwrap().contains(why), "{why}");
    }
}

#[tokio::test(start_paused = true)]
async fn the_simulated_ion_column_conforms() {
    let ((_, ion, _), options) =
        (instrument(), Options::new().with_settings().with_milling(job(0.0)));
    check_miller(ion.clone(), &options).await.assert_passed();
    check_gas(ion.clone(), &options).await.assert_passed();
    check_beam(ion.clone(), &options).await.assert_passed();
    check_camera(ion.clone(), &options).await.assert_passed();
    assert_eq!(ion.truth().jobs_started(), 2);
}

#[tokio::test(start_paused = true)]
async fn what_must_not_be_milled_is_refused_before_anything_changes() {
    let ((column, ion, mill), cancel) = (instrument(), CancellationToken::new());
    let (imaging, mut gassed) = (ion.ion().await.unwrap(), job(0.0));
    gassed.gas = Some("W".into());
    let refusal =
        async |mill: &Mill, job: Job| mill.run(&job, &cancel).await.unwrap_err().to_string();
    assert!(refusal(&mill, job(9e-6)).await.contains("outside the field of 30 µm by 20 µm"));
    assert!(refusal(&mill, job(f64::NAN)).await.contains("not a number"));
    assert!(refusal(&mill, gassed).await.contains("no gas `W`"));
    assert!(refusal(&mill.clone().with_largest_current(0.5e-9), job(0.0)).await.contains("500 pA"));
    ion.set_on(false).await.unwrap();
    assert!(refusal(&mill, job(0.0)).await.contains("beam is off"));
    column.start_vent().await.unwrap();
    assert!(refusal(&mill, job(0.0)).await.contains("vacuum"));
    assert_eq!((ion.truth().jobs_started(), ion.ion().await.unwrap()), (0, imaging));
}

#[tokio::test(start_paused = true)]
async fn a_pause_outlasts_the_deadline_and_a_second_job_is_refused_meanwhile() {
    let ((_, ion, mill), cancel, job) = (instrument(), CancellationToken::new(), job(0.0));
    let operator = async {
        sleep(Duration::from_secs(5)).await;
        mill.pause().await.unwrap();
        sleep(Duration::from_secs(600)).await;
        assert_eq!(ion.state().await.unwrap(), MillState::Paused);
        assert_eq!(mill.run(&job, &cancel).await.unwrap_err().kind(), ErrorKind::Busy);
        mill.resume().await.unwrap();
    };
    let (milled, ()) = tokio::join!(mill.run(&job, &cancel), operator);
    assert!((milled.unwrap().time.as_secs_f64() - 30.0).abs() < 2.0);
}

#[tokio::test(start_paused = true)]
async fn a_job_that_is_stopped_at_the_microscope_is_not_finished() {
    let ((_, ion, mill), cancel, job) = (instrument(), CancellationToken::new(), job(0.0));
    let operator = async {
        sleep(Duration::from_secs(10)).await;
        ion.stop().await.unwrap();
    };
    let (milled, ()) = tokio::join!(mill.run(&job, &cancel), operator);
    assert_eq!(
        (milled.unwrap_err().kind(), mill.watch().borrow().has_finished),
        (ErrorKind::Stopped, false)
    );
}
