//! Operating a column: settings, presets, routines and saved images.

use parfocal_imaging::decode_image;

use super::*;

async fn column(data: Arc<TempDir>) -> Rig {
    Rig::open(&InstrumentFile::simulated_column().unwrap(), data).await
}

async fn rig() -> Rig {
    column(TempDir::new().unwrap().into()).await
}

fn shown<'a>(state: &'a Value, name: &str) -> &'a Value {
    let all = state["values"]["settings"].as_array().unwrap();
    all.iter().find(|one| one["name"] == name).map_or(&Value::Null, |one| &one["text"])
}

#[tokio::test(start_paused = true)]
async fn settings_are_followed_and_set_through_the_guards() {
    let rig = rig().await;
    assert_eq!(
        rig.get("instrument").await["column"],
        json!({ "beam": "column", "vacuum": "column" })
    );
    rig.until(|state| shown(state, "column.voltage") == "10 kV").await;
    let set = |name: &str, value: &str| json!({ "values": [[name, value]] });
    assert_eq!(rig.run("set", set("voltage", "5kV"), "done").await, "column.voltage is 5 kV");
    assert_eq!(shown(&rig.get("state").await, "column.voltage"), "5 kV");
    assert_says(rig.run("set", set("vacuum", "vent"), "refused").await, "vent_needs_beam_off");
    // As if at the microscope's own console.
    rig.app.instrument.beam("column").unwrap().set_blanked(true).await.unwrap();
    rig.until(|state| shown(state, "column.blanked") == "true").await;

    assert_says(rig.jog("column.tilt", 5f64.to_radians(), "done").await, "by 5 deg");
    let far = json!({ "axis": "column.rotation", "distance": 1.0 });
    assert_says(&rig.post("jog", far, 400).await["error"], "to 20 deg");
}

#[tokio::test(start_paused = true)]
async fn any_routine_starts_by_its_name_and_the_latest_can_be_undone() {
    let rig = rig().await;
    let offered = rig.get("instrument").await["routines"].take();
    assert!(offered[0]["name"] == "focus" && offered[0]["settings"][0]["kind"] == "length");
    assert_says(&rig.post("routines/focus", r#"{"rang": 1}"#, 400).await["error"], "`range`");
    let refused = rig.post("routines/montage", r#"{"columns": 2.5}"#, 400).await;
    assert_says(&refused["error"], "`columns` must be a whole number from 0, not 2.5");
    let truth = rig.app.instrument.column().unwrap().truth();
    let defocus = truth.defocus();
    assert_says(rig.run("routines/focus", r#"{"range": 3e-4}"#, "done").await, "in focus at");
    assert_ne!(truth.defocus(), defocus);
    rig.run("undo-routine", "", "done").await;
    assert_eq!(truth.defocus(), defocus);
}

#[tokio::test(start_paused = true)]
async fn a_saved_image_comes_back_as_a_reference_and_no_path_is_ever_taken() {
    let rig = rig().await;
    rig.run("routines/focus", "{}", "done").await;
    let image = rig.send(rig.request("GET", "image"), "").await.1;
    assert!((decode_image(&image).unwrap().pixel_size.unwrap() * 256.0 - 20e-6).abs() < 1e-12);
    let truth = rig.app.instrument.column().unwrap().truth();
    let point = truth.place_at([200.0, 40.0]);
    rig.run("routines/centre", json!({ "x": 200.5 / 256.0, "y": 40.5 / 256.0 }), "done").await;
    assert!(truth.pixel_of(point).iter().all(|at| (at - 127.5).abs() < 3.0));
    rig.run("undo-routine", "", "done").await;
    rig.jog("x", 2.0 * UM, "done").await;

    let sent = rig.send(rig.request("POST", "uploads"), image).await.1;
    let id = serde_json::from_slice::<Value>(&sent).unwrap()["id"].take();
    rig.run("routines/register", json!({ "reference": id }), "done").await;
    assert!((truth.pixel_of(point)[0] - 200.0).abs() < 1.0);
    let path = rig.data.path().to_str();
    rig.post("routines/register", json!({ "reference": path }), 400).await;
    rig.post("routines/find-region", json!({ "region": path }), 400).await;
}

#[tokio::test(start_paused = true)]
async fn a_preset_is_edited_by_value_restored_and_forgotten() {
    let rig = rig().await;
    rig.post("presets", json!({ "name": "<b>", "values": [["field_of_view", "2um"]] }), 200).await;
    assert_eq!(rig.get("presets").await["presets"]["<b>"][0]["text"], "2 µm");
    rig.run("routines/restore-preset", json!({ "name": "<b>" }), "done").await;
    rig.until(|state| shown(state, "column.field_of_view") == "2 µm").await;
    rig.post("presets/forget", json!({ "name": "<b>" }), 200).await;
    assert_eq!(rig.get("presets").await["presets"], json!({}));
}

#[tokio::test(start_paused = true)]
async fn past_runs_and_entered_settings_belong_to_one_instrument() {
    let sparc = Rig::simulated().await;
    sparc.run("align", "", "done").await;
    let rig = column(sparc.data.clone()).await;
    rig.run("routines/focus", "{}", "done").await;
    for (rig, kind) in [(&sparc, "align"), (&rig, "focus")] {
        let runs = rig.get("runs").await["runs"].take();
        assert!(runs[0]["kind"] == kind && runs[1].is_null(), "{runs}");
    }
    let entered = json!({ "montage": { "rows": 2 } });
    rig.post("settings", json!({ "routines": entered }), 200).await;
    sparc.post("settings", json!({ "z_step": 2e-6 }), 200).await;
    assert_eq!(
        column(sparc.data.clone()).await.get("state").await["settings"]["routines"],
        entered
    );
}

#[tokio::test(start_paused = true)]
async fn the_live_view_follows_the_choice_of_camera() {
    let added = "[devices.column]\ndriver = \"simulated-column\"\n[column]\nbeam = \"column\"\n";
    let rig = Rig::emulated(|starter| starter + added).await;
    rig.post("settings", json!({ "camera": "cdd" }), 400).await;
    for (name, is_picture) in [("column", true), ("ccd", false)] {
        rig.post("settings", json!({ "camera": name }), 200).await;
        rig.post("watch", "", 200).await;
        let before = rig.get("state").await["camera"]["frame"].take();
        rig.until(|now| now["camera"]["frame"] != before && now["camera"]["name"] == name).await;
        let bytes = rig.send(rig.request("GET", "frame"), "").await.1;
        let header = serde_json::Deserializer::from_slice(&bytes[4..]).into_iter::<Value>().next();
        let header = header.unwrap().unwrap();
        assert!(header["camera"] == name && header["is_picture"] == is_picture, "{header}");
    }
}
