//! Every way out. The rig itself checks that each ends in `ShutDown`.

use std::time::Duration;

use parfocal_hal::{Camera, CoolingState};

use super::rig::{calls, connect, fault};

fn last_calls(count: usize) -> Vec<String> {
    let all = calls(&["Abort", "SetShutter", "CoolerOFF", "GetTemperature(", "ShutDown"]);
    all[all.len() - count..].to_vec()
}

on_stand_in! { async fn dropping_closes_the_shutter_and_ends_the_cooling() {
    let camera = connect(|config| config.celsius = Some(-60)).await.unwrap();
    camera.acquire().await.unwrap();
    drop(camera);
    let expected = ["AbortAcquisition()", "SetShutter(1, 2, 0, 0)", "CoolerOFF()", "ShutDown()"];
    assert_eq!(last_calls(4), expected);
}}

on_stand_in! { async fn an_ixon_ultras_shutter_is_held_open_and_closed_by_hand() {
    fault("ixon-ultra", true);
    let camera = connect(|config| config.exposure = Duration::from_millis(200)).await.unwrap();
    camera.acquire().await.unwrap();
    drop(camera);
    let (open, closed) = ("SetShutterEx(1, 1, 0, 0, 1)", "SetShutterEx(1, 2, 0, 0, 2)");
    assert_eq!(calls(&["SetShutter", "ShutDown"]), [closed, open, closed, "ShutDown()"]);
}}

on_stand_in! { async fn a_closed_camera_stays_closed() {
    let camera = connect(|config| config.keep_cooling = true).await.unwrap();
    camera.close().await.unwrap();
    assert!(camera.acquire().await.unwrap_err().message().contains("has been closed"));
    drop(camera);
    assert_eq!(calls(&["SetCoolerMode", "CoolerOFF", "ShutDown"]), ["SetCoolerMode(1)", "ShutDown()"]);
}}

on_stand_in! { async fn the_sensor_warms_up_first_if_that_is_asked_for() {
    let cold = connect(|config| (config.celsius, config.warm_up) = (Some(-45), Duration::from_secs(60)));
    let camera = cold.await.unwrap();
    while camera.cooling().await.unwrap().state != CoolingState::Stable {}
    camera.close().await.unwrap();
    let expected = ["CoolerOFF()", "GetTemperature(-30)", "GetTemperature(-15)", "ShutDown()"];
    assert_eq!(last_calls(4), expected);
}}

on_stand_in! { async fn an_open_that_is_dropped_still_shuts_down() {
    tokio::select! { biased; _ = connect(|_| {}) => {}, () = async {} => {} }
    assert_eq!(last_calls(1), ["ShutDown()"]);
}}

#[cfg(unix)]
on_stand_in! { async fn a_camera_that_is_never_dropped_is_shut_down_when_main_returns() {
    std::mem::forget(connect(|_| {}).await.unwrap());
    assert!(calls(&["ShutDown"]).is_empty());
}}

#[cfg(unix)]
on_stand_in! { async fn an_exit_in_mid_exposure_shuts_down() {
    let camera = connect(|config| config.exposure = Duration::from_secs(10)).await.unwrap();
    tokio::join!(camera.acquire(), async {
        while calls(&["StartAcquisition"]).is_empty() {
            tokio::task::yield_now().await;
        }
        std::process::exit(0)
    }).0.unwrap();
}}
