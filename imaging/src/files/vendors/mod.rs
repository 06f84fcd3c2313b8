//! What the makers of microscopes add to an image: its scale, and a data bar along its lower edge.

mod jeol;
mod openfibsem;
mod tescan;
mod thermo_fisher;
mod zeiss;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use ndarray::{ArrayView2, s};
use parfocal_hal::Frame;

use super::tiff::raw_tag;
use super::tiff_reader::Reader;
use super::{ome, positive};

/// Most bytes read of the text file beside an image. Real ones have a few thousand.
const MAX_TEXT_BYTES: u64 = 1 << 20;
/// The largest share of an image's rows that a bar drawn over it may cover.
const TALLEST_BAR: f64 = 0.25;

/// What a file says of the scan in it.
#[derive(Debug, Default)]
pub(super) struct Scan {
    /// Metres on the sample.
    pixel_size: Option<f64>,
    /// The rows above the data bar.
    rows: Option<usize>,
}

impl Scan {
    /// Crops the bar, and sets the pixel size unless a later program has stated one.
    pub(super) fn apply(self, frame: &mut Frame) {
        frame.pixel_size = frame.pixel_size.or(self.pixel_size.and_then(positive));
        if let Some(rows) = self.rows.filter(|rows| (1..frame.height()).contains(rows)) {
            frame.pixels = frame.pixels.slice(s![..rows, ..]).to_owned();
        }
    }
}

/// The scan as the tags of a TIFF describe it.
pub(super) fn in_tiff(decoder: &mut Reader<'_>, description: &str, frame: &Frame) -> Option<Scan> {
    type Describe = fn(&str, &Frame) -> Option<Scan>;
    let private: [(u16, Describe); 5] = [
        (thermo_fisher::TAG, thermo_fisher::scan),
        (thermo_fisher::OLDER_TAG, thermo_fisher::scan),
        (thermo_fisher::XML_TAG, thermo_fisher::scan_in_xml),
        (zeiss::TAG, zeiss::scan),
        (tescan::TAG, tescan::scan),
    ];
    let mut tagged = private.into_iter();
    tagged
        .find_map(|(tag, describe)| describe(&text(&raw_tag(decoder, tag)?), frame))
        .or_else(|| openfibsem::scan(description))
        .or_else(|| jeol::scan(description, frame))
        .or_else(|| jeol::transmission(description, decoder))
}

/// The scan as a text file beside the image at `path` describes it.
pub(super) fn beside(path: &Path, frame: &Frame) -> Option<Scan> {
    let is_packed = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz"));
    let path = if is_packed { path.with_extension("") } else { path.into() };
    let read = |ending: &str| {
        let mut name = path.file_stem()?.to_owned();
        name.push(ending);
        // Opening a pipe would wait for its writer.
        let file = Some(path.with_file_name(name)).filter(|file| file.is_file())?;
        let mut bytes = Vec::new();
        File::open(file).ok()?.take(MAX_TEXT_BYTES).read_to_end(&mut bytes).ok()?;
        Some(text(&bytes))
    };
    // Tescan puts `grain-tif.hdr` beside `grain.tif`.
    let own_header = format!("-{}.hdr", path.extension()?.to_string_lossy().to_lowercase());
    let mut headers = [&own_header, ".hdr"].into_iter().filter_map(read);
    let mut texts = [".txt", ".TXT"].into_iter().filter_map(read);
    (headers.find_map(|header| tescan::scan(&header, frame)))
        .or_else(|| texts.find_map(|text| jeol::scan(&text, frame)))
}

/// The pixels of two frames, for comparing them. Zeiss draws its data bar over the scan, so an image
/// that has lost one lacks the last rows of an image that had none. Two frames of the same width,
/// origin and known pixel size are therefore cut to the rows that both have. Any others stay whole.
pub fn shared_rows<'a>(frames: [&'a Frame; 2]) -> [ArrayView2<'a, f32>; 2] {
    let [a, b] = frames;
    let (fewer, more) = (a.height().min(b.height()), a.height().max(b.height()));
    let scales = a.pixel_size.zip(b.pixel_size);
    let is_same_scan = (a.width(), a.origin) == (b.width(), b.origin)
        && scales.and(crate::shared_pixel_size(frames)).is_some()
        && (more - fewer) as f64 <= TALLEST_BAR * more as f64;
    frames.map(|f| f.pixels.slice(s![..if is_same_scan { fewer } else { f.height() }, ..]))
}

/// UTF-8, or else Latin-1, in which Windows programs write `µ`.
fn text(bytes: &[u8]) -> String {
    let latin = |_| bytes.iter().copied().map(char::from).collect();
    str::from_utf8(bytes).map_or_else(latin, String::from)
}

/// The value of the first line that reads `key = value`.
fn entry<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    let mut lines = text.split(['\r', '\n', '\0']);
    lines.find_map(|line| {
        Some(line.trim().strip_prefix(key)?.trim_start().strip_prefix('=')?.trim())
    })
}

fn number(text: &str, key: &str) -> Option<f64> {
    entry(text, key)?.parse().ok()
}

/// Metres, from words such as `2.615 µm` or `100nm`.
fn length(words: &str) -> Option<f64> {
    let digits = words.trim_end_matches(char::is_alphabetic);
    positive(digits.trim().parse::<f64>().ok()? * ome::metres(&words[digits.len()..])?)
}

/// The rows of `frame` above a bar of this height.
fn rows_above(bar: f64, frame: &Frame) -> Option<usize> {
    frame.height().checked_sub(bar as usize)
}
