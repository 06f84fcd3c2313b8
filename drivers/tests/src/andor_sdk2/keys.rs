//! The keys of `andor-sdk2`, on its emulator.

use parfocal_hal::{CoolingState, ErrorKind};
use parfocal_instrument::Allowed;

use crate::instrument::{open, parse};

fn file(keys: &str) -> String {
    format!("format = 1\n[devices.ccd]\ndriver = \"andor-sdk2\"\n{keys}\n")
}

#[tokio::test(start_paused = true)]
async fn the_cooling_is_set_by_the_file_shown_by_the_check_and_changed_by_name() {
    let instrument =
        open(&file("port = \"emulated\"\nserial = 4711\ntemperature_celsius = -60")).await;
    let report = instrument.check(Allowed::Reading).await.0.to_string();
    assert!(report.contains("reads-cooling      -10 °C, on its way to -60 °C"), "{report}");
    instrument.controls("ccd").unwrap().set("cooler", 0.0).await.unwrap();
    assert_eq!(instrument.imager("ccd").unwrap().cooling().await.unwrap().state, CoolingState::Off);
}

#[tokio::test(start_paused = true)]
async fn the_emulated_camera_has_a_shutter_unless_the_file_says_no() {
    for (keys, has_shutter) in [
        ("index = 2", true),
        ("shutter = false", false),
        ("[simulator]\ncamera.shutter = false", false),
    ] {
        let instrument = open(&file(&format!("port = \"emulated\"\n{keys}"))).await;
        let dark = instrument.imager("ccd").unwrap().acquire_dark().await;
        assert_eq!(dark.is_ok(), has_shutter, "{keys}");
    }
}

#[tokio::test(start_paused = true)]
async fn closing_the_instrument_closes_a_camera_that_is_still_held() {
    let instrument = open(&file("port = \"emulated\"")).await;
    let imager = instrument.imager("ccd").unwrap();
    imager.acquire().await.unwrap();
    instrument.close().await.unwrap();
    assert_eq!(imager.acquire().await.unwrap_err().kind(), ErrorKind::Link);
}

#[test]
fn a_camera_is_real_unless_it_is_emulated_and_keys_that_clash_are_refused() {
    assert!(parse(&file("")).unwrap().has_hardware());
    for keys in ["index = 0\nserial = 7", "keep_cooling = true\nwarm_up = \"5 min\""] {
        assert!(parse(&file(keys)).unwrap_err().message().contains("not both"));
    }
}

#[tokio::test(start_paused = true)]
async fn the_read_outs_keys_reach_the_camera() {
    let options = parfocal_instrument::Options::new().in_memory(true);
    open(&file("port = \"emulated\"\nreadout_mhz = 1\npreamp_gain = 2"))
        .await
        .imager("ccd")
        .unwrap();
    for key in ["amplifier", "readout_mhz", "preamp_gain", "em_gain"] {
        let file = parse(&file(&format!("port = \"emulated\"\n{key} = 9"))).unwrap();
        let error = file.open(&options).await.and_then(|opened| opened.imager("ccd").map(drop));
        assert!(error.unwrap_err().message().contains(key), "{key}");
    }
}
