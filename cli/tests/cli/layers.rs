//! Which of our crates may depend on which.

use std::collections::BTreeSet;
use std::path::Path;

use crate::packages::{folder, metadata};
use crate::shell::repository;

/// The folder of a crate, and that of one which it uses.
type Edges = BTreeSet<(String, String)>;

/// The library that plays Andor's in tests.
const STAND_IN: &str = "drivers/andor-sdk2/stand-in";

/// Whether the crate in `folder` only tests the product or shows its use, and so is not drawn.
fn is_outside(folder: &str) -> bool {
    [STAND_IN, "drivers/tests", "tests"].contains(&folder) || folder.starts_with("examples/")
}

fn is_vendor(folder: &str) -> bool {
    folder.starts_with("drivers/") && folder != "drivers/link" && !is_outside(folder)
}

/// Whether the crate in folder `from` may use the one in `to`. A new folder needs a row here.
fn allowed(from: &str, to: &str) -> bool {
    let among = |folders: &[&str]| folders.contains(&to);
    match from {
        "drivers/tests" if to == STAND_IN => true,
        _ if is_outside(to) => false,
        "hal" => false,
        // Whatever may use the hal may read and write files.
        _ if to == "files" => true,
        "files" | "imaging" | "simulator" | "drivers/link" => among(&["hal"]),
        "align" | "routines" => among(&["hal", "imaging"]),
        "testbench" => among(&["hal", "imaging", "align", "routines", "simulator"]),
        "instrument" => among(&["hal", "drivers/link", "simulator"]),
        _ if is_vendor(from) => among(&["hal", "drivers/link", "instrument"]),
        "parfocal" => !among(&["console", "cli", "python"]),
        "console" | "cli" | "python" | "tests" | "drivers/tests" => true,
        STAND_IN => among(&["hal", "simulator", "drivers/andor-sdk2"]),
        "examples/own-program" => among(&["parfocal", "cli"]),
        _ => false,
    }
}

fn edges() -> Edges {
    let metadata = metadata();
    let root = metadata["workspace_root"].as_str().unwrap();
    let name = |path: &Path| path.strip_prefix(root).unwrap().to_str().unwrap().replace('\\', "/");
    let mut edges = Edges::new();
    for package in metadata["packages"].as_array().unwrap() {
        let used =
            package["dependencies"].as_array().unwrap().iter().filter(|d| d["kind"] != "dev");
        let ours = used.filter_map(|dependency| dependency["path"].as_str());
        edges.extend(ours.map(|to| (name(folder(package)), name(Path::new(to)))));
    }
    assert!(edges.contains(&("align".into(), "hal".into())), "no edges were read: {edges:?}");
    edges
}

/// With an edge for every path.
fn closed(mut edges: Edges) -> Edges {
    loop {
        let onward = |(from, via): &(String, String)| -> Vec<_> {
            let next = edges.iter().filter(|(start, _)| start == via);
            next.map(|(_, to)| (from.clone(), to.clone())).collect()
        };
        let longer: Edges = edges.iter().flat_map(onward).collect();
        if longer.is_subset(&edges) {
            return edges;
        }
        edges.extend(longer);
    }
}

#[test]
fn crates_depend_only_on_lower_layers() {
    let mut edges = edges();
    edges.retain(|(from, to)| !allowed(from, to));
    assert!(edges.is_empty(), "these dependencies cross layers: {edges:?}");
}

/// Each arrow has `data-edge="FROM TO"`. The vendors share one box, `drivers`.
#[test]
fn the_diagram_shows_what_each_crate_reaches() {
    let svg = std::fs::read_to_string(repository().join("docs/images/architecture.svg")).unwrap();
    let arrows = svg.split("data-edge=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
    let arrows = arrows.map(|arrow| arrow.split_once(' ').unwrap());
    let drawn = closed(arrows.map(|(from, to)| (from.into(), to.into())).collect());

    let boxed = |name: String| if is_vendor(&name) { "drivers".into() } else { name };
    let product = edges().into_iter().filter(|(from, _)| !is_outside(from));
    let real = closed(product.map(|(from, to)| (boxed(from), boxed(to))).collect());
    let wrong: Vec<_> = drawn.symmetric_difference(&real).collect();
    assert!(wrong.is_empty(), "the diagram and the crates differ in {wrong:?}");
}

/// The text of a file, or of all files in a folder.
fn source_of(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|entry| source_of(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path).unwrap(),
    }
}

/// The top-level modules of the crate in `folder` that each of them names.
fn imports(folder: &str) -> Edges {
    let source = repository().join(folder).join("src");
    let name = |path: &Path| path.file_stem().unwrap().to_str().unwrap().to_owned();
    let entries = |path: &Path| path.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let modules: Vec<_> = entries(&source).filter(|path| name(path) != "tests").collect();
    let mut edges = Edges::new();
    for module in &modules {
        let text = source_of(module);
        for path in text.split("use crate::").skip(1).map(|rest| rest.split(';').next().unwrap()) {
            let named = path.strip_prefix('{').map_or(vec![path], |all| all.split(',').collect());
            let first_word = |path: &str| path.trim().split([':', '}']).next().unwrap().to_owned();
            edges.extend(named.into_iter().map(|path| (name(module), first_word(path))));
        }
    }
    edges.retain(|(from, to)| from != to && modules.iter().any(|module| name(module) == *to));
    edges
}

#[test]
fn the_modules_of_the_session_and_the_front_ends_form_no_ring() {
    for folder in ["parfocal", "console", "python", "cli"] {
        let reached = closed(imports(folder));
        let ring: Vec<_> = reached.iter().filter(|(from, to)| from == to).collect();
        assert!(reached.len() > 5 && ring.is_empty(), "{folder}: {ring:?}");
    }
}
