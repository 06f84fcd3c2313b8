//! The driver for Trinamic's boards.

mod board;
mod keys;
mod setup;

use parfocal_tmcl::TmclDriver;

use crate::support::keys::Keys;
use crate::support::mirror::STEP;

/// The keys of the mirror's board.
fn mirror_keys() -> Keys {
    let text = format!(
        "port = 'any'
        address = 4
        axes.s = {{ channel = 0, step = '{STEP} m', range = ['-1 mm', '1.5 mm'] }}
        axes.l = {{ channel = 1, step = '{STEP} m', range = ['0 mm', '51 mm'] }}"
    );
    Keys::new(&TmclDriver, "mirror", &text)
}
