//! Watching the interlock between operations.

use std::sync::{Arc, Weak};
use std::time::Duration;

use parfocal_align::{MirrorState, Parking};
use parfocal_hal::guards::Interlock;
use parfocal_hal::{Error, Mirror};
use tokio::time::{sleep, timeout};

use crate::event::{Event, InterlockState};
use crate::session::{Session, Shared};

/// Pause between readings while no operation watches the interlock: half of the shortest trip that
/// is promised to park the mirror.
const IDLE: Duration = Duration::from_millis(50);
/// Pause while one does. These readings are only for show, and a slow serial line must stay free.
const BUSY: Duration = Duration::from_millis(400);

/// Starts a task that lasts as long as the session, if there is an interlock to watch.
pub(crate) fn watch(shared: &Arc<Shared>) {
    if let Some(interlock) = shared.devices.mirror.as_ref().ok().and_then(Mirror::interlock) {
        let task = tokio::spawn(park_on_each_trip(Arc::downgrade(shared), interlock.clone()));
        shared.watcher.get_or_init(|| task.abort_handle());
    }
}

/// A trip that was there from the start is only shown, since opening a session must move nothing.
async fn park_on_each_trip(session: Weak<Shared>, interlock: Interlock) {
    loop {
        let tripped = interlock.tripped().await;
        let Some(shared) = session.upgrade() else { return };
        shared.interlock.send_if_modified(|state| {
            std::mem::replace(&mut state.tripped, tripped.clone()) != tripped
        });
        let is_idle = *shared.working.borrow() == 0;
        match tripped {
            None => *shared.armed() = Some(shared.devices.next_stop()),
            Some(why) if is_idle => tokio::select! {
                biased;
                () = park_if_armed(shared.clone(), why) => {}
                () = arm_whenever_clear(&shared, &interlock) => {}
            },
            Some(_) => {}
        }
        let mut working = shared.working.subscribe();
        drop(shared);
        if is_idle {
            sleep(IDLE).await;
        } else {
            timeout(BUSY, working.wait_for(|count| *count == 0)).await.ok();
        }
    }
}

/// Never returns. A trip that clears during a park is over, so the next one is a new one, which
/// must park the mirror if this park fails.
async fn arm_whenever_clear(shared: &Shared, interlock: &Interlock) {
    loop {
        sleep(BUSY).await;
        if interlock.tripped().await.is_none() {
            *shared.armed() = Some(shared.devices.next_stop());
        }
    }
}

async fn park_if_armed(shared: Arc<Shared>, why: String) {
    let Ok(mirror) = shared.devices.mirror.clone() else { return };
    if shared.armed().as_ref().is_none_or(|stop| stop.is_cancelled()) {
        return;
    }
    // An unreferenced mirror never moves on its own.
    let state = Parking::new(mirror).state().await;
    if !matches!(state, Ok(MirrorState::Engaged | MirrorState::InBetween)) {
        return;
    }
    let Some(stop) = shared.armed().take() else { return };
    let shown = shared.interlock.clone();
    shown.send_modify(|state| {
        let (tripped, parks) = (state.tripped.take(), state.parks + 1);
        *state = InterlockState { tripped, parks, progress: None, ending: None };
    });
    let session = Session::of(shared.clone()).with_cancel(&stop).on_event(move |event| {
        if let Event::Parking(step) = event {
            shown.send_modify(|state| state.progress = Some(step.clone()));
        }
    });
    let ending = match session.park().await {
        Ok(_) => Ok(format!("{why}. The mirror was parked")),
        Err(error) => {
            Err(Error::new(error.kind(), format!("{why}. THE MIRROR WAS NOT PARKED: {error}")))
        }
    };
    shared.interlock.send_modify(|state| state.ending = Some(ending));
}
