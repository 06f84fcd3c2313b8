//! What the tests of every Modbus stage driver ask.

use parfocal_hal::conformance::{Options, check_actuator};
use parfocal_instrument::Driver;
use parfocal_link::Framing;
use parfocal_link::emulator::{Bus, Rig, feed};
use proptest::prelude::*;

use super::keys::Keys;
use super::mirror::STEP;

/// The keys of a bus with the mirror's `s` and `l` as units 1 and 2.
pub(crate) fn mirror_keys(driver: &'static dyn Driver, framing: Framing) -> Keys {
    let mut keys = Keys::new(driver, "mirror", line(framing));
    for (name, unit, range) in [("s", 1, "['-1 mm', '1.5 mm']"), ("l", 2, "['0 mm', '51 mm']")] {
        let axis = format!("unit = {unit}, range = {range}, step = '{STEP} m', speed = '0.5 mm/s'");
        keys = keys.with(&format!("axes.{name} = {{ {axis} }}"));
    }
    keys
}

/// The key that leads to `framing`.
pub(crate) fn line(framing: Framing) -> &'static str {
    if framing == Framing::Tcp { "host = 'any'" } else { "port = 'any'" }
}

/// Runs the conformance suite with both framings, and on a bad line.
pub(crate) async fn assert_conforms(bus: impl Fn(Framing) -> Bus, keys: impl Fn(Framing) -> Keys) {
    for (framing, faults) in
        [(Framing::Rtu, &[][..]), (Framing::Tcp, &[]), (Framing::Rtu, &["split", "garbled"])]
    {
        let rig = Rig::start(bus(framing), faults).await.unwrap();
        let drives = keys(framing).actuator(&rig.link).await.unwrap();
        let options = Options::new().with_moves(500e-6).with_referencing();
        check_actuator(drives, &options).await.assert_passed();
    }
}

/// Requests to unit 1. Frames of Modbus TCP have no checksum, so these reach the registers.
pub(crate) fn requests(address: impl Strategy<Value = u16>) -> impl Strategy<Value = Vec<u8>> {
    let function = prop_oneof![Just(3), Just(6), any::<u8>()];
    let value = prop_oneof![0..70u16, any::<u16>()];
    (function, address, value).prop_map(|(function, address, value)| {
        [&[0, 7, 0, 0, 0, 6, 1, function][..], &address.to_be_bytes(), &value.to_be_bytes()]
            .concat()
    })
}

/// Feeds one of the [`requests`] in pieces of that many bytes.
pub(crate) fn assert_one_answer(bus: impl FnOnce() -> Bus, request: &[u8], piece: usize) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    let answer = runtime.block_on(async { feed(&mut bus(), request, piece).await });
    assert_eq!((answer[1], answer.len()), (7, 6 + usize::from(answer[5])));
}
