//! The frames before and after an alignment, side by side.

use parfocal_align::Outcome;
use parfocal_hal::{Frame, Position};
use parfocal_imaging::{Contrast, Panel, Picture, Signal};
use serde::Deserialize;

use crate::records::{FrameEntry, Record};

/// Pixels on the page for each frame.
const VIEW: [usize; 2] = [480, 360];
/// The largest zoom, at which the pattern of a start 20 µm off still fits.
const CLOSEST: usize = 4;
/// Metres within which a frame shows the final position.
const SAME_PLACE: f64 = 0.2e-6;

/// The first frame, and the one that shows where the run ended, or else the last. Dark frames
/// do not count.
pub(super) fn ends(record: &Record) -> Option<[&FrameEntry; 2]> {
    let outcome = record.result().and_then(|result| Outcome::deserialize(result).ok());
    let is_at = |entry: &&FrameEntry, end: &Position| {
        end.iter()
            .all(|(axis, at)| entry.position.get(axis).is_some_and(|x| (x - at).abs() < SAME_PLACE))
    };
    let at_end = outcome.and_then(|o| record.lit_frames().rfind(|entry| is_at(entry, &o.position)));
    Some([record.lit_frames().next()?, at_end.or(record.lit_frames().next_back())?])
}

/// The light in `frame`, without what the run's dark frame shows as well.
pub(super) fn signal_of(frame: &Frame, dark: Option<&Frame>) -> Signal {
    dark.and_then(|dark| Signal::with_dark(frame, dark)).unwrap_or_else(|| Signal::of(frame))
}

/// A PNG; `None` if neither frame can be read.
pub(super) fn before_and_after(record: &Record, dark: Option<&Frame>) -> Option<Vec<u8>> {
    let frames: Vec<_> = ends(record)?.into_iter().filter_map(|e| record.load(e).ok()).collect();
    if frames.is_empty() {
        return None;
    }
    let signals: Vec<Signal> = frames.iter().map(|frame| signal_of(frame, dark)).collect();
    let spots: Vec<_> = signals.iter().map(Signal::spot).collect();
    // One scale for both, so that the spot is seen to shrink.
    let widest = spots.iter().flatten().map(|spot| spot.major_axis).fold(1.0, f64::max);
    let zoom = ((VIEW[1] as f64 / (1.2 * widest)) as usize).clamp(1, CLOSEST);
    let panels = signals.iter().zip(&spots).map(|(signal, spot)| {
        let (height, width) = signal.pixels().dim();
        let centre =
            spot.as_ref().map_or([width as f64 / 2.0, height as f64 / 2.0], |s| s.centroid);
        let panel = Panel::new(signal.pixels()).contrast(Contrast::Log);
        panel.crop(centre, VIEW.map(|side| side / zoom)).zoom(zoom as u32)
    });
    Picture::new(panels).to_png().ok()
}
