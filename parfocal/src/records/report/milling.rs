//! The part of a report that tells what was milled.

use maud::{Markup, html};
use parfocal_hal::units::{Dimension, Length, Time};
use parfocal_imaging::read_image;
use parfocal_routines::StageEntry;

use super::facts::clipped;
use super::parts::embedded;
use super::routine::figure;
use crate::records::Record;
use crate::records::files::read_if_present;
use crate::records::read_ledger;

/// Pixels on the page for each image, and the most bytes of the drawing.
const IMAGE: [usize; 2] = [768, 768];
const LARGEST_DRAWING: u64 = 32 << 20;

/// The stages, the images before and after, and the shapes as they were drawn.
pub(super) fn describe(record: &Record) -> Markup {
    let folder = record.folder();
    let stages = read_ledger(folder).ok().flatten().map(|ledger| ledger.stages).unwrap_or_default();
    let drawing = read_if_present(&folder.join("shapes.png"), LARGEST_DRAWING).ok().flatten();
    html! {
        @if !stages.is_empty() {
            h2 { "Stages" }
            table {
                tr { th { "stage" } th { "current" } th { "state" } th { "jobs" } th { "time" } th { "drift corrected" } }
                @for stage in &stages {
                    tr {
                        td { (clipped(&stage.name)) }
                        td { (Dimension::Current.show(stage.current)) }
                        td { (state(stage)) }
                        td { (stage.jobs) }
                        td { (Time(stage.seconds.round())) }
                        td { (Length(stage.drift)) }
                    }
                }
            }
            @for beam in ["ion", "electron"] {
                h2 { "By the " (beam) " beam" }
                div.pair {
                    @for (when, label) in [("before", "Before"), ("after", "After")] {
                        @if let Ok(image) = read_image(folder.join(format!("{when}-{beam}.ome.tif"))) {
                            (figure(&image, IMAGE, label))
                        }
                    }
                }
            }
        }
        @if let Some(png) = &drawing {
            h2 { "Shapes" }
            figure { img alt="The shapes, drawn on the ion image" src=(embedded(png)); }
        }
    }
}

fn state(stage: &StageEntry) -> String {
    let [milled, unsure] = [stage.milled, stage.interrupted].map(|share| 100.0 * share);
    let state = match stage.milled {
        _ if stage.is_finished() => "finished".into(),
        0.0 if unsure == 0.0 => "not begun".into(),
        _ => format!("{milled:.0}% milled"),
    };
    if unsure > 0.0 {
        format!("{state}, and up to {:.0}% more in an interrupted job", unsure.ceil())
    } else {
        state
    }
}
