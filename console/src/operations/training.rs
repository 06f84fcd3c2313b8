//! Practice on the simulator: a fresh misalignment, and the answer.

use std::sync::Arc;

use parfocal_hal::{Error, MirrorAxis, Result, invalid};
use parfocal_instrument::Instrument;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::jog::JogAxes;
use crate::app::App;
use crate::page_state::Kind;
use crate::runner::{self, done};

/// Metres by which each axis is misaligned at most, as when the simulator starts.
const MISALIGNMENT: f64 = 30e-6;

/// With any real device, the simulator's truth would say nothing about the instrument.
pub(crate) fn is_possible(instrument: &Instrument) -> bool {
    let file = instrument.file();
    !file.has_hardware() && !file.mirror_axes().is_empty() && instrument.sparc().is_some()
}

fn impossible() -> Error {
    invalid("that is only for a mirror that is wholly simulated")
}

/// Where the focus really is.
pub(crate) fn truth(app: &App) -> Result<Value> {
    let sparc = app.instrument.sparc().filter(|_| is_possible(&app.instrument));
    let truth = sparc.ok_or_else(impossible)?.truth();
    let [l, s, z] = truth.misalignment().map(|past| -past);
    let [x, y] = JogAxes::of(&app.instrument).to_xy([l, s]).ok_or_else(impossible)?;
    Ok(json!({
        "true_error": truth.error(),
        "to_focus": { "l": l, "s": s, "x": x, "y": y, "z": z },
        "collisions": truth.collisions(),
    }))
}

/// Shifts the focus. No motor turns, so the positions give nothing away.
pub(crate) fn misalign(app: &Arc<App>) -> Result<u64> {
    if !is_possible(&app.instrument) {
        return Err(impossible());
    }
    let mut rng = ChaCha8Rng::seed_from_u64(app.seed.wrapping_add(app.page_state.borrow().count));
    let misalignment = MirrorAxis::ALL.map(|axis| {
        let is_there = app.instrument.file().mirror_axes().contains(&axis);
        rng.random_range(-MISALIGNMENT..MISALIGNMENT) * f64::from(is_there)
    });
    runner::start(app, Kind::Misalign, |app, session| async move {
        session.misalign(misalignment).await?;
        app.update(|page_state| page_state.alignment = None);
        done("the focus is somewhere else now; find it")
    })
}
