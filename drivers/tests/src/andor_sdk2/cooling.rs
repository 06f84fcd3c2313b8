//! The cooler, its state and its controls.

use parfocal_andor_sdk2::Fan;
use parfocal_hal::CoolingState::{Approaching, Drifting, Off, Settling, Stable};
use parfocal_hal::{Camera, Controls, ErrorKind};

use super::rig::{calls, connect, fault};

on_stand_in! { async fn each_state_of_the_cooler_is_read() {
    let camera = connect(|config| config.celsius = Some(-20)).await.unwrap();
    for (celsius, state) in [(-10.0, Approaching), (-20.0, Settling), (-20.0, Stable)] {
        let cooling = camera.cooling().await.unwrap();
        assert_eq!((cooling.celsius, cooling.state), (celsius, state));
    }
    assert_eq!(camera.cooling().await.unwrap().to_string(), "-20 °C, stable at -20 °C");
    fault("drift", true);
    assert_eq!(camera.cooling().await.unwrap().state, Drifting);
    camera.set("cooler", 0.0).await.unwrap();
    assert_eq!(camera.cooling().await.unwrap().state, Off);
}}

on_stand_in! { async fn the_cooler_comes_on_only_with_a_target_in_whole_degrees() {
    let camera = connect(|config| config.fan = Some(Fan::Low)).await.unwrap();
    assert!(camera.set("cooler", 1.0).await.unwrap_err().message().contains("no target"));
    for bad in [-60.5, -101.0, f64::NAN] {
        let error = camera.set("target_temperature", bad).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::OutOfRange);
    }
    for (name, value) in [("fan", 0.0), ("target_temperature", -60.0), ("cooler", 1.0)] {
        camera.set(name, value).await.unwrap();
        assert_eq!(camera.get(name).await.unwrap(), value);
    }
    assert_eq!(
        calls(&["SetFanMode", "SetCoolerMode", "SetTemperature", "Cooler"]),
        ["SetFanMode(1)", "SetCoolerMode(0)", "SetFanMode(0)", "SetTemperature(-60)", "CoolerON()"]
    );
}}
