//! What a registry shows of each crate. `.ci/package` builds the packages themselves.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

pub(crate) fn metadata() -> Value {
    let arguments = ["metadata", "--format-version=1", "--no-deps", "--offline"];
    let output = Command::new(env!("CARGO")).args(arguments).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

pub(crate) fn folder(package: &Value) -> &Path {
    Path::new(package["manifest_path"].as_str().unwrap()).parent().unwrap()
}

#[test]
fn every_published_crate_has_its_metadata_and_licences() {
    let metadata = metadata();
    let packages = metadata["packages"].as_array().unwrap();
    for package in packages.iter().filter(|package| package["publish"].is_null()) {
        let name = &package["name"];
        for key in ["description", "license", "readme", "rust_version"] {
            assert!(package[key].is_string(), "{name} lacks `{key}`");
        }
        for key in ["keywords", "categories"] {
            assert!(package[key][0].is_string(), "{name} lacks `{key}`");
        }
        for file in ["LICENSE-APACHE", "LICENSE-MIT"] {
            assert!(folder(package).join(file).is_file(), "{name} lacks a link to {file}");
        }
        let has_features = !package["features"].as_object().unwrap().is_empty();
        let shows_them = package["metadata"]["docs"]["rs"]["all-features"] == true;
        assert!(!has_features || shows_them, "{name} hides its features on docs.rs");
    }
}

/// With a second one, `cargo install --git URL` would ask which package is meant.
#[test]
fn only_one_package_has_a_program() {
    let metadata = metadata();
    let packages = metadata["packages"].as_array().unwrap().iter();
    let targets = packages.flat_map(|package| package["targets"].as_array().unwrap());
    let programs = targets.filter(|target| target["kind"][0] == "bin");
    assert_eq!(programs.map(|target| &target["name"]).collect::<Vec<_>>(), ["parfocal"]);
}
