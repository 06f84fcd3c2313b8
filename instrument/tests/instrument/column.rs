//! The microscope of a file.

use parfocal_hal::{ErrorKind, Position, StageRole};
use parfocal_instrument::{Allowed, Instrument, InstrumentFile, Options, Registry};

fn parse(rest: &str) -> parfocal_hal::Result<InstrumentFile> {
    let text = format!("format = 1\n[devices.sem]\ndriver = \"simulated-column\"\n{rest}");
    InstrumentFile::parse(&text, &Registry::built_in())
}

async fn open(rest: &str, seed: u64) -> Instrument {
    parse(rest).unwrap().open(&Options::new().with_seed(seed).in_memory(true)).await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn one_device_is_a_whole_microscope() {
    assert!(!InstrumentFile::simulated_column().unwrap().has_hardware());
    let instrument = open("width = 32\nheight = 32", 1).await;
    let microscope = instrument.microscope().unwrap();
    assert_eq!(microscope.axis(StageRole::Tilt).unwrap(), "sem.tilt");
    microscope.stage().move_by(Position::from([("sem.x", 5e-6)])).await.unwrap();
    assert_eq!(instrument.main_imager().unwrap().acquire().await.unwrap().width(), 32);
    assert!(microscope.vacuum().is_ok() && microscope.controls().is_ok());
    let (report, unreachable) = instrument.check(Allowed::Moving(1e-4)).await;
    assert!(report.passed() && unreachable.is_empty(), "{report}");
}

#[tokio::test(start_paused = true)]
async fn the_seed_gives_what_the_file_does_not() {
    let truth = async |rest, seed| open(rest, seed).await.column().unwrap().truth();
    let (first, second) = (truth("", 1).await, truth("defocus = \"7 um\"", 2).await);
    assert!(first.defocus() != 0.0 && first.defocus().abs() <= 200e-6);
    assert!((second.defocus() - 7e-6).abs() < 1e-9);
    assert_ne!(first.above_eucentric(), second.above_eucentric());
}

#[tokio::test(start_paused = true)]
async fn the_table_chooses_between_two_columns() {
    let two =
        "[devices.fib]\ndriver = \"simulated-column\"\n[column]\nbeam = \"fib\"\nx = \"sem.x\"";
    let microscope = open(two, 0).await.microscope().unwrap();
    assert_eq!(microscope.beam().unwrap().name(), "fib");
    assert_eq!(microscope.axis(StageRole::X).unwrap(), "sem.x");
}

#[test]
fn mistakes_are_named() {
    for (rest, hint) in [
        ("defocsu = \"1 um\"", "defocus"),
        ("width = 1", "width"),
        ("[column]\ntilt = \"sem.x\"", "angles"),
        ("[column]\nbeam = \"sme\"", "sem"),
    ] {
        let error = parse(rest).unwrap_err();
        assert!(
            error.kind() == ErrorKind::InvalidInput && error.to_string().contains(hint),
            "{error}"
        );
    }
}
