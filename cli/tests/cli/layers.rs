//! Which of our crates may depend on which.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

/// Whether the crate in folder `from` may use the one in `to`. A new folder needs a row here.
fn allowed(from: &str, to: &str) -> bool {
    let among = |folders: &[&str]| folders.contains(&to);
    match from {
        "hal" => false,
        "imaging" | "simulator" | "drivers/link" => among(&["hal"]),
        "align" | "routines" => among(&["hal", "imaging"]),
        _ if from.starts_with("drivers/") => among(&["hal", "drivers/link"]),
        "testbench" => among(&["hal", "imaging", "align", "simulator"]),
        "instrument" => among(&["hal", "simulator"]) || to.starts_with("drivers/"),
        "records" => among(&["hal", "imaging", "align", "routines"]),
        "console" => among(&["hal", "imaging", "align", "instrument", "records"]),
        "cli" | "python" => true,
        _ => false,
    }
}

#[test]
fn crates_depend_only_on_lower_layers() {
    let arguments = ["metadata", "--format-version=1", "--no-deps", "--offline"];
    let output = Command::new(env!("CARGO")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let root = metadata["workspace_root"].as_str().unwrap();
    let folder =
        |path: &Path| path.strip_prefix(root).unwrap().to_str().unwrap().replace('\\', "/");

    let mut edges = Vec::new();
    for package in metadata["packages"].as_array().unwrap() {
        let from = folder(Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap());
        let used =
            package["dependencies"].as_array().unwrap().iter().filter(|d| d["kind"] != "dev");
        let ours = used.filter_map(|dependency| dependency["path"].as_str());
        edges.extend(ours.map(|to| (from.clone(), folder(Path::new(to)))));
    }
    assert!(edges.contains(&("align".into(), "hal".into())), "no edges were read: {edges:?}");
    edges.retain(|(from, to)| !allowed(from, to));
    assert!(edges.is_empty(), "these dependencies cross layers: {edges:?}");
}
