//! What keeps the stage still on a two-beam instrument, and what a stop reaches.

use std::time::Duration;

use parfocal_hal::milling::{GasInjector, Job, MillState, Miller, Rectangle, Shape};
use parfocal_hal::{CancellationToken, ErrorKind, Position};
use parfocal_instrument::{Instrument, InstrumentFile, Options};

async fn open() -> Instrument {
    InstrumentFile::simulated_fib().unwrap().open(&Options::new().in_memory(true)).await.unwrap()
}

async fn refusal(instrument: &Instrument, axis: &str, to: f64) -> Option<String> {
    instrument
        .stage()
        .move_to(Position::from([(axis, to)]))
        .await
        .err()
        .map(|error| error.to_string())
}

#[tokio::test(start_paused = true)]
async fn the_stage_stands_while_a_nozzle_or_the_needle_is_in() {
    let instrument = open().await;
    let ion = instrument.column().unwrap().ion().unwrap();
    ion.set_nozzle("C", true).await.unwrap();
    assert!(refusal(&instrument, "fib.tilt", 0.1).await.unwrap().contains("`nozzle_in`"));
    ion.set_nozzle("C", false).await.unwrap();
    tokio::time::sleep(Duration::from_secs(3)).await;

    assert_eq!(refusal(&instrument, "fib.z", 10.1e-3).await, None);
    assert!(
        refusal(&instrument, "fib.needle_z", 0.5e-3).await.unwrap().contains("`highest_stage`")
    );
    assert_eq!(refusal(&instrument, "fib.z", 10e-3).await, None);
    assert_eq!(refusal(&instrument, "fib.needle_z", 0.5e-3).await, None);
    assert!(refusal(&instrument, "fib.x", 1e-6).await.unwrap().contains("`needle_in`"));
    assert_eq!(refusal(&instrument, "fib.needle_z", 2e-3).await, None);
    assert_eq!(refusal(&instrument, "fib.x", 1e-6).await, None);
}

#[tokio::test(start_paused = true)]
async fn the_stage_stands_while_it_mills_and_a_stop_ends_the_job() {
    let instrument = open().await;
    let (microscope, ion) =
        (instrument.microscope().unwrap(), instrument.column().unwrap().ion().unwrap());
    let job = Job::new(vec![Shape::new(Rectangle::new([0.0; 2], [3e-6; 2]), 1e-6)], 1e-9, 50e-6);
    let operator = async {
        tokio::time::sleep(Duration::from_secs(5)).await;
        assert!(refusal(&instrument, "fib.x", 1e-6).await.unwrap().contains("`milling`"));
        instrument.stop().await.unwrap();
        assert_eq!(ion.state().await.unwrap(), MillState::Idle);
    };
    let cancel = CancellationToken::new();
    let (milled, ()) =
        tokio::join!(microscope.ion_column().unwrap().mill.run(&job, &cancel), operator);
    assert_eq!(milled.unwrap_err().kind(), ErrorKind::Stopped);
    assert_eq!(ion.ion().await.unwrap().current, 20e-12);
}

#[tokio::test(start_paused = true)]
async fn an_emulated_tescan_needs_neither_a_rate_nor_allow_but_both_keys_are_checked() {
    let example = include_str!("../../../../examples/tescan-fib-emulated.toml");
    let instrument = super::open(example).await;
    let microscope = instrument.microscope().unwrap();
    let mut job =
        Job::new(vec![Shape::new(Rectangle::new([0.0; 2], [3e-6; 2]), 1e-6)], 1e-9, 50e-6);
    for gas in [None, Some("Pt".into())] {
        job.gas = gas;
        microscope.ion_column().unwrap().mill.check(&job).await.unwrap();
    }
    for (key, words) in [
        ("allow = [\"NManipMove\"]", "did you mean `NManipMoveTo`"),
        ("etching_rate = 0.3", "cubic metres a coulomb"),
    ] {
        let text = example.replace("gas = true", key);
        let error = super::parse(&text).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
}
