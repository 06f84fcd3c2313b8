//! The report on one run: a single page, with no script and nothing to fetch.

mod alignment;
mod facts;
mod milling;
mod parts;
mod pictures;
mod plots;
mod routine;
mod targets;

use maud::{DOCTYPE, PreEscaped, html};

pub use plots::drift_plot;

use crate::records::Record;
use crate::records::format::ALIGN;

const INTERRUPTED: &str = "The run has no result: it was killed, or is still going on. The axes \
    may be anywhere within its search range.";

pub(crate) struct Report {
    pub(crate) html: String,
    /// A PNG of the first frame beside the last.
    pub(crate) picture: Option<Vec<u8>>,
}

pub(crate) fn render(record: &Record) -> Report {
    let header = record.header();
    let (body, picture) =
        if header.kind == ALIGN { alignment::describe(record) } else { routine::describe(record) };
    let reason = record.result().map_or(INTERRUPTED, |r| r["reason"].as_str().unwrap_or_default());
    let is_good = matches!(record.status(), "aligned" | "done");
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            meta charset="utf-8";
            meta name="viewport" content="width=device-width, initial-scale=1";
            title { "Parfocal " (header.kind) ": " (record.status()) }
            style { (PreEscaped(include_str!("report.css"))) }
            p.note {
                "Parfocal " (header.version) " · " (header.kind) " · " (header.time)
                @if let Some(strategy) = record.strategy() { " · strategy " (strategy) }
                @if let Some(file) = &header.instrument { " · " (file) }
            }
            div.verdict.good[is_good] { h1 { (record.status().replace('_', " ")) } p { (reason) } }
            (body)
        }
    };
    Report { html: page.into_string(), picture }
}
