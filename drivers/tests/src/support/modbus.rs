//! What the tests of every Modbus stage driver ask.

use std::sync::Arc;

use parfocal_hal::Result;
use parfocal_hal::conformance::{Options, check_actuator};
use parfocal_link::emulator::{Bus, Rig, feed};
use parfocal_link::{AxisSpec, Drives, Framing, Link};
use proptest::prelude::*;

use super::mirror::STEP;

/// The mirror's `s` and `l`, as units 1 and 2.
pub(crate) fn axes() -> Vec<AxisSpec<u8>> {
    let axes = [("s", 1, -1e-3..=1.5e-3), ("l", 2, 0.0..=51e-3)].map(|(name, unit, range)| {
        let mut axis = AxisSpec::new(name, unit).with_travel(range, STEP);
        axis.speed = Some(0.5e-3);
        axis
    });
    axes.into()
}

/// Runs the conformance suite with both framings, and on a bad line.
pub(crate) async fn assert_conforms(
    bus: impl Fn(Framing) -> Bus,
    connect: impl AsyncFn(Link, Framing) -> Result<Drives>,
) {
    for (framing, faults) in
        [(Framing::Rtu, &[][..]), (Framing::Tcp, &[]), (Framing::Rtu, &["split", "garbled"])]
    {
        let rig = Rig::start(bus(framing), faults).await.unwrap();
        let drives = connect(rig.link.clone(), framing).await.unwrap();
        let options = Options::new().with_moves(500e-6).with_referencing();
        check_actuator(Arc::new(drives), &options).await.assert_passed();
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
