//! Tescan: `key=value` lines in SI units, in a private tag or a `.hdr` file, and the data bar added
//! below the scan.

use parfocal_hal::Frame;

use super::{Scan, rows_above};

/// Blocks with binary lengths, of which one is a thumbnail and the others are text.
pub(super) const TAG: u16 = 50431;

pub(super) fn scan(text: &str, frame: &Frame) -> Option<Scan> {
    // A block's first key follows its length without a line break.
    let number = |key: &str| text.split_once(key)?.1.split(char::is_control).next()?.parse().ok();
    let rows = number("ImageStripSize=").and_then(|bar| rows_above(bar, frame));
    Some(Scan { pixel_size: Some(number("PixelSizeX=")?), rows })
}
