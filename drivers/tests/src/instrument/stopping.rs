//! Stopping from another process, with part of the hardware dead.

use parfocal::Registry;
use parfocal_hal::Position;
use parfocal_instrument::Options;
use parfocal_link::emulator::Medium;

use super::parse;

/// A file whose axes are called after their addresses.
fn bus(driver: &str, host: &str, addresses: &[u8]) -> String {
    let key = if driver == "zaber" { "device" } else { "unit" };
    let axis = |address| {
        format!(
            "axes.a{address} = {{ {key} = {address}, step = \"1 um\", speed = \"0.2 mm/s\", range = [\"0 mm\", \"25 mm\"] }}\n"
        )
    };
    let example = Registry::built_in().drivers().starter(&[driver.into()]).unwrap();
    let registers = example.find("[devices.drive.registers]").map_or("", |at| &example[at..]);
    let axes: String = addresses.iter().map(axis).collect();
    format!("format = 1\n[devices.drive]\ndriver = {driver:?}\nhost = {host:?}\n{axes}{registers}")
}

async fn stops_beside_a_dead_unit(driver: &str) {
    let emulated = parse(&bus(driver, "emulated", &[2])).unwrap();
    let server = emulated.emulate(driver, Medium::Tcp(0), &Options::new()).await.unwrap();
    let file =
        |addresses: &[u8]| parse(&bus(driver, &server.port().to_string(), addresses)).unwrap();
    let live = file(&[2]);
    let killed = live.open(&Options::new()).await.unwrap();
    killed.actuator().start_move(&Position::from([("drive.a2", 25e-3)])).await.unwrap();
    assert!(killed.status().await.unwrap().moving(), "{driver}");
    drop(killed);

    let error = file(&[1, 2]).stop().await.unwrap_err();
    assert!(error.axis() == Some("a1") && error.message().contains("NOT STOPPED"), "{error}");
    let status = live.open(&Options::new()).await.unwrap().status().await.unwrap();
    assert!(!status.moving() && status.position()["drive.a2"] < 20e-3, "{driver}");
}

#[tokio::test]
async fn a_dead_unit_does_not_keep_the_stop_from_its_neighbour() {
    let drivers = ["leadshine", "oriental-az", "modbus-axis", "zaber"];
    futures_util::future::join_all(drivers.map(stops_beside_a_dead_unit)).await;
}
