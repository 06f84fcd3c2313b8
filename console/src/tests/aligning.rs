//! Auto align, its settings and its records, and practice.

use super::*;

#[tokio::test(start_paused = true)]
async fn an_alignment_is_shown_recorded_and_undone() {
    let rig = Rig::simulated().await;
    let before = rig.true_error().await;
    rig.run("align", "", "done").await;
    assert!(before > 10.0 * UM && rig.true_error().await < UM);

    let view = rig.get("state").await["alignment"].take();
    let (trace, runs) = (view["trace"].as_array().unwrap(), rig.get("runs").await["runs"].take());
    assert!(view["outcome"]["status"] == "aligned" && view["outcome"]["notes"].is_array());
    assert_eq!(view["outcome"]["frames"], trace.last().unwrap()["frame"]);
    assert!(trace.iter().all(|point| point["size"].is_number()), "a dark frame is no point");
    assert!(number(&trace[0]["size"]) > 2.0 * number(&trace.last().unwrap()["size"]));
    assert!(runs.as_array().unwrap().len() == 1 && runs[0]["id"] == view["run"], "{runs}");
    let report = rig.request("GET", &format!("runs/{}", view["run"].as_str().unwrap()));
    assert_says(String::from_utf8_lossy(&rig.send(report, "").await.1), "<h1>aligned</h1>");

    rig.run("undo", "", "done").await;
    assert!((rig.true_error().await - before).abs() < 0.2 * UM);
}

#[tokio::test(start_paused = true)]
async fn engage_returns_to_the_alignment_and_undo_never_engages() {
    let rig = Rig::simulated().await;
    rig.run("align", "", "done").await;
    rig.run("park", "", "done").await;
    assert_says(rig.run("undo", "", "refused").await, "engage the mirror first");
    assert_says(rig.run("misalign", "", "refused").await, "engage the mirror first");
    assert_says(rig.run("align", "", "refused").await, "parked");
    rig.run("engage", "", "done").await;
    assert!(rig.true_error().await < UM);
    assert_eq!(parfocal::records::dated_folders(rig.data.path()).len(), 1);
}

#[tokio::test(start_paused = true)]
async fn the_working_distance_question_waits_for_its_own_answer() {
    let rig = Rig::emulated(|file| file).await;
    rig.app.instrument.emulator_faults("sem").unwrap().set("defocused", true).unwrap();
    let (before, declined) = (rig.activity(), rig.post("align", "", 202).await);
    sleep(Duration::from_secs(600)).await;
    assert_says(&rig.get("state").await["operation"]["question"], "working distance is 14 mm");
    rig.post("cancel", "", 200).await;
    assert_eq!(rig.ending(&declined).await["status"], "cancelled");

    let agreed = rig.post("align", "", 202).await;
    rig.until(|state| state["operation"]["question"].is_string()).await;
    rig.post("confirm", &declined, 409).await;
    assert_eq!(rig.activity(), before);
    rig.post("confirm", &agreed, 200).await;
    assert_eq!(rig.ending(&agreed).await["status"], "done");
}

#[tokio::test(start_paused = true)]
async fn settings_are_used_and_remembered_for_each_instrument() {
    let rig = Rig::simulated().await;
    let chosen =
        rig.post("settings", json!({ "axes": ["z"], "max_frames": 2, "z_step": 5e-6 }), 200).await;
    rig.run("align", "", "not_achieved").await;
    let outcome = rig.get("state").await["alignment"]["outcome"].take();
    assert!(number(&outcome["frames"]) <= 2.0 && outcome["position"]["l"].is_null(), "{outcome}");

    let again = Rig::open(&InstrumentFile::simulated().unwrap(), rig.data.clone()).await;
    assert_eq!(again.get("state").await["settings"], chosen);
    assert_eq!(again.get("runs").await["runs"][0]["status"], "not_aligned");

    let (path, registry) = (rig.data.path().join("other.toml"), Registry::built_in());
    std::fs::write(&path, registry.sparc_starter().unwrap()).unwrap();
    let other = Rig::open(&InstrumentFile::read(&path, &registry).unwrap(), rig.data.clone()).await;
    assert_eq!(other.get("state").await["settings"]["axes"], json!(["l", "s", "z"]));
    assert_eq!(other.get("runs").await["runs"], json!([]));
}

#[tokio::test(start_paused = true)]
async fn a_saved_setting_that_no_longer_suits_gives_way_alone() {
    let data = Arc::new(TempDir::new().unwrap());
    let saved = json!({ "strategy": "gone", "range": 20e-6, "from_a_later_release": 1 });
    let state = parfocal::records::State::open(data.path().join("state/simulator.sqlite")).unwrap();
    state.put("console", "settings", &saved).unwrap();
    let rig = Rig::open(&InstrumentFile::simulated().unwrap(), data).await;
    let settings = rig.get("state").await["settings"].take();
    assert!(settings["strategy"] == "fit" && settings["range"] == 20e-6, "{settings}");
}

#[tokio::test(start_paused = true)]
async fn following_the_truth_undoes_a_misalignment() {
    let rig = Rig::simulated().await;
    let (before, earlier) = (rig.get("state").await["position"].take(), rig.get("truth").await);
    rig.run("misalign", "", "done").await;
    let truth = rig.get("truth").await;
    assert!(truth != earlier && rig.get("state").await["position"] == before);
    for axis in ["x", "y", "z"] {
        let distance = number(&truth["to_focus"][axis]);
        if distance.abs() >= 0.1 * UM {
            rig.jog(axis, distance, "done").await;
        }
    }
    assert!(rig.true_error().await < 0.3 * UM);
}

#[tokio::test(start_paused = true)]
async fn without_a_simulated_mirror_there_is_no_practice() {
    let file = InstrumentFile::simulated_column().unwrap();
    let rig = Rig::open(&file, TempDir::new().unwrap().into()).await;
    assert_eq!(rig.get("instrument").await["training"], false);
    assert_eq!(rig.send(rig.request("GET", "truth"), "").await.0, 400);
    rig.post("misalign", "", 400).await;
    assert_says(&rig.post("align", "", 400).await["error"], "no [mirror] table");
}

#[tokio::test(start_paused = true)]
async fn a_coarse_binning_is_lifted_for_the_alignment_alone() {
    let rig = Rig::simulated().await;
    rig.run("camera", json!({ "binning": 8 }), "done").await;
    rig.post("align", "", 202).await;
    rig.until(|state| state["camera"]["frame"] == 2).await;
    rig.run("stop", "", "done").await;
    assert_eq!(rig.get("state").await["camera"]["binning"], 8);
    rig.run("align", "", "done").await;
    assert!(rig.true_error().await < UM && rig.get("state").await["camera"]["binning"] == 8);
}
