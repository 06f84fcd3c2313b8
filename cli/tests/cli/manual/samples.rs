//! The fenced blocks. Those of a page run in order, in one folder.
//!
//! | fence | what happens |
//! |---|---|
//! | `sh` | a [`Reader`] runs each `parfocal` line; any other must be one that `.ci/` runs |
//! | `toml` | the program loads it, as an instrument file if it has devices, or else as a scenario |
//! | `toml file=NAME`, `toml append=NAME` | the same, once it is written or added to that file |
//! | `csv file=NAME`, `yaml file=NAME` | it is written, and a command of the page must name it |
//! | `text output` | each of its lines must be one that the block before has printed, but for numbers and spaces |
//! | `rust` | the page must be among the doctests of `docs/doctests.rs` |
//! | `python` | `python/tests/test_docs.py` runs it |
//! | any with `wheel` as its second word | the same, with the wheel's command |
//!
//! Any other fence fails, so that no sample goes untried.

use super::page::Page;
use crate::reader::Reader;
use crate::shell::repository;

/// Their samples are parts of the crate in `examples/own-program`, whose tests check that.
const QUOTING_THE_EXAMPLE: [&str; 3] =
    ["adding-a-vendor.md", "own-program.md", "writing-a-routine.md"];

/// A script under `.ci/` must give `command` in single quotes, to run it, or in backticks, in the
/// comment on the step that stands in for it.
pub(super) fn assert_ci_runs(page: &Page, command: &str) {
    let mut scripts = std::fs::read_dir(repository().join(".ci")).unwrap();
    let is_run = scripts.any(|entry| {
        let script = std::fs::read_to_string(entry.unwrap().path()).unwrap_or_default();
        script.contains(&format!("'{command}'")) || script.contains(&format!("`{command}`"))
    });
    assert!(is_run, "{}: no script under .ci/ runs `{command}`", page.name);
}

fn load(reader: &Reader, name: &str, text: &str) {
    reader.write(name, text);
    match text.contains("[devices.") {
        true => reader.run(&format!("parfocal position --instrument {name}")),
        false => reader.run(&format!("parfocal bench --trials 1 --scenario {name}")),
    }
}

/// `line` without its numbers and spaces. A bench is scaled down here, and results may improve.
fn wording(line: &str) -> String {
    line.chars().filter(|c| !c.is_ascii_digit() && !" .+-".contains(*c)).collect()
}

fn follow(page: &Page) {
    let reader = Reader::new();
    let doctests = std::fs::read_to_string(repository().join("docs/doctests.rs")).unwrap();
    let mut printed = String::new();
    for (fence, code) in &page.blocks {
        match fence.split([' ', '=']).collect::<Vec<_>>()[..] {
            ["sh"] => {
                let lines = code.lines().map(|line| line.split(" # ").next().unwrap().trim());
                printed.clear();
                for line in lines.filter(|line| !line.is_empty()) {
                    if !line.starts_with("parfocal ") {
                        assert_ci_runs(page, line);
                    }
                    let line = line.replace("cargo run --release -- ", "parfocal ");
                    let line = line.replace("cargo run -- ", "parfocal ");
                    if line.starts_with("parfocal ") {
                        printed += &reader.output_of(&line);
                    }
                }
            }
            ["text", "output"] => {
                for line in code.lines() {
                    let is_printed = printed.lines().any(|real| wording(real) == wording(line));
                    assert!(is_printed, "{}: `{line}` is not among\n{printed}", page.name);
                }
            }
            ["toml"] => load(&reader, "sample.toml", code),
            ["toml", "file", name] => load(&reader, name, code),
            ["toml", "append", name] => {
                let before = std::fs::read_to_string(reader.0.path(name)).unwrap();
                load(&reader, name, &(before + code));
            }
            ["csv" | "yaml", "file", name] => {
                let uses = |(fence, code): &(String, String)| fence == "sh" && code.contains(name);
                assert!(page.blocks.iter().any(uses), "{}: no command reads {name}", page.name);
                reader.write(name, code);
            }
            ["rust"] => assert!(
                QUOTING_THE_EXAMPLE.contains(&page.name.as_str())
                    || doctests.contains(&format!("/docs/{}", page.name)),
                "add {} to docs/doctests.rs",
                page.name
            ),
            ["python"] | [_, "wheel", ..] => {}
            _ => panic!("{}: nothing runs a block marked `{fence}`:\n{code}", page.name),
        }
    }
}

#[test]
fn every_sample_is_run() {
    // A thread for each page, so that all failures show at once, each under its page's name.
    let pages = Page::all();
    std::thread::scope(|scope| {
        for page in &pages {
            let thread = std::thread::Builder::new().name(page.name.clone());
            thread.spawn_scoped(scope, || follow(page)).unwrap();
        }
    });
}

#[test]
fn a_sample_that_is_wrong_or_that_nothing_runs_fails() {
    for (fence, code) in [
        ("", "parfocal align"),
        ("rust,ignore", "fn main() {}"),
        ("rust", "fn main() {}"),
        ("sh", "parfocal align --sede 1"),
        ("sh", "parfocal emulate tcml --json"),
        ("sh", "cargo bild"),
        ("text output", "aligned"),
        ("toml", "format = 1\n[devices.a]\ndriver = \"tcml\""),
        ("csv file=a.csv", "x,y"),
    ] {
        let blocks = vec![(fence.into(), code.into())];
        let page = Page { name: "new.md".into(), blocks, ..Page::default() };
        assert!(std::panic::catch_unwind(|| follow(&page)).is_err(), "{fence}: {code}");
    }
}
