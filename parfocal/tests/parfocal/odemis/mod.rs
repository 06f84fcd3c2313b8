//! Importing Odemis microscope files. The samples are our own.

mod devices;
mod mirror;
mod yaml;

use parfocal::{OdemisImport, Registry};
use parfocal_hal::Result;
use parfocal_instrument::{Instrument, InstrumentFile, Options};

fn parse(text: &str) -> Result<InstrumentFile> {
    InstrumentFile::parse(text, &Registry::built_in())
}

async fn open(text: &str) -> Instrument {
    parse(text).unwrap().open(&Options::new().with_misaligned(&[]).in_memory(true)).await.unwrap()
}

/// Imports the first of `files`, with the one called `settings.yaml` if there is one.
fn import_files(files: &[(&str, &str)]) -> Result<OdemisImport> {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    let settings = Some(folder.path().join("settings.yaml")).filter(|path| path.exists());
    OdemisImport::read(&folder.path().join(files[0].0), settings.as_deref())
}

fn import(text: &str) -> OdemisImport {
    import_files(&[("lab.odm.yaml", text)]).unwrap()
}

/// A mirror that lacks nothing. Later keys win, so `init` and `keys` replace what it has.
fn mirror(init: &str, keys: &str) -> String {
    format!(
        r#"Paraboloid: {{
    class: tmcm.TMCLController,
    role: mirror,
    init: {{
        port: "/dev/ttyACM3", address: 7, refproc: Standard, refswitch: {{l: 2, s: 2}},
        axes: [s, "", l],
        ustepsize: [4.2e-9, 1, 6.1e-9],
        rng: [[-2.e-3, 3.e-3], null, [0, 0.06]],
        {init}
    }},
    metadata: {{FAV_POS_ACTIVE: {{l: 0.0551234567, s: 1.25e-3}}}},
    {keys}
}}
"#
    )
}

/// The value of a dotted `key` as TOML writes it, or `none`.
fn value(import: &OdemisImport, key: &str) -> String {
    let root: toml::Value = toml::from_str(&import.text).unwrap();
    key.split('.')
        .try_fold(&root, |table, key| table.get(key))
        .map_or("none".into(), ToString::to_string)
}

#[track_caller]
fn assert_values(import: &OdemisImport, expected: &[(&str, &str)]) {
    for (key, expected) in expected {
        assert_eq!(value(import, key).replace('"', ""), *expected, "{key} in\n{}", import.text);
    }
}

fn blanks(import: &OdemisImport) -> Vec<&str> {
    import.blanks.iter().map(|blank| blank.name.as_str()).collect()
}

fn has_note(import: &OdemisImport, words: &str) -> bool {
    import.notes.iter().any(|note| note.contains(words))
}
