//! Regions, fresh frames, cancelling, and the shutter.

use std::time::Duration;

use parfocal_andor_sdk2::{Andor, AndorEmulator, Config, Which};
use parfocal_hal::{Camera, CameraSettings, ErrorKind, Imager, Roi};
use parfocal_simulator::Sparc;
use tokio::time::{Instant, sleep, timeout};

use super::rig::{calls, connect, fault, peak};

fn exposure(milliseconds: u64) -> CameraSettings {
    CameraSettings::new(Duration::from_millis(milliseconds))
}

on_stand_in! { async fn a_region_is_sent_from_one_in_whole_bins_before_the_exposure() {
    let camera = connect(|_| {}).await.unwrap();
    let brightest = |frame: &parfocal_hal::Frame| {
        let ((row, column), _) = frame.pixels.indexed_iter().max_by(|a, b| a.1.total_cmp(b.1)).unwrap();
        [column + frame.origin[0], row + frame.origin[1]]
    };
    let spot = brightest(&camera.acquire().await.unwrap());
    let mut settings = exposure(30);
    settings.roi = Some(Roi { x: 40, y: 10, width: 51, height: 33 });
    camera.configure(&settings).await.unwrap();
    let seen = brightest(&camera.acquire().await.unwrap());
    assert!(seen[0].abs_diff(spot[0]) <= 1 && seen[1].abs_diff(spot[1]) <= 1, "{seen:?}, {spot:?}");

    settings.binning = 2;
    let rounded = camera.configure(&settings).await.unwrap();
    assert_eq!(rounded.roi, Some(Roi { x: 40, y: 10, width: 50, height: 32 }));
    assert_eq!(camera.acquire().await.unwrap().exposure, settings.exposure);
    let told = calls(&["SetImage", "SetExposureTime", "GetAcquiredData16"]);
    let expected = ["SetImage(2, 2, 41, 90, 11, 42)", "SetExposureTime(0.03)", "GetAcquiredData16(400)"];
    assert_eq!(told[told.len() - 3..], expected);

    settings.roi = Some(Roi { x: 0, y: 0, width: 4, height: 4 });
    let error = camera.configure(&settings).await.unwrap_err();
    assert!(error.message().contains("2 x 2 binned pixels; choose a region of at least 6"), "{error}");
}}

on_stand_in! { async fn a_frame_that_is_reported_too_early_is_not_taken_for_the_new_one() {
    let camera = connect(|_| {}).await.unwrap();
    fault("old-frame", true);
    for _ in 0..3 {
        assert!(peak(&camera.acquire().await.unwrap()) > 500.0);
        assert!(peak(&camera.acquire_dark().await.unwrap()) < 30.0);
    }
}}

on_stand_in! { async fn a_cancel_in_mid_exposure_frees_the_camera_at_once() {
    let camera = connect(|config| config.exposure = Duration::from_secs(10)).await.unwrap();
    let begun = async {
        while calls(&["StartAcquisition"]).is_empty() {
            tokio::task::yield_now().await;
        }
        // The temperature of before the exposure, since the camera does not tell during one.
        assert_eq!(camera.cooling().await.unwrap().celsius, 20.0);
    };
    tokio::select! { frame = camera.acquire_dark() => panic!("{frame:?}"), () = begun => {} }
    // The camera would refuse this, were it still exposing.
    camera.configure(&exposure(20)).await.unwrap();
    assert_eq!(calls(&["AbortAcquisition", "GetAcquiredData16"]), ["AbortAcquisition()"]);
    assert!(peak(&camera.acquire().await.unwrap()) > 500.0);
}}

on_stand_in! { async fn the_shutter_cycles_only_where_that_helps_and_does_not_wear_it() {
    let camera = connect(|config| {
        config.shutter_opening = Duration::from_millis(30);
        config.shutter_closing = Duration::from_millis(40);
    }).await.unwrap();
    let mut one_row = exposure(200);
    one_row.roi = Some(Roi { x: 0, y: 0, width: 128, height: 1 });
    let (open, cycling) = ("SetShutter(1, 1, 0, 0)", "SetShutter(1, 0, 40, 30)");
    for (settings, mode) in [
        (exposure(20), open),
        (exposure(200), cycling),
        (exposure(600), open),
        (exposure(400), cycling),
        (one_row, open),
    ] {
        camera.configure(&settings).await.unwrap();
        camera.acquire().await.unwrap();
        assert_eq!(calls(&["SetShutter"]).last().unwrap(), mode, "{settings:?}");
    }
}}

