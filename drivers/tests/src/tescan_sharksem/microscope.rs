//! The driver against its emulator, on the simulated column.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::conformance::{
    Options, check_actuator, check_beam, check_camera, check_controls, check_vacuum,
};
use parfocal_hal::{
    Actuator, Beam, Camera, Controls, ErrorKind, Frame, Position, Result, Stage, VacuumState,
};
use parfocal_link::emulator::{Emulator, Faults, Medium, Motor, Rig, Server, feed};
use parfocal_link::{DataPort, Link};
use parfocal_simulator::{Column, ColumnConfig};
use parfocal_tescan_sharksem::{SharkSemDriver, SharkSemEmulator, StageAxis};
use proptest::prelude::*;
use tokio::time::{sleep, timeout};

use crate::support::keys::{Keys, Opened};

const SIZE: [usize; 2] = [96, 64];

fn column() -> Arc<Column> {
    let mut config = ColumnConfig::default();
    ([config.width, config.height], config.drift.0) = (SIZE, 0.0);
    Arc::new(Column::new(config, 1).unwrap())
}

fn emulator(column: &Arc<Column>) -> SharkSemEmulator {
    let motor = |(name, axis): (&str, StageAxis)| {
        (axis, Motor::new(column.clone(), name, axis.unit()).unwrap())
    };
    SharkSemEmulator::new(StageAxis::ALL.iter().copied().map(motor), column.clone())
        .with_controls(column.clone())
}

fn keys() -> Keys {
    let [width, height] = SIZE;
    let axes = "axes = { x = {}, y = {}, z = {}, rotation = {}, tilt = {} }";
    let text = format!("host = 'any'\nwidth = {width}\nheight = {height}\n{axes}");
    Keys::new(&SharkSemDriver, "sem", &text)
}

async fn rig(faults: &[&str]) -> (Arc<Column>, Rig, Opened) {
    let column = column();
    let rig = Rig::start(emulator(&column), faults).await.unwrap();
    let sem = keys().open(&rig.link).await.unwrap();
    (column, rig, sem)
}

fn x(metres: f64) -> Position {
    Position::from([("x", metres)])
}

fn calls(rig: &Rig, name: &str) -> Vec<String> {
    rig.tap.take_requests().into_iter().filter(|request| request.starts_with(name)).collect()
}

/// A frame with the simulator's first exposure, so that the same seed gives the same pixels.
async fn scan(camera: &dyn Camera) -> Result<Frame> {
    let mut settings = camera.settings().await?;
    settings.exposure = Duration::from_micros(16) * (SIZE[0] * SIZE[1]) as u32;
    camera.configure(&settings).await?;
    camera.acquire().await
}

#[tokio::test(start_paused = true)]
async fn it_conforms_even_on_a_bad_line() {
    let options = Options::new().with_moves(0.02).with_referencing().with_settings();
    for faults in [&[][..], &["lagging", "resends"], &["split", "garbled", "late", "missing"]] {
        let (_column, _rig, sem) = rig(faults).await;
        let mut report = check_actuator(sem.actuator().clone(), &options).await;
        report.merge(check_beam(sem.beam().clone(), &options).await);
        report.merge(check_vacuum(sem.vacuum().clone(), &options).await);
        report.merge(check_camera(sem.camera().clone(), &options).await);
        report.assert_passed();
    }
}

#[tokio::test]
async fn over_sockets_an_image_arrives_pixel_for_pixel_despite_repeats() {
    let server = Server::start(Box::new(emulator(&column())), Medium::Tcp(0)).await.unwrap();
    server.faults().set("resends", true).unwrap();
    let sem = keys().open(&Link::open(server.port()).await.unwrap()).await.unwrap();
    let twin = column();
    for _ in 0..2 {
        let (frame, direct) = (scan(&**sem.camera()).await.unwrap(), scan(&*twin).await.unwrap());
        assert_eq!(frame.pixels, direct.pixels);
        assert!((frame.pixel_size.unwrap() / direct.pixel_size.unwrap() - 1.0).abs() < 1e-9);
    }
}

