//! Commands and options that stand within a sentence or a table.

use std::collections::BTreeMap;

use super::page::Page;
use super::samples::assert_ci_runs;
use crate::reader::Reader;

/// Programs whose command lines a sentence may give.
const TOOLS: [&str; 6] = ["cargo ", "pip ", "python ", "maturin ", "pytest ", ".ci/"];

fn options(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| !(c.is_alphanumeric() || c == '-'));
    words.filter(|word| word.starts_with("--"))
}

#[test]
fn every_command_and_option_that_is_mentioned_exists() {
    let reader = Reader::new();
    let helps: BTreeMap<_, _> =
        reader.0.commands().into_iter().map(|name| (name.clone(), reader.help(&name))).collect();
    let every_help: String = helps.values().cloned().chain([reader.help("")]).collect();
    for page in Page::all() {
        for span in &page.spans {
            if let Some(arguments) = span.strip_prefix("parfocal ") {
                // All that comes before `--help` is parsed, and nothing is run.
                reader.0.text(&format!("{arguments} --help"), 0);
            } else if TOOLS.iter().any(|tool| span.starts_with(tool)) {
                assert_ci_runs(&page, span);
            } else {
                let help = helps.get(span.split(' ').next().unwrap()).unwrap_or(&every_help);
                for option in options(span) {
                    let exists = options(help).any(|known| known == option);
                    assert!(exists, "{}: `{span}` has an unknown option", page.name);
                }
            }
        }
    }
}

#[test]
fn the_reference_names_every_command() {
    let page = Page::all().into_iter().find(|page| page.name == "commands.md").unwrap();
    let lines = page.spans.iter().map(String::as_str);
    let lines = lines.chain(page.blocks.iter().flat_map(|(_, code)| code.lines()));
    let named: Vec<_> =
        lines.filter_map(|line| line.trim_start_matches("parfocal ").split(' ').next()).collect();
    for name in Reader::new().0.commands() {
        assert!(named.contains(&name.as_str()), "docs/commands.md lacks `{name}`");
    }
}
