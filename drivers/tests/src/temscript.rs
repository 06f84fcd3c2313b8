//! The driver against its emulator, on a paused clock.

use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::conformance::{self, Options};
use parfocal_hal::{
    Beam, Camera, CameraSettings, CancellationToken, Controls, ErrorKind, Move, Result, Stage,
};
use parfocal_link::Link;
use parfocal_link::emulator::{Rig, Server, Tap};
use parfocal_simulator::{Column, ColumnConfig, Tem};
use parfocal_temscript::{TemscriptDriver, TemscriptEmulator};
use tokio::time::{Instant, sleep};

use crate::support::keys::{Keys, Opened};

struct Bench {
    rig: Server,
    tap: Tap,
    truth: Arc<Tem>,
    tem: Opened,
}

async fn connect(faults: &[&str]) -> Result<Bench> {
    connect_with(faults, &format!("field_constant = '{} m'", Tem::CAMERA_WIDTH)).await
}

async fn connect_with(faults: &[&str], change: &str) -> Result<Bench> {
    let mut column = ColumnConfig::default();
    [column.width, column.height] = [64; 2];
    let truth = Arc::new(Tem::new(Column::new(column, 1)?)?);
    let Rig { server, tap, link, .. } =
        Rig::start(TemscriptEmulator::new(truth.clone())?, faults).await?;
    // Its connection is silent, and would block the server.
    drop(link);
    let text = "host = 'any'\naxes = { x = {}, y = {}, z = {}, tilt = {}, beta = {} }";
    let keys = Keys::new(&TemscriptDriver, "tem", text).with(change);
    let tem = keys.open(&Link::unopened(server.port())).await?;
    Ok(Bench { rig: server, tap, truth, tem })
}

#[track_caller]
fn assert_fails<T>(result: Result<T>, words: &str) {
    let error = result.err().unwrap().to_string();
    assert!(error.contains(words), "`{error}` lacks `{words}`");
}

#[tokio::test(start_paused = true)]
async fn it_conforms_in_spite_of_field_faults() {
    for faults in [&[][..], &["titan-1.1", "returns-early", "single-tilt", "spaced-name"]] {
        let Bench { rig: _rig, tem, .. } = connect(faults).await.unwrap();
        let options = Options::new().with_moves(100e-6).with_settings();
        conformance::check_actuator(tem.actuator().clone(), &options).await.assert_passed();
        conformance::check_beam(tem.beam().clone(), &options).await.assert_passed();
        conformance::check_vacuum(tem.vacuum().clone(), &options).await.assert_passed();
        conformance::check_controls("tem", tem.controls().clone(), &options).await.assert_passed();
        conformance::check_camera(tem.camera().clone(), &options).await.assert_passed();
    }
}

