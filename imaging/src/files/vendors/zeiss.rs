//! Zeiss SmartSEM: settings in a private tag, and a data bar that is drawn over the scan. No setting
//! says where, so the bar is found in the pixels.

use ndarray::ArrayView1;
use parfocal_hal::Frame;

use super::{Scan, TALLEST_BAR, entry, length};

/// Lines of bare numbers in SI units, and then lines such as `Image Pixel Size = 2.615 µm`.
pub(super) const TAG: u16 = 34118;
/// The line of bare numbers, from 0, that holds the screen's pixel size.
const PIXEL_LINE: usize = 3;
/// The screen's pixel size is that of an image this wide, whatever was stored.
const SCREEN_WIDTH: f64 = 1024.0;
/// The share by which a value that was written with four digits may be off.
const ROUNDING: f64 = 1e-3;

/// The share of the rows that may show the scan again below the bar. Real files have one such row.
const MARGIN: f64 = 0.01;
/// The fewest rows in which text can be written.
const LOWEST_BAR: usize = 8;
/// The least share of a row that the bar's ground covers, between its letters. Real bars have 0.75 or
/// more, and a scan is too noisy to come near.
const GROUND: f64 = 0.5;
/// The least share of a row that the bar's upper border covers.
const BORDER: f64 = 0.95;

pub(super) fn scan(text: &str, frame: &Frame) -> Option<Scan> {
    let stored = |on_screen: f64| on_screen * SCREEN_WIDTH / frame.width() as f64;
    let named = |key| entry(text, key).and_then(length);
    let rounded = named("Image Pixel Size").or_else(|| named("Pixel Size").map(stored));
    let exact = text.lines().nth(PIXEL_LINE).and_then(|line| line.trim().parse().ok()).map(stored);
    let agrees = |exact: &f64| rounded.is_none_or(|size| (exact / size - 1.0).abs() < ROUNDING);
    Some(Scan { pixel_size: exact.filter(agrees).or(rounded), rows: top_of_bar(frame) })
}

/// The bar is a run of flat rows at the bottom, and begins at the highest straight edge among them.
fn top_of_bar(frame: &Frame) -> Option<usize> {
    let (height, row) = (frame.height(), |y| frame.pixels.row(y));
    let share_of_height = |share: f64| (share * height as f64).ceil() as usize;
    let upwards = (height - share_of_height(TALLEST_BAR)).max(1)..height;
    let is_flat = |y: &usize| commonest_share(row(*y)) >= GROUND;
    let bottom = upwards.clone().rev().take(share_of_height(MARGIN) + 1).find(is_flat)?;
    let is_edge = |y: &usize| {
        let changed = row(*y).into_iter().zip(row(y - 1)).filter(|(a, b)| a != b).count();
        commonest_share(row(*y)) >= BORDER && 2 * changed > frame.width()
    };
    let top = (upwards.start..=bottom).rev().take_while(is_flat).filter(is_edge).last()?;
    (bottom - top + 1 >= LOWEST_BAR).then_some(top)
}

/// The share of `row` that has its commonest value.
fn commonest_share(row: ArrayView1<'_, f32>) -> f64 {
    let mut values = row.to_vec();
    values.sort_unstable_by(f32::total_cmp);
    let longest = values.chunk_by(|a, b| a == b).map(<[f32]>::len).max().unwrap_or(0);
    longest as f64 / values.len() as f64
}
