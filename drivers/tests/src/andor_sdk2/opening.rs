//! Finding the library and the camera, and finding the camera again.

use std::sync::Arc;

use parfocal_andor_sdk2::Which;
use parfocal_hal::conformance::{Options, Verdict, check_camera, check_controls};
use parfocal_hal::{Camera, Controls, ErrorKind};

use super::rig::{calls, connect, fault, peak};

#[tokio::test]
async fn a_missing_library_is_told_with_where_to_get_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("libandor.so.2");
    let error = connect(|config| config.library = Some(path)).await.unwrap_err();
    assert_eq!((error.kind(), error.device()), (ErrorKind::Link, Some("ccd")));
    assert!(error.message().contains("andor.oxinst.com") && error.message().contains("`library`"));
}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[tokio::test]
async fn another_library_is_told_from_andors() {
    let error = connect(|config| config.library = Some("libm.so.6".into())).await.unwrap_err();
    assert!(error.message().contains("has no function Initialize"), "{error}");
}

on_stand_in! { async fn it_passes_the_conformance_suite() {
    let camera = Arc::new(connect(|config| config.celsius = Some(-60)).await.unwrap());
    let options = Options::new().with_settings();
    let mut report = check_camera(camera.clone(), &options).await;
    assert!(report.checks().iter().all(|check| check.verdict == Verdict::Passed), "{report}");
    assert_eq!(report.checks().len(), 9, "{report}");
    report.merge(check_controls("ccd", camera, &options).await);
    report.assert_passed();
}}

on_stand_in! { async fn the_sensor_is_described_in_si_units() {
    let camera = connect(|config| config.firmware = Some("/opt/etc/andor".into())).await.unwrap();
    let sensor = camera.sensor();
    assert_eq!((sensor.width, sensor.height, sensor.pixel_size), (128, 64, Some(26e-6)));
    assert_eq!((sensor.bit_depth, &sensor.binnings[..]), (Some(16), &[1, 2, 4, 8, 16][..]));
    let exposures = sensor.exposure.clone().unwrap();
    assert_eq!((exposures.start().as_millis(), exposures.end().as_secs()), (1, 10));
    assert_eq!(calls(&["Initialize"]), ["Initialize(\"/opt/etc/andor\")"]);
}}

on_stand_in! { async fn two_cameras_expose_at_once_and_neither_is_taken_twice() {
    let first = connect(|_| {}).await.unwrap();
    let second = connect(|config| config.which = Which::Serial(1002)).await.unwrap();
    assert_eq!(connect(|_| {}).await.unwrap_err().kind(), ErrorKind::Busy);
    assert!(calls(&["ShutDown"]).is_empty());

    let mut binned = second.settings().await.unwrap();
    binned.binning = 2;
    second.configure(&binned).await.unwrap();
    let (dark, lit) = tokio::try_join!(first.acquire_dark(), second.acquire()).unwrap();
    assert_eq!((dark.width(), lit.width()), (128, 64));
    assert!(peak(&dark) < 30.0 && peak(&lit) > 1000.0);
    drop(second);
    first.acquire().await.unwrap();
}}

on_stand_in! { async fn a_camera_that_is_not_there_is_told_with_those_that_are() {
    let error = connect(|config| config.which = Which::Serial(7)).await.unwrap_err();
    assert!(error.message().contains("camera 0 has 1001; camera 1 has 1002"), "{error}");
    let error = connect(|config| config.which = Which::Index(2)).await.unwrap_err();
    assert!(error.message().contains("no camera 2 among the 2"), "{error}");
}}

on_stand_in! { async fn a_failed_open_leaves_the_camera_free() {
    for (name, advice) in
        [("failed-open", "check the cable"), ("in-use", "plug it in again"), ("unplugged", "no camera")]
    {
        fault(name, true);
        let error = connect(|_| {}).await.unwrap_err();
        assert!(error.message().contains(advice), "{error}");
        fault(name, false);
    }
    let error = connect(|config| config.celsius = Some(-150)).await.unwrap_err();
    assert!(error.message().contains("choose -100 °C to 20 °C"), "{error}");
    connect(|_| {}).await.unwrap();
}}

on_stand_in! { async fn a_camera_that_comes_back_is_told_everything_again() {
    let camera = connect(|config| config.celsius = Some(-60)).await.unwrap();
    let mut settings = camera.settings().await.unwrap();
    settings.binning = 4;
    camera.configure(&settings).await.unwrap();
    camera.set("target_temperature", -40.0).await.unwrap();

    fault("unplugged", true);
    assert!(camera.cooling().await.unwrap_err().message().contains("is gone"));
    assert_eq!(calls(&["ShutDown"]).len(), 1);
    assert_eq!(camera.acquire().await.unwrap_err().kind(), ErrorKind::Link);

    fault("unplugged", false);
    let frame = camera.acquire().await.unwrap();
    assert_eq!((frame.width(), frame.exposure), (32, settings.exposure));
    let told = calls(&["Initialize", "SetTemperature", "CoolerON"]);
    assert_eq!(told[told.len() - 2..], ["SetTemperature(-40)", "CoolerON()"]);
    assert!(told[told.len() - 3].starts_with("Initialize"));
}}

on_stand_in! { async fn false_claims_fail_only_what_was_asked_for() {
    fault("false-claims", true);
    let asked = connect(|config| config.keep_cooling = true).await.unwrap_err();
    assert!(asked.message().contains("remove `keep_cooling`"), "{asked}");

    let camera = connect(|_| {}).await.unwrap();
    assert!(camera.controls().iter().all(|control| control.name != "fan"));
    let mut settings = camera.settings().await.unwrap();
    settings.binning = 4;
    assert_eq!(camera.configure(&settings).await.unwrap_err().kind(), ErrorKind::Unsupported);
    assert_eq!(camera.settings().await.unwrap().binning, 1);
    assert_eq!(camera.acquire().await.unwrap().width(), 128);
}}
