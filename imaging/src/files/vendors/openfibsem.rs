//! OpenFIBSEM: JSON in SI units as the TIFF's description, and no data bar.

use serde_json::Value;

use super::Scan;

/// The share by which a pixel's width and height may differ, for one size to stand for both.
const SQUARE: f64 = 0.01;

pub(super) fn scan(description: &str) -> Option<Scan> {
    // Python writes numbers that JSON does not have, such as a current that could not be read.
    let json = ["-Infinity", "Infinity", "NaN"]
        .iter()
        .fold(description.to_owned(), |text, word| text.replace(word, "null"));
    let settings: Value = serde_json::from_str(&json).ok()?;
    // Other programs write JSON too, and a `pixel_size` in any unit.
    settings.get("image").or(settings.get("microscope_state"))?;
    let [width, height] = ["x", "y"].map(|side| settings["pixel_size"][side].as_f64());
    let (width, height) = width.zip(height)?;
    Some(Scan { pixel_size: ((height / width - 1.0).abs() < SQUARE).then_some(width), rows: None })
}
