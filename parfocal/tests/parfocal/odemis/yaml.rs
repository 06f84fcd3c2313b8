//! Includes, aliases, limits and bad files.

use parfocal_hal::ErrorKind;
use proptest::prelude::*;

use super::{assert_values, import, import_files, mirror};

#[track_caller]
fn refusal(files: &[(&str, &str)]) -> String {
    let error = import_files(files).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    error.to_string()
}

#[test]
fn includes_are_relative_to_their_file_and_the_later_key_counts() {
    let import = import_files(&[
        ("lab.yaml", "{!extend parts/mirror.yaml, }"),
        ("parts/mirror.yaml", &mirror("!extend site.yaml, port: COM7,", "")),
        ("parts/site.yaml", "address: !include ../address.yaml\nport: COM1"),
        ("address.yaml", "12"),
    ]);
    assert_values(
        &import.unwrap(),
        &[("devices.mirror.address", "12"), ("devices.mirror.port", "COM7")],
    );
}

#[test]
fn merged_keys_give_way_to_a_maps_own() {
    let shared = "Other: {init: &board {address: 9, minpower: 5}}\n";
    let import = import(&(shared.to_owned() + &mirror("<<: *board", "")));
    assert_values(
        &import,
        &[("devices.mirror.address", "7"), ("devices.mirror.min_supply_volts", "5.0")],
    );
}

#[test]
fn spaces_that_odemis_does_without_are_not_needed() {
    let import = import(&mirror("inverted:[s], address: 5,# Mind the DIP!, really\n", ""));
    assert_values(
        &import,
        &[("devices.mirror.axes.s.invert", "true"), ("devices.mirror.address", "5")],
    );
}

#[test]
fn a_no_break_space_hides_no_key() {
    let import = import(&mirror("inverted\u{a0}:\u{a0}[s]", ""));
    assert_values(&import, &[("devices.mirror.axes.s.invert", "true")]);
}

#[test]
fn a_fault_is_told_with_its_file_and_line() {
    for (text, expected) in [
        ("a: 1\nb: {c: [}\n", "part.yaml, line 2: it is not valid YAML"),
        ("a: 1\nb: !include absent.yaml", "part.yaml, line 2: there is no file"),
        ("a: {!include, b: 1}", "part.yaml, line 1: there is no file"),
        ("a: !extend lab.yaml", "\"!extend\" cannot stand here"),
        ("a: *b", "no anchor &b"),
        ("a: 1\n---\nb: 2", "a second document"),
        ("[1, 2]", "lab.yaml, line 1: !extend needs a map"),
        ("a: 1", "nothing to import"),
    ] {
        let error = refusal(&[("lab.yaml", "{!extend part.yaml}"), ("part.yaml", text)]);
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn each_limit_is_kept() {
    let doubling = (1..40).map(|n| format!("a{n}: &a{n} [*a{0}, *a{0}]\n", n - 1));
    for (text, limit) in [
        ("a: !include lab.yaml".to_owned(), "8 deep"),
        ("- !include empty.yaml\n".repeat(64), "64 files"),
        ("[".repeat(10_000), "64 levels"),
        (format!("a0: &a0 1\n{}", doubling.collect::<String>()), "100000 values"),
        ("#".repeat((1 << 20) + 1), "1048576 bytes"),
    ] {
        let error = refusal(&[("lab.yaml", &text), ("empty.yaml", "")]);
        assert!(error.contains(limit), "{error}");
    }
}

proptest! {
    #[test]
    fn a_damaged_file_is_refused_or_gives_valid_toml(
        place in any::<prop::sample::Index>(),
        cut in 0..12_usize,
        junk in r#"[\[\]{}:,!&*|>'"\\#%?\-a0-9. \n\u{85}é]{0,6}"#,
    ) {
        let mut text = mirror("inverted: [s]", "");
        let start = place.index(text.len() - cut);
        text.replace_range(start..start + cut, &junk);
        if let Ok(import) = import_files(&[("lab.yaml", &text)]) {
            prop_assert!(toml::from_str::<toml::Value>(&import.text).is_ok(), "{}", import.text);
        }
    }
}