on_stand_in! { async fn a_shutter_serves_for_dark_frames_only_if_it_is_known_to_be_there() {
    for (which, stated, serves) in
        [(0, None, true), (0, Some(false), false), (1, None, false), (1, Some(true), true)]
    {
        let camera = connect(|config| (config.which, config.has_shutter) = (Which::Index(which), stated));
        let dark = Imager::new(camera.await.unwrap()).acquire_dark().await;
        assert_eq!(dark.is_ok(), serves, "camera {which} with {stated:?}");
    }
}}

on_stand_in! { async fn a_camera_that_enforces_shutter_times_is_given_them() {
    for (name, time) in [("shutter-times", 27), ("untold-shutter-times", 50)] {
        fault(name, true);
        let camera = connect(|_| {}).await.unwrap();
        assert!(peak(&camera.acquire().await.unwrap()) > 500.0);
        assert!(peak(&camera.acquire_dark().await.unwrap()) < 30.0);
        camera.configure(&exposure(200)).await.unwrap();
        assert_eq!(calls(&["SetShutter"]).pop().unwrap(), format!("SetShutter(1, 0, {time}, {time})"));
    }
}}

/// Waits that are too long for a real clock.
async fn emulated(config: Config) -> (Andor, AndorEmulator) {
    let mut simulated = parfocal_simulator::Config::default();
    simulated.camera.shutter = true;
    let camera = Sparc::new(simulated, 1, [0.0; 3]).unwrap().camera();
    let emulator = AndorEmulator::new(tokio::runtime::Handle::current());
    let emulator = emulator.with_camera(1, camera, Duration::from_millis(100));
    (Andor::emulated("ccd", config, emulator.clone()).await.unwrap(), emulator)
}

#[tokio::test(start_paused = true)]
async fn a_lost_frame_is_told_from_a_camera_that_went_in_mid_exposure() {
    let (camera, emulator) = emulated(Config::new()).await;
    for (name, kind) in [("lost-frame", ErrorKind::Timeout), ("unplugged", ErrorKind::Link)] {
        emulator.faults().set(name, name == "lost-frame").unwrap();
        let (frame, ()) = tokio::join!(camera.acquire(), async {
            sleep(Duration::from_millis(150)).await;
            emulator.faults().set(name, true).unwrap();
        });
        assert_eq!(frame.unwrap_err().kind(), kind);
        emulator.faults().set(name, false).unwrap();
        camera.acquire().await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_dark_frame_waits_for_the_shutter_even_after_a_try_that_was_dropped() {
    let mut config = Config::new();
    config.shutter_closing = Duration::from_secs(2);
    let (camera, _) = emulated(config).await;
    let began = Instant::now();
    assert!(timeout(Duration::from_millis(10), camera.acquire_dark()).await.is_err());
    assert!(camera.acquire_dark().await.unwrap().started >= began + Duration::from_secs(2));
}

#[tokio::test(start_paused = true)]
async fn a_camera_that_is_replugged_while_its_shutter_closes_gives_no_lit_frame_as_dark() {
    let (camera, emulator) = emulated(Config::new()).await;
    let (dark, ()) = tokio::join!(biased; camera.acquire_dark(), async {
        emulator.faults().set("unplugged", true).unwrap();
        camera.cooling().await.unwrap_err();
        emulator.faults().set("unplugged", false).unwrap();
    });
    assert_eq!(dark.unwrap_err().kind(), ErrorKind::Link);
    assert!(peak(&camera.acquire().await.unwrap()) > 500.0);
}

#[tokio::test(start_paused = true)]
async fn the_shutter_is_held_open_only_while_frames_keep_coming() {
    let mut config = Config::new();
    config.shutter_period = Duration::from_secs(1);
    let (camera, emulator) = emulated(config).await;
    assert!(!emulator.holds_shutter_open());
    for milliseconds in [100, 200, 300, 400] {
        assert!(peak(&camera.acquire().await.unwrap()) > 500.0);
        camera.configure(&exposure(milliseconds)).await.unwrap();
        sleep(Duration::from_secs(3)).await;
        assert!(emulator.holds_shutter_open());
    }
    sleep(Duration::from_secs(3)).await;
    assert!(!emulator.holds_shutter_open());

    assert!(timeout(Duration::from_millis(10), camera.acquire()).await.is_err());
    assert!(emulator.holds_shutter_open());
    sleep(Duration::from_secs(6)).await;
    assert!(!emulator.holds_shutter_open());
    assert!(peak(&camera.acquire().await.unwrap()) > 500.0);
}
