//! Reading the devices while no operation needs them, and parking when the interlock trips.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use parfocal_align::{MirrorState, Parking};
use tokio::time::{sleep, timeout};

use crate::board::Board;
use crate::desk::Desk;
use crate::{camera, operations};

/// Pause between readings of a device: a joystick's moves show, and a slow serial line stays free.
const READ: Duration = Duration::from_millis(400);
/// Pause between readings of the interlock while no operation watches it.
const INTERLOCK: Duration = Duration::from_millis(100);
/// How long the end of an operation waits for fresh readings. A dead device takes much longer.
const REFRESH: Duration = Duration::from_millis(500);

/// Keeps the board up to date for ever. Each device has its own turn, so that a dead one delays none.
pub(crate) async fn run(desk: &Arc<Desk>) {
    let devices = devices(desk);
    let axes = devices.iter().map(|(name, axes)| repeat(desk, || read(desk, name, axes)));
    tokio::join!(join_all(axes), repeat(desk, || read_mirror(desk)), watch_interlock(desk),);
}

/// Reads everything once.
pub(crate) async fn refresh(desk: &Desk) {
    let devices = devices(desk);
    let axes = join_all(devices.iter().map(|(name, axes)| read(desk, name, axes)));
    let all = async { tokio::join!(axes, read_mirror(desk), camera::read_settings(desk)) };
    timeout(REFRESH, all).await.ok();
}

async fn repeat<F: Future<Output = ()>>(desk: &Desk, mut step: impl FnMut() -> F) {
    loop {
        desk.until(Board::is_at_rest).await;
        step().await;
        sleep(READ).await;
    }
}

/// The axes, by device.
fn devices(desk: &Desk) -> BTreeMap<String, Vec<String>> {
    let mut devices = BTreeMap::<_, Vec<_>>::new();
    for axis in desk.instrument.stage().axes() {
        let device = axis.name.split('.').next().unwrap_or_default();
        devices.entry(device.to_owned()).or_default().push(axis.name.clone());
    }
    devices
}

async fn read(desk: &Desk, device: &str, axes: &[String]) {
    let status = desk.instrument.stage().status_of(axes).await;
    desk.update(|board| match status {
        Ok(status) => {
            board.faults.remove(device);
            board.axes.extend(status);
        }
        Err(error) => {
            board.faults.insert(device.into(), error.to_string());
            board.axes.retain(|name, _| !axes.contains(name));
        }
    });
}

async fn read_mirror(desk: &Desk) {
    let state = async { Parking::new(desk.mirror()?).state().await }.await;
    desk.update(|board| board.mirror = state.ok());
}

/// Parks once for each trip. A trip that was there from the start is only shown, since starting the
/// console must move nothing.
async fn watch_interlock(desk: &Arc<Desk>) {
    let Ok(mirror) = desk.instrument.mirror() else { return };
    let Some(interlock) = mirror.interlock() else { return };
    loop {
        let tripped = interlock.tripped().await;
        let (is_due, is_idle) = desk.update(|board| {
            board.is_armed |= tripped.is_none();
            board.interlock.clone_from(&tripped);
            let is_in = matches!(board.mirror, Some(MirrorState::Engaged | MirrorState::InBetween));
            (board.is_armed && is_in, board.operation.is_none())
        });
        // While an operation runs this is refused, and the operation parks the mirror itself.
        if let Some(why) = tripped.filter(|_| is_due)
            && operations::parking::flee(desk, why).is_ok()
        {
            desk.update(|board| board.is_armed = false);
        }
        sleep(if is_idle { INTERLOCK } else { READ }).await;
    }
}
