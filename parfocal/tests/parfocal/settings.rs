//! Reading and changing settings by name, and presets by value.

use std::time::Duration;

use parfocal::Registry;
use parfocal::{CameraChange, Session, SettingValue};
use parfocal_hal::ErrorKind;
use parfocal_instrument::{InstrumentFile, Options};
use serde_json::json;
use tokio::time::Instant;

use crate::rig::{Rig, assert_fails};

async fn open(devices: &str) -> Session {
    let file = InstrumentFile::parse(&format!("format = 1\n{devices}"), &Registry::built_in());
    let builder = Session::builder().with_options(Options::new().in_memory(true)).remembering();
    builder.open(&file.unwrap()).await.unwrap()
}

async fn text(session: &Session, name: &str) -> String {
    session.get(&[name]).await.unwrap().settings.remove(0).text
}

#[tokio::test(start_paused = true)]
async fn a_snapshot_has_every_device_and_all_that_can_be_set_can_be_typed_back_in() {
    let session = Rig::new().await.session;
    let all = session.get(&[]).await.unwrap();
    assert_eq!(all.unreadable.len(), 0, "{:?}", all.unreadable);
    for name in ["mirror.l", "sem.aperture", "ccd.exposure", "column.pressure", "column.tilt"] {
        assert!(all.values().contains_key(name), "{name}");
    }
    // RemCon was not told how far its beam shifts.
    assert!(!all.values().contains_key("sem.shift_x"));
    assert_eq!(session.get(&["sem.shift_x"]).await.unwrap_err().kind(), ErrorKind::Unsupported);

    let writable = || all.settings.iter().filter(|one| one.is_writable);
    let exact = session.set(writable().map(|one| (&one.name, one.value.clone()))).await.unwrap();
    for (now, before) in exact.settings.iter().zip(writable()) {
        assert_eq!((&now.name, &now.text), (&before.name, &before.text));
    }
    session.set(writable().map(|one| (&one.name, one.text.as_str()))).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn one_bad_name_or_value_and_nothing_is_set() {
    let session = Rig::new().await.session;
    for (name, value, words) in [
        ("column.votlage", "5kV", "did you mean `column.voltage`?"),
        ("colum.voltage", "5kV", "did you mean `column.voltage`?"),
        ("voltage", "5kV", "sem.voltage, column.voltage"),
        ("column.voltage", "5000", "has no unit"),
        ("column.beam_current", "1mA", "choose 1 pA to 100 nA"),
        ("column.mode", "difraction", "did you mean `diffraction`?"),
        ("column.blanked", "maybe", "not true or false"),
        ("column.stigmator_x", "150%", "choose -1 to 1"),
        ("column.vacuum", "2", "write pump or vent"),
        ("column.pressure", "1Pa", "can only be read"),
        ("mirror.l", "1mm", "use `move`"),
    ] {
        assert_fails(session.set([("column.field_of_view", "1um"), (name, value)]).await, words);
        assert_eq!(text(&session, "column.field_of_view").await, "20 µm");
    }
    let late = session.set([("column.field_of_view", "1um"), ("column.voltage", "99kV")]).await;
    assert_fails(late, "30 kV; set before that: column.field_of_view from 20 µm to 1 µm");
}

#[tokio::test(start_paused = true)]
async fn the_guards_hold_and_only_a_final_state_is_waited_for() {
    let column = "[devices.column]\ndriver = \"simulated-column\"\n";
    let session = open(&format!("{column}[guards]\nblank_between_exposures = true")).await;
    assert_fails(session.set([("vacuum", "vent")]).await, "vent_needs_beam_off");
    assert_fails(session.set([("blanked", false)]).await, "blank_between_exposures");
    let venting = session.set([("on", "off"), ("vacuum", "vent")]).await.unwrap();
    assert_eq!(venting.settings[1].text, "venting");
    assert_fails(session.set([("vacuum", "pump"), ("on", "on")]).await, "beam_needs_vacuum");
    let began = Instant::now();
    session.set([("vacuum", "ready"), ("on", "on")]).await.unwrap();
    assert!(began.elapsed() > Duration::from_secs(60));
}

#[tokio::test(start_paused = true)]
async fn a_value_is_read_back_once_the_device_has_it_and_never_assumed() {
    let session = open("[devices.sem]\ndriver = \"zeiss-remcon\"\nport = \"emulated\"\naxes.z = { range = [\"5 mm\", \"40 mm\"] }").await;
    // Its high voltage follows over seconds.
    assert_eq!(session.set([("voltage", 30e3)]).await.unwrap().number("sem.voltage"), Some(30e3));
    let off = session.set([("on", "off"), ("voltage", "2kV")]).await.unwrap();
    assert_eq!(off.number("sem.voltage"), Some(0.0));

    let faults = session.instrument().unwrap().emulator_faults("sem").unwrap();
    faults.set("defocused", true).unwrap();
    assert_fails(session.set([("working_distance", "9mm")]).await, "reads 10 mm, not 9 mm");
    faults.set_unplugged(true);
    let silent = session.get(&[]).await.unwrap();
    assert!(silent.settings.is_empty() && silent.unreadable.keys().eq(["sem"]), "{silent:?}");
}

#[tokio::test(start_paused = true)]
async fn a_scan_takes_a_size_and_a_dwell_time_and_a_camera_refuses_them() {
    let session = Rig::new().await.session;
    let scan = CameraChange::new().with_size(Some([96, 64]));
    let scan = scan.with_dwell(Some(Duration::from_micros(2)));
    let frame = session.snap(&scan.clone().of_camera(Some("column".into()))).await.unwrap();
    assert_eq!((frame.width(), frame.height(), frame.exposure.as_micros()), (96, 64, 96 * 64 * 2));
    assert_eq!(frame.pixel_size, Some(20e-6 / 96.0));
    assert_eq!(text(&session, "column.size").await, "256x256");
    assert_fails(session.snap(&scan).await, "ccd: it does not scan");

    session.set([("column.dwell", "3us"), ("column.size", "64x32")]).await.unwrap();
    assert_eq!(text(&session, "column.dwell").await, "3 µs");
    assert_fails(session.set([("column.size", "99999999999x99999999999")]).await, "16 to 4096");
}

#[tokio::test(start_paused = true)]
async fn a_preset_is_written_by_value_and_changes_nothing_until_it_is_restored() {
    let session = Rig::new().await.session;
    let edit = |values: &[(&str, Option<&str>)]| {
        let named = |(name, value): &(&str, Option<&str>)| {
            (format!("column.{name}"), value.map(SettingValue::from))
        };
        session.edit_preset("close", values.iter().map(named))
    };
    edit(&[("voltage", Some("2kV")), ("dwell", Some("2us")), ("size", Some("64x48"))]).unwrap();
    edit(&[("voltage", None), ("beam_current", Some("20pA")), ("mode", Some("image"))]).unwrap();
    assert_fails(edit(&[("field_of_view", Some("2um")), ("shift_x", Some("1um"))]), "shift_y");
    assert_fails(edit(&[("on", Some("true"))]), "no preset holds it");
    assert_fails(edit(&[("binning", Some("3"))]), "cannot bin by 3");
    let held = session.preset("close").unwrap().settings;
    let texts = Vec::from_iter(held.iter().map(|one| one.text.as_str()));
    assert_eq!(texts, ["64x48", "2 µs", "6.144 ms", "20 pA", "image"]);
    assert_eq!(text(&session, "column.size").await, "256x256");

    let restore =
        session.registry().routine("restore-preset").unwrap().run(json!({ "name": "close" }));
    assert_eq!(session.run(restore.unwrap()).await.unwrap().status.to_string(), "done");
    for one in held {
        assert_eq!(text(&session, &one.name).await, one.text);
    }
}
