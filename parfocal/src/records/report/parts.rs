//! What the reports of alignments and of routines have in common.

use base64::prelude::{BASE64_STANDARD, Engine};
use maud::{Markup, PreEscaped, html};
use parfocal_hal::units::Dimension;

use super::plots::{Lines, plot};
use crate::records::format::ALIGN;
use crate::records::{FrameEntry, Record};

/// The most frames that are measured and listed. Longer runs are sampled evenly.
const MOST_FRAMES: usize = 400;
/// Metres and radians by which the reading of an axis at rest may flicker.
const STILL_LENGTH: f64 = 25e-9;
const STILL_ANGLE: f64 = 0.025_f64.to_radians();

/// The address of a picture that is part of the page.
pub(super) fn embedded(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", BASE64_STANDARD.encode(png))
}

/// The run's frames, or an even sample of them.
pub(super) fn some_frames(record: &Record) -> Vec<&FrameEntry> {
    let stride = record.frames().len().div_ceil(MOST_FRAMES).max(1);
    record.frames().iter().step_by(stride).collect()
}

/// Whether a change of an axis by `distance` is more than the flicker of its reading.
pub(super) fn is_motion(dimension: Dimension, distance: f64) -> bool {
    distance.abs() > if dimension == Dimension::Angle { STILL_ANGLE } else { STILL_LENGTH }
}

/// Plots of the axes that moved between `frames`: one of lengths and one of angles, if there are any.
pub(super) fn path(record: &Record, frames: &[&FrameEntry]) -> Option<Markup> {
    let first = &frames.first()?.position;
    let (mut lengths, mut angles) = (Lines::new(), Lines::new());
    for (axis, start) in first.iter() {
        let dimension = record.header().dimension(axis);
        let offsets = || {
            frames.iter().filter_map(|at| Some((at.index as f64, at.position.get(axis)? - start)))
        };
        // An alignment records only the axes that it searches, and one that stayed put is news.
        if record.header().kind == ALIGN
            || offsets().any(|(_, offset)| is_motion(dimension, offset))
        {
            let (lines, scale) = match dimension {
                Dimension::Angle => (&mut angles, 1f64.to_degrees()),
                _ => (&mut lengths, 1e6),
            };
            lines.insert(axis.into(), offsets().map(|(index, by)| (index, by * scale)).collect());
        }
    }
    let plots = plot(&lengths, "frame", "from the first frame, µm")
        + &plot(&angles, "frame", "from the first frame, degrees");
    (!plots.is_empty()).then_some(PreEscaped(plots))
}

pub(super) fn notes(title: &str, notes: &[&str]) -> Markup {
    html! { @if !notes.is_empty() { h2 { (title) } ul { @for note in notes { li { (note) } } } } }
}

pub(super) fn way_back() -> Markup {
    html! { p.note { "To go back to the start, run " code { "parfocal undo" } " on this record's folder." } }
}
