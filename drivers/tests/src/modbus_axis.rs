//! The driver against its emulator, on the simulated mirror.

use parfocal_hal::{Actuator, ErrorKind, Result, Stage};
use parfocal_link::Framing;
use parfocal_link::emulator::{Bus, Rig};
use parfocal_modbus_axis::{MappedEmulator, ModbusAxisDriver, RegisterMap};
use parfocal_simulator::config::Start;
use proptest::prelude::*;

use crate::support::keys::Keys;
use crate::support::mirror::{STEP, motors, reference, s};
use crate::support::modbus::{assert_conforms, assert_one_answer, mirror_keys, requests};

const MAP: &str = r#"
position = { address = 0x10, type = "f32", scale = 0.5, input = true }
target = { address = 0x20 }
speed = { address = 0x22, type = "u16", scale = 0.01 }
moving = { address = 0, bit = 3, inverted = true }
referenced = { address = 0, bit = 1 }
low_limit = { address = 0, bit = 15 }
fault = { address = 1 }
prepare = [{ address = 0x28, value = -2, type = "i32" }]
start = [{ address = 0x30, value = 1 }, { address = 0x30, value = 0 }]
reference = [{ address = 0x30, value = 2 }, { address = 0x30, value = 0 }]
stop = [{ address = 0x30, value = 4 }]
low_word_first = true
"#;

/// The map, with `old` replaced by `new`. An `f32` cannot count all the steps of `l`.
fn keys(framing: Framing, old: &str, new: &str) -> Keys {
    let registers = format!("[registers]{}", MAP.replace(old, new));
    mirror_keys(&ModbusAxisDriver, framing).without("axes.l").with(&registers)
}

fn bus(framing: Framing, start: Start) -> Bus {
    let ([motor, _], map): (_, RegisterMap) = (motors(start, STEP), toml::from_str(MAP).unwrap());
    Bus::new(framing, MappedEmulator::FAULTS).with(1, MappedEmulator::new(map, motor))
}

async fn stage(start: Start, old: &str, new: &str) -> Result<(Rig, Stage)> {
    let rig = Rig::start(bus(Framing::Rtu, start), &[]).await?;
    let drives = keys(Framing::Rtu, old, new).actuator(&rig.link).await?;
    Ok((rig, Stage::new(drives)?))
}

#[tokio::test(start_paused = true)]
async fn it_conforms_even_on_a_bad_line() {
    assert_conforms(|framing| bus(framing, Start::Unreferenced), |framing| keys(framing, "", ""))
        .await;
}

proptest! {
    #[test]
    fn any_request_in_any_pieces_gets_one_answer(
        request in requests(prop_oneof![0..0x32u16, any::<u16>()]),
        piece in 1..13usize,
    ) {
        assert_one_answer(|| bus(Framing::Tcp, Start::Engaged), &request, piece);
    }
}

#[tokio::test(start_paused = true)]
async fn a_move_is_the_maps_writes_in_order() {
    let rig = Rig::start(bus(Framing::Rtu, Start::Parked), &[]).await.unwrap();
    let drives = keys(Framing::Rtu, "", "").actuator(&rig.link).await.unwrap();
    rig.tap.take_hex();
    drives.start_move(&s(-1000.0 * STEP)).await.unwrap();
    drives.status(&["s".into()]).await.unwrap();
    let expected = [
        "01 10 00 28 00 02 04 FF FE FF FF",
        "01 03 00 01 00 01",
        "01 06 00 22 03 4F",
        "01 10 00 20 00 02 04 FC 18 FF FF",
        "01 06 00 30 00 01",
        "01 06 00 30 00 00",
        "01 03 00 00 00 01",
        "01 03 00 01 00 01",
        "01 04 00 10 00 02",
    ];
    let seen = rig.tap.take_hex();
    assert_eq!(seen.len(), expected.len());
    assert!(seen.iter().zip(expected).all(|(frame, head)| frame.starts_with(head)), "{seen:#?}");
}

#[tokio::test(start_paused = true)]
async fn faults_and_limit_switches_are_reported() {
    let (rig, stage) = stage(Start::Engaged, "", "").await.unwrap();
    rig.server.faults().set("alarm", true).unwrap();
    assert_eq!(stage.move_to(s(0.0)).await.unwrap_err().kind(), ErrorKind::Device);

    // Turned round, the flag says that the axis sits on its switch.
    let (_rig, stage) =
        self::stage(Start::Engaged, "bit = 15", "bit = 15, inverted = true").await.unwrap();
    assert_eq!(stage.move_to(s(0.0)).await.unwrap_err().kind(), ErrorKind::LimitSwitch);
    stage.move_to(s(1.1e-3)).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_map_without_a_search_says_so() {
    let (_rig, stage) = stage(Start::Engaged, "reference =", "# =").await.unwrap();
    assert_eq!(reference(&stage).await.unwrap_err().kind(), ErrorKind::Unsupported);
}

#[tokio::test(start_paused = true)]
async fn a_map_that_cannot_work_is_refused() {
    for (old, new, word) in [
        ("bit = 15", "bit = 16", "`low_limit`"),
        ("scale = 0.5", "scale = 0", "`position`"),
        ("scale = 0.01", "scale = 1e-9", "rounds to 0"),
        ("scale = 0.01", "scale = 1", "does not fit register 34"),
        ("0x20 }", "0x20, type = 'i16' }", "does not fit register 32"),
        ("value = 4", "value = 65536", "`stop`"),
        ("value = 4", "value = 4.5", "`stop`"),
        ("stop = [", "stop = [] #", "cannot be stopped"),
        ("referenced =", "# =", "`referenced`"),
        ("0x10", "0x70", "check the register map"),
    ] {
        let text = stage(Start::Engaged, old, new).await.err().unwrap().to_string();
        assert!(text.contains(word), "{text}");
    }
}
