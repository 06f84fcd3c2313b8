//! The microscope of a file.

use parfocal::Registry;
use parfocal_hal::{ErrorKind, Position, StageRole};
use parfocal_instrument::{Allowed, Instrument, InstrumentFile, Options};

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

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: parfocal_hal::Result<T>, rule: &str) {
    let error = result.unwrap_err();
    assert!(error.message().contains(&format!("guard `{rule}`")), "{error}");
}

#[tokio::test(start_paused = true)]
async fn every_beam_and_the_vacuum_guard_each_other_unless_switched_off() {
    let instrument = open("[devices.fib]\ndriver = \"simulated-column\"", 0).await;
    let vacuum = instrument.microscope().unwrap().vacuum().unwrap().clone();
    let beams = ["sem", "fib"].map(|name| instrument.beam(name).unwrap());
    for beam in &beams {
        assert_refused(vacuum.start_vent().await, "vent_needs_beam_off");
        beam.set_on(false).await.unwrap();
    }
    vacuum.start_vent().await.unwrap();
    for beam in &beams {
        assert_refused(beam.set_on(true).await, "beam_needs_vacuum");
    }

    let off = "[guards]\nbeam_needs_vacuum = false\nvent_needs_beam_off = false";
    let microscope = open(off, 0).await.microscope().unwrap();
    microscope.vacuum().unwrap().start_vent().await.unwrap();
    microscope.beam().unwrap().set_on(true).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_optional_guards_hold_on_every_way_to_the_devices() {
    let instrument =
        open("width = 32\n[guards]\nfield_share = 0.5\nblank_between_exposures = true", 0).await;
    assert_refused(instrument.stage().move_by([("sem.y", 11e-6)].into()).await, "field_share");
    instrument.stage().move_by([("sem.y", 9e-6), ("sem.z", 1e-4)].into()).await.unwrap();
    instrument.imager("sem").unwrap().acquire().await.unwrap();
    assert!(instrument.beam("sem").unwrap().is_blanked().await.unwrap());
    instrument.check(Allowed::Moving(1e-4)).await.0.assert_passed();
}

#[tokio::test(start_paused = true)]
async fn a_mirror_gets_the_beam_as_its_own_camera_sees_it() {
    let guarded = "width = 32\n[devices.ccd]\ndriver = \"simulator\"\n\
        [guards]\nblank_between_exposures = true\n[mirror]\nz = \"sem.z\"\n";
    // The guard unblanks for the column's camera, and for no other.
    for (camera, is_lit) in [("sem", true), ("ccd", false)] {
        let instrument = open(&format!("{guarded}camera = \"{camera}\""), 0).await;
        instrument.imager("sem").unwrap().acquire().await.unwrap();
        let beam = instrument.mirror().unwrap().beam().unwrap().clone();
        assert_eq!(beam.is_blanked().await.unwrap(), !is_lit);
        beam.set_blanked(false).await.unwrap();
        assert_eq!(instrument.beam("sem").unwrap().is_blanked().await.unwrap(), is_lit);
    }
}

#[tokio::test(start_paused = true)]
async fn the_rotation_takes_the_short_way_across_its_seam() {
    let stage = open("", 0).await.stage().clone();
    let turn = async |degrees: f64| {
        let reached = stage.move_to([("sem.rotation", degrees.to_radians())].into()).await;
        reached.unwrap()["sem.rotation"].to_degrees().round()
    };
    assert_eq!(turn(530.0).await, 170.0);
    let began = tokio::time::Instant::now();
    assert_eq!(turn(190.0).await, -170.0);
    assert!(began.elapsed().as_secs() < 2);
}

#[tokio::test(start_paused = true)]
async fn remcons_rotation_wraps_unless_told_not_to() {
    for (key, is_taken) in [("", true), (", wrap = false", false)] {
        let text = format!(
            "format = 1\n[devices.sem]\ndriver = \"zeiss-remcon\"\nport = \"emulated\"\naxes.r = {{ range = [\"0 deg\", \"360 deg\"]{key} }}"
        );
        let instrument = super::open(&text).await;
        let microscope = instrument.microscope().unwrap();
        let target =
            Position::from([(microscope.axis(StageRole::Rotation).unwrap(), 365f64.to_radians())]);
        let moved = microscope.stage().move_to(target).await;
        assert_eq!(moved.is_ok(), is_taken, "{moved:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_emulated_deflector_shifts_the_column_within_its_guards() {
    let coils = Registry::built_in().drivers().get("tfs-beamshift").unwrap().example().to_owned();
    let rest = "axes.x = {}\n[column]\ndeflector = \"shift\"\n[guards]\nsoft_limits.shift.x = { below = \"60 um\" }";
    let instrument = open(&(coils + rest), 0).await;
    let (truth, microscope) =
        (instrument.column().unwrap().truth(), instrument.microscope().unwrap());
    let (before, deflector) = (truth.place_at([0.0; 2]), microscope.deflector().unwrap());
    deflector.set_shift([30e-6, 40e-6]).await.unwrap();
    let after = truth.place_at([0.0; 2]);
    assert!(((after[0] - before[0]).hypot(after[1] - before[1]) - 0.9 * 50e-6).abs() < 0.1e-6);
    assert_refused(deflector.set_shift([70e-6, 0.0]).await, "soft_limit");
}

#[tokio::test(start_paused = true)]
async fn the_emulated_tescan_works_the_simulated_column() {
    let instrument = super::open(include_str!("../../../../examples/tescan-emulated.toml")).await;
    let (truth, microscope) =
        (instrument.column().unwrap().truth(), instrument.microscope().unwrap());
    let (beam, height) = (microscope.beam().unwrap(), truth.above_eucentric());
    microscope.stage().move_by([("sem.z", -height)].into()).await.unwrap();
    beam.set_working_distance(beam.working_distance().await.unwrap() - truth.defocus())
        .await
        .unwrap();
    assert!(truth.above_eucentric().abs() < 1e-6 && truth.defocus().abs() < 1e-8);
    assert_eq!(microscope.imager().unwrap().acquire().await.unwrap().width(), 256);
    assert_refused(microscope.vacuum().unwrap().start_vent().await, "vent_needs_beam_off");
}