#[tokio::test(start_paused = true)]
async fn moves_and_settings_ride_out_a_bad_line() {
    let bench = connect(&["late", "split", "garbled", "missing"]).await.unwrap();
    let stage = Stage::new(bench.tem.actuator().clone()).unwrap();
    for microns in 1..12 {
        let x = f64::from(microns) * 1e-6;
        let reached = stage.move_to([("x", x), ("beta", x * 1e4)].into()).await.unwrap();
        assert!((reached["x"] - x).abs() < 1e-8 && (reached["beta"] - x * 1e4).abs() < 1e-4);
        bench.tem.beam().set_shift([x, -x]).await.unwrap();
        assert_eq!(bench.truth.shift().await.unwrap(), [x, -x]);
    }
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_move_ends_with_its_leg() {
    let bench = connect(&[]).await.unwrap();
    let (stage, cancel) =
        (Stage::new(bench.tem.actuator().clone()).unwrap(), CancellationToken::new());
    let (moved, ()) =
        tokio::join!(stage.perform(Move::to([("x", 500e-6)].into()), &cancel), async {
            sleep(Duration::from_millis(20)).await;
            cancel.cancel();
        });
    assert_fails(moved, "cannot be stopped");
    let x = stage.status().await.unwrap().position()["x"];
    assert!((40e-6..51e-6).contains(&x), "{x}");
    let sent = bench.tap.take_requests();
    let moves = Vec::from_iter(sent.iter().filter(|request| request.starts_with("PUT")));
    assert!(moves.len() == 1 && moves[0].starts_with("PUT /v1/stage_position HTTP"), "{moves:?}");
}

#[tokio::test(start_paused = true)]
async fn each_refusal_names_its_cause() {
    assert_fails(connect(&["old-server"]).await, "install 2.0 or later");
    for (fault, axis, words) in [
        ("single-tilt", "beta", "no second tilt"),
        ("changing-holder", "beta", "being changed"),
        ("stage-disabled", "x", "DISABLED"),
        ("refuses-moves", "x", "does not take the move"),
    ] {
        let bench = connect(&[fault]).await.unwrap();
        let stage = Stage::new(bench.tem.actuator().clone()).unwrap();
        assert_fails(stage.move_to([(axis, 5e-4)].into()).await, words);
    }
    for (fault, words) in [("valves-forbidden", "prohibited"), ("tension-off", "high tension")] {
        let bench = connect(&[fault]).await.unwrap();
        bench.tem.beam().set_on(false).await.unwrap();
        assert_fails(bench.tem.beam().set_on(true).await, words);
        assert!(!bench.truth.is_on().await.unwrap());
    }
    let bench = connect(&["lost-camera", "screen-unknown"]).await.unwrap();
    assert_fails(bench.tem.camera().acquire().await, "no frame came");
    assert_fails(bench.tem.controls().get("screen").await, "UNKNOWN");
    assert_fails(bench.tem.beam().set_shift([22e-6, 0.0]).await, "put back");
    assert_eq!(bench.truth.shift().await.unwrap(), [0.0; 2]);
    assert_fails(bench.tem.beam().set_voltage(300e3).await, "200 kV");
    bench.rig.faults().set("spaced-name", true).unwrap();
    assert_eq!(bench.tem.camera().settings().await.unwrap_err().kind(), ErrorKind::Device);
}

#[tokio::test(start_paused = true)]
async fn the_magnification_keeps_to_its_steps() {
    let bench = connect(&[]).await.unwrap();
    for step in [200e3, 50.0, 12e3] {
        bench.tem.beam().set_field_of_view(Tem::CAMERA_WIDTH / step).await.unwrap();
        assert_eq!(bench.truth.get("magnification").await.unwrap(), step);
    }
    assert_fails(bench.tem.controls().set("magnification", 7e3).await, "6000 or 8000");
    assert_fails(bench.tem.controls().set("magnification", 9e6).await, "nearest is 200000");
    assert_eq!(bench.truth.get("magnification").await.unwrap(), 12e3);
    let pixel = bench.tem.camera().acquire().await.unwrap().pixel_size.unwrap();
    assert!((pixel * 64.0 * 12e3 / Tem::CAMERA_WIDTH - 1.0).abs() < 1e-9);
}

#[tokio::test(start_paused = true)]
async fn the_flaws_of_old_titan_software_are_made_up_for() {
    let bench = connect(&["titan-1.1"]).await.unwrap();
    bench.tem.controls().set("mode", 1.0).await.unwrap();
    bench.tem.controls().set("mode", 0.0).await.unwrap();
    assert_eq!(bench.truth.get("magnification").await.unwrap(), 2500.0);

    let (camera, mut wanted) = (bench.tem.camera(), CameraSettings::new(Duration::from_secs(2)));
    wanted.binning = 2;
    assert_eq!(camera.configure(&wanted).await.unwrap(), wanted);
    let asked = Instant::now();
    let frame = camera.acquire().await.unwrap();
    assert!(frame.started > asked && frame.started.elapsed() >= wanted.exposure);
    assert_eq!((frame.width(), frame.pixel_size), (32, None));
}

#[tokio::test(start_paused = true)]
async fn the_cameras_width_is_not_taken_for_the_scale() {
    let bench = connect_with(&[], "").await.unwrap();
    assert_eq!(bench.tem.camera().acquire().await.unwrap().pixel_size, None);
    assert_fails(bench.tem.beam().field_of_view().await, "`field_constant`");
    assert_fails(bench.tem.beam().set_field_of_view(10e-6).await, "`field_constant`");
}

#[tokio::test(start_paused = true)]
async fn the_defocus_has_its_whole_range_and_a_unit_only_if_one_is_given() {
    let plain = connect(&[]).await.unwrap();
    plain.tem.controls().set("defocus", 0.05).await.unwrap();
    assert!((plain.truth.get("defocus").await.unwrap() - 250e-6).abs() < 1e-9);
    assert_eq!(
        plain.tem.controls().set("defocus", 1.1).await.unwrap_err().kind(),
        ErrorKind::OutOfRange
    );

    let scaled = connect_with(&[], "defocus_unit = '5 mm'").await.unwrap();
    scaled.tem.controls().set("defocus", -4e-3).await.unwrap();
    assert!((scaled.truth.get("defocus").await.unwrap() + 4e-3).abs() < 1e-9);
    assert_eq!(
        scaled.tem.controls().set("defocus", 6e-3).await.unwrap_err().kind(),
        ErrorKind::OutOfRange
    );
}