#[tokio::test(start_paused = true)]
async fn moves_that_would_be_ignored_or_clipped_are_refused() {
    let (column, rig, sem) = rig(&[]).await;
    let refusal = async |target| sem.actuator().start_move(&target).await.unwrap_err().kind();
    assert_eq!(refusal(x(30e-3)).await, ErrorKind::OutOfRange);
    column.start_move(&x(5e-3)).await.unwrap();
    assert_eq!(refusal(x(0.0)).await, ErrorKind::Busy);
    rig.server.faults().set("uncalibrated", true).unwrap();
    assert_eq!(refusal(x(0.0)).await, ErrorKind::NotReferenced);
    assert!(calls(&rig, "StgMoveTo").is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_move_that_does_nothing_is_an_error() {
    let (_column, _rig, sem) = rig(&["ignores-moves"]).await;
    let error = Stage::new(sem.actuator().clone()).unwrap().move_to(x(10e-6)).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Stopped);
}

#[tokio::test(start_paused = true)]
async fn queued_relative_moves_add_up_on_a_stage_that_is_slow_to_say_busy() {
    let (column, _rig, sem) = rig(&["lagging"]).await;
    let stage = Stage::new(sem.actuator().clone()).unwrap();
    tokio::try_join!(stage.move_by(x(1e-3)), stage.move_by(x(0.5e-6))).unwrap();
    let real = column.status(&[]).await.unwrap();
    assert!(!real.moving() && (real.position()["x"] - 1.0005e-3).abs() < 1e-8);
}

#[tokio::test(start_paused = true)]
async fn no_more_axes_and_no_smaller_moves_are_sent_than_need_be() {
    let (column, rig, sem) = rig(&[]).await;
    let stage = Stage::new(sem.actuator().clone()).unwrap();
    stage.move_by([("x", 5e-9), ("tilt", 0.04f64.to_radians())].into()).await.unwrap();
    stage.move_to(x(1e-3)).await.unwrap();
    let sent = calls(&rig, "StgMoveTo");
    assert!(sent.len() == 1 && sent[0][32..] == *"\x04\0\0\x001.0\0", "{sent:?}");
    stage.move_to([("rotation", -0.5), ("tilt", 0.1)].into()).await.unwrap();
    let real = column.status(&[]).await.unwrap().position();
    for (axis, expected) in [("x", 1e-3), ("z", 10e-3), ("rotation", -0.5), ("tilt", 0.1)] {
        assert!((real[axis] - expected).abs() < 1e-8, "{axis}");
    }
}

#[tokio::test(start_paused = true)]
async fn limits_come_from_the_microscope_where_it_has_them() {
    let connect = async |emulator, faults| {
        let rig = Rig::start(emulator, faults).await.unwrap();
        keys().open(&rig.link).await.unwrap_err().to_string()
    };
    assert!(connect(emulator(&column()), &["old-protocol"][..]).await.contains("set `range`"));
    assert!(connect(SharkSemEmulator::new([], column()), &[]).await.contains("no motor"));
}

#[tokio::test(start_paused = true)]
async fn a_clipped_value_is_refused_and_undone() {
    let (column, _rig, sem) = rig(&[]).await;
    sem.beam().set_working_distance(12e-3).await.unwrap();
    assert!(sem.beam().set_working_distance(80e-3).await.unwrap_err().message().contains("50 mm"));
    for refused in [
        sem.beam().set_field_of_view(0.1).await,
        sem.beam().set_field_of_view(f64::NAN).await,
        sem.beam().set_voltage(1e6).await,
    ] {
        assert_eq!(refused.unwrap_err().kind(), ErrorKind::OutOfRange);
    }
    sem.beam().set_voltage(5e3).await.unwrap();
    assert_eq!(
        (column.working_distance().await.unwrap(), sem.beam().voltage().await.unwrap()),
        (12e-3, 5e3)
    );
}

#[tokio::test(start_paused = true)]
async fn the_beam_is_back_when_unblanking_returns() {
    let (_column, rig, sem) = rig(&[]).await;
    let brightness = async || scan(&**sem.camera()).await.unwrap().pixels.mean().unwrap();
    sem.beam().set_blanked(true).await.unwrap();
    let dark = brightness().await;
    sem.beam().set_blanked(false).await.unwrap();
    assert!(brightness().await > 4.0 * dark);

    let gun = keys().with("blanker = 'gun'").open(&rig.link).await.unwrap();
    gun.beam().set_blanked(true).await.unwrap();
    assert!(gun.beam().is_blanked().await.unwrap() && !sem.beam().is_blanked().await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_beam_that_cannot_come_on_says_why() {
    let (_column, rig, sem) = rig(&[]).await;
    sem.beam().set_on(false).await.unwrap();
    sem.vacuum().start_vent().await.unwrap();
    assert!(sem.beam().set_on(true).await.unwrap_err().message().contains("vacuum"));
    sem.vacuum().start_pump().await.unwrap();
    assert_eq!(sem.vacuum().state().await.unwrap(), VacuumState::Pumping);
    sleep(Duration::from_secs(100)).await;
    sem.beam().set_on(true).await.unwrap();
    assert!(sem.beam().is_on().await.unwrap());
    rig.server.faults().set("blown-filament", true).unwrap();
    assert!(sem.beam().set_on(true).await.unwrap_err().message().contains("filament"));
    // Nobody may vent on the word of a beam whose state is unknown.
    assert!(sem.beam().is_on().await.is_err());
    sem.beam().set_on(false).await.unwrap();
    assert!(!sem.beam().is_on().await.unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_change_of_voltage_holds_up_images_and_no_stop() {
    let (_column, _rig, sem) = rig(&["slow-voltage"]).await;
    let (set, ()) = tokio::join!(sem.beam().set_voltage(20e3), async {
        sleep(Duration::from_secs(1)).await;
        timeout(Duration::from_millis(10), sem.actuator().stop()).await.unwrap().unwrap();
    });
    set.unwrap();
    assert_eq!(scan(&**sem.camera()).await.unwrap_err().kind(), ErrorKind::Busy);
    scan(&**sem.camera()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn an_old_microscope_keeps_its_voltage_while_the_stage_moves() {
    let (column, rig, _) = rig(&[]).await;
    rig.server.faults().set("old-protocol", true).unwrap();
    let sem = keys().without("axes").open(&rig.link).await.unwrap();
    sem.beam().set_voltage(5e3).await.unwrap();
    column.start_move(&x(5e-3)).await.unwrap();
    assert_eq!(sem.beam().set_voltage(6e3).await.unwrap_err().kind(), ErrorKind::Busy);
}

#[tokio::test(start_paused = true)]
async fn a_blanker_or_detector_that_is_not_fitted_is_named() {
    let (_column, _rig, sem) = rig(&["no-blanker", "no-detector-0"]).await;
    assert!(
        sem.beam().set_blanked(true).await.unwrap_err().message().contains("blanker = \"gun\"")
    );
    assert!(
        scan(&**sem.camera()).await.unwrap_err().message().ends_with("one of: 1 (SE), 7 (BSE)")
    );
}

#[tokio::test(start_paused = true)]
async fn an_axis_that_a_move_has_to_name_is_sent_its_last_target_and_not_its_reading() {
    let (column, rig, sem) = rig(&[]).await;
    let stage = Stage::new(sem.actuator().clone()).unwrap();
    stage.move_to(x(1e-3)).await.unwrap();
    column.start_move(&x(1.0004e-3)).await.unwrap();
    sleep(Duration::from_secs(1)).await;
    stage.move_to([("y", 2e-3)].into()).await.unwrap();
    assert!(calls(&rig, "StgMoveTo")[1].ends_with("\x04\0\0\x001.0\0\x04\0\0\x002.0\0"));
}

#[tokio::test(start_paused = true)]
async fn every_scan_is_stopped_and_a_spoilt_one_does_not_spoil_the_next() {
    let (_column, rig, sem) = rig(&["lost-piece"]).await;
    assert!(scan(&**sem.camera()).await.unwrap_err().message().contains("did not come in full"));
    rig.server.faults().set("lost-piece", false).unwrap();
    assert!(timeout(Duration::from_millis(50), scan(&**sem.camera())).await.is_err());
    scan(&**sem.camera()).await.unwrap();
    assert_eq!(calls(&rig, "ScStopScan").len(), 3);
}

#[tokio::test(start_paused = true)]
async fn a_closed_socket_is_an_error_and_both_connections_come_back() {
    let (_column, rig, sem) = rig(&[]).await;
    let plug = async |is_in: bool| {
        sleep(Duration::from_millis(50)).await;
        rig.server.faults().set_unplugged(!is_in);
    };
    assert_eq!(
        tokio::join!(scan(&**sem.camera()), plug(false)).0.unwrap_err().kind(),
        ErrorKind::Link
    );
    for _ in 0..2 {
        plug(true).await;
        scan(&**sem.camera()).await.unwrap();
        plug(false).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_data_connection_gets_nothing_unless_it_was_registered_first() {
    let (_column, rig, sem) = rig(&[]).await;
    let mut early = DataPort::bind(&rig.server.port()).await.unwrap().connect().await.unwrap();
    scan(&**sem.camera()).await.unwrap();
    let heard = early.read(Duration::from_secs(1), |bytes| bytes.pop()).await;
    assert_eq!(heard.unwrap_err().kind(), ErrorKind::Timeout);
}

fn request(name: &str, flags: u32, body: &[u32]) -> Vec<u8> {
    let numbers = [&[4 * body.len() as u32, 7, flags, 0], body].concat();
    format!("{name:\0<16}").bytes().chain(numbers.into_iter().flat_map(u32::to_le_bytes)).collect()
}

#[tokio::test]
async fn the_emulator_is_silent_where_the_microscope_is() {
    let mut emulator = emulator(&column());
    for (name, flags, length) in
        [("StgStop", 0, 0), ("StgStop", 1, 32), ("getwd", 1, 0), ("SetWD", 1, 0), ("GetWD", 0, 44)]
    {
        let answer = emulator.answer(&mut request(name, flags, &[]), &Faults::new(&[])).await;
        assert_eq!(answer.unwrap().len(), length, "{name}");
    }
}

proptest! {
    #[test]
    fn the_emulator_still_answers_after_any_arguments(
        name in "ScScanXY|StgMoveTo|ScSetBlanker|ScGetBlanker|SetWD|TcpRegDataPort|DtEnable",
        body in prop::collection::vec(prop_oneof![0..20u32, any::<u32>()], 0..10),
        piece in 1..50usize,
    ) {
        let bytes = [request("DtEnable", 0, &[0, 1, 16]), request(&name, 0, &body), request("StgStop", 1, &[])].concat();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
        let answers = runtime.block_on(async { feed(&mut emulator(&column()), &bytes, piece).await });
        prop_assert!(answers.ends_with(&request("StgStop", 0, &[])));
    }
}

#[tokio::test(start_paused = true)]
async fn the_listed_parameters_reach_the_column_in_si_units() {
    let (column, _rig, sem) = rig(&[]).await;
    check_controls("sem", sem.controls().clone(), &Options::new().with_settings())
        .await
        .assert_passed();
    let names: Vec<_> =
        sem.controls().controls().iter().map(|control| control.name.as_str()).collect();
    assert_eq!(
        names.join(" "),
        "beam_current detector contrast brightness scan_rotation tilt_correction gun_tilt_x \
         gun_tilt_y stigmator_centering_x stigmator_centering_y"
    );
    sem.beam().set_stigmators([0.25, -0.5]).await.unwrap();
    sem.beam().set_shift([2e-6, -1e-6]).await.unwrap();
    assert_eq!(column.stigmators().await.unwrap(), [0.25, -0.5]);
    assert!((column.shift().await.unwrap()[0] - 2e-6).abs() < 1e-12);
    for (name, value) in [("beam_current", 20e-12), ("scan_rotation", -0.5)] {
        sem.controls().set(name, value).await.unwrap();
        assert!((column.get(name).await.unwrap() / value - 1.0).abs() < 1e-6, "{name}");
    }
    sem.controls().set("gun_tilt_x", 0.1).await.unwrap();
    sem.controls().set("gun_tilt_y", -0.2).await.unwrap();
    assert!((sem.controls().get("gun_tilt_x").await.unwrap() - 0.1).abs() < 1e-9);

    let clipped = sem.beam().set_shift([30e-6, 0.0]).await.unwrap_err();
    assert!(clipped.to_string().contains("takes is 25 µm"), "{clipped}");
    assert!((sem.beam().shift().await.unwrap()[1] + 1e-6).abs() < 1e-12);
}

#[tokio::test(start_paused = true)]
async fn each_detector_has_its_own_contrast() {
    let (_column, _rig, sem) = rig(&[]).await;
    sem.controls().set("contrast", 0.7).await.unwrap();
    sem.controls().set("detector", 1.0).await.unwrap();
    assert_eq!(sem.controls().get("contrast").await.unwrap(), 0.5);
    sem.controls().set("detector", 0.0).await.unwrap();
    assert_eq!(sem.controls().get("contrast").await.unwrap(), 0.7);
}

#[tokio::test(start_paused = true)]
async fn a_microscope_that_lists_no_parameters_still_works() {
    let (_column, _rig, sem) = rig(&["no-lists"]).await;
    assert_eq!(sem.beam().stigmators().await.unwrap_err().kind(), ErrorKind::Unsupported);
    sem.beam().set_working_distance(9e-3).await.unwrap();
    assert_eq!(sem.controls().controls().len(), 4);
}
