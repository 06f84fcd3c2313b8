//! The report on a routine, which begins with what the routine has made or measured.

use maud::{Markup, PreEscaped, html};
use parfocal_hal::Frame;
use parfocal_hal::units::Length;
use parfocal_imaging::{encode_preview, read_image};
use parfocal_routines::{Acquire, MillProtocol, Routine, Stigmate};
use serde::Deserialize;
use serde_json::Value;

use super::facts::{self, clipped};
use super::parts::{embedded, is_motion, notes, path, some_frames, way_back};
use super::plots::{Lines, plot};
use super::targets;
use crate::records::Record;
use crate::records::format::IMAGE;

/// Pixels on the page for a mosaic, and for each of the first and the last frame.
const MOSAIC: [usize; 2] = [1100, 900];
const FRAME: [usize; 2] = [512, 512];
/// The most points of a plot, and the most warnings.
const MOST_POINTS: usize = 400;
const MOST_WARNINGS: usize = 20;

/// The page's body, and a PNG of the first frame beside the last.
pub(super) fn describe(record: &Record) -> (Markup, Option<Vec<u8>>) {
    let result = record.result().unwrap_or(&Value::Null);
    let ends = [record.lit_frames().next(), record.lit_frames().next_back()];
    let ends: Vec<Frame> = ends.into_iter().filter_map(|entry| record.load(entry?).ok()).collect();
    let picture = preview(&ends, FRAME);
    let mosaic = read_image(record.folder().join(IMAGE)).ok();
    let warnings =
        result["warnings"].as_array().or(record.header().settings["warnings"].as_array());
    let warnings = warnings.into_iter().flatten().filter_map(Value::as_str);
    let body = html! {
        (notes("Notes on the instrument", &record.notes()))
        (notes("Warnings", &Vec::from_iter(warnings.take(MOST_WARNINGS))))
        @if let Some(mosaic) = &mosaic {
            h2 { "Mosaic" }
            (figure(mosaic, MOSAIC, "The stitched image"))
        }
        @if let Some(curve) = sharpness(record) { h2 { "Sharpness" } (curve) }
        @if let Some(track) = drift(result) { h2 { "Drift" } (track) }
        @if record.header().kind == Acquire::NAME { h2 { "Targets" } (targets::table(record)) }
        @if record.header().kind == MillProtocol::NAME { (super::milling::describe(record)) }
        @if record.result().is_some() { h2 { "Result" } (facts::results(record)) }
        @if let ([first, last], None) = (&ends[..], &mosaic) {
            h2 { "First and last frame" }
            div.pair { (figure(first, FRAME, "The first frame")) (figure(last, FRAME, "The last frame")) }
        }
        h2 { "Stage" }
        (positions(record))
        @if let Some(plots) = path(record, &some_frames(record)) { div { (plots) } }
        h2 { "Settings" }
        (facts::settings(record))
        @if let Some(before) = &record.header().column {
            p { "Before the run the microscope had " (before.in_words()) "." }
        }
        (way_back())
    };
    (body, picture)
}

fn preview(frames: &[Frame], largest: [usize; 2]) -> Option<Vec<u8>> {
    encode_preview(&Vec::from_iter(frames.iter().map(|frame| frame.pixels.view())), largest).ok()
}

/// `frame` in grey, with its size in pixels and on the sample.
pub(super) fn figure(frame: &Frame, largest: [usize; 2], what: &str) -> Markup {
    let [width, height] = [frame.width(), frame.height()];
    html! {
        figure {
            @if let Some(png) = preview(std::slice::from_ref(frame), largest) { img alt=(what) src=(embedded(&png)); }
            figcaption.note {
                (what) ": " (width) " × " (height) " pixels"
                @if let Some(pixel) = frame.pixel_size { ", " (Length(pixel * width as f64)) " across" }
            }
        }
    }
}

fn thinned(points: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    let stride = points.len().div_ceil(MOST_POINTS).max(1);
    points.into_iter().step_by(stride).collect()
}

/// How sharp each frame was. While the stigmators change too, that is no curve over the focus.
fn sharpness(record: &Record) -> Option<Markup> {
    let result = record.result()?;
    let curve = Vec::<[f64; 2]>::deserialize(&result["curve"]).ok()?;
    let (best, focus) = (
        curve.iter().map(|[_, value]| *value).reduce(f64::max)?,
        result["working_distance"].as_f64()?,
    );
    let is_by_frame = record.header().kind == Stigmate::NAME;
    let point = |(index, [distance, value]): (usize, &[f64; 2])| {
        (if is_by_frame { index as f64 } else { (distance - focus) * 1e6 }, value / best)
    };
    let mut points: Vec<_> = curve.iter().enumerate().map(point).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let across = match is_by_frame {
        true => "frame".into(),
        false => format!("working distance, µm from {}", Length(focus)),
    };
    let lines = Lines::from([(String::new(), thinned(points))]);
    Some(PreEscaped(plot(&lines, &across, "share of the sharpest")))
}

/// How far the image had moved at each frame.
fn drift(result: &Value) -> Option<Markup> {
    let times = Vec::<f64>::deserialize(&result["times"]).ok()?;
    let shifts = Vec::<[f64; 2]>::deserialize(&result["shifts"]).ok()?;
    let farthest = shifts.iter().flatten().fold(0.0, |most: f64, shift| most.max(shift.abs()));
    let (scale, unit) = if farthest < 1e-6 { (1e9, "nm") } else { (1e6, "µm") };
    let line = |side: usize| {
        thinned(times.iter().zip(&shifts).map(|(time, at)| (*time, at[side] * scale)).collect())
    };
    let lines = Lines::from([("image x".into(), line(0)), ("image y".into(), line(1))]);
    Some(PreEscaped(plot(&lines, "seconds", &format!("from the first frame, {unit}"))))
}

/// Where each axis began, and where it ended if that is elsewhere.
fn positions(record: &Record) -> Markup {
    let (header, result) = (record.header(), record.result().unwrap_or(&Value::Null));
    html! {
        table {
            tr { th { "axis" } th { "start" } th { "end" } th { "moved" } }
            @for (axis, start) in header.start.iter() {
                @let dimension = header.dimension(axis);
                tr {
                    td { (clipped(axis)) } td { (dimension.show(start)) }
                    @match result["position"][axis].as_f64() {
                        Some(end) if is_motion(dimension, end - start) => {
                            td { (dimension.show(end)) } td { (dimension.show(end - start)) }
                        }
                        Some(_) => { td { "the same" } td {} }
                        None => { td { "unknown" } td {} }
                    }
                }
            }
        }
    }
}
