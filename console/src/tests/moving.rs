//! Jogging, parking, stopping and the interlock.

use super::*;

#[tokio::test(start_paused = true)]
async fn x_and_y_move_the_mirror_along_the_microscopes_axes() {
    let rig = Rig::simulated().await;
    let truth = rig.app.instrument.sparc().unwrap().truth();
    // Moving the mirror moves the source the other way; raising the sample raises it.
    for (axis, wanted) in
        [("x", [-50.0, 0.0, 0.0]), ("y", [0.0, -50.0, 0.0]), ("z", [0.0, 0.0, 50.0])]
    {
        let before = truth.source();
        rig.jog(axis, 50.0 * UM, "done").await;
        let off = (0..3).map(|i| ((truth.source()[i] - before[i]) / UM - wanted[i]).abs());
        assert!(off.fold(0.0, f64::max) < 0.2, "{axis}: {before:?} to {:?}", truth.source());
    }
}

#[tokio::test(start_paused = true)]
async fn the_files_angle_decides_which_motor_x_is() {
    let rig = Rig::emulated(|file| file.replace("[mirror]", "[mirror]\nangle = \"90 deg\"")).await;
    rig.jog("x", 100.0 * UM, "done").await;
    let position = rig.get("state").await["position"].take();
    assert!((number(&position["mirror.l"]) - 48e-3).abs() < 0.01 * UM, "{position}");
    assert!((number(&position["mirror.s"]) - 0.9e-3).abs() < 0.01 * UM, "{position}");
}

#[tokio::test(start_paused = true)]
async fn a_left_handed_s_goes_the_other_way() {
    let keys = "[mirror]\nangle = \"90 deg\"\nleft_handed = true";
    let rig = Rig::emulated(|file| file.replace("[mirror]", keys)).await;
    rig.jog("x", 100.0 * UM, "done").await;
    rig.jog("y", 100.0 * UM, "done").await;
    let position = rig.get("state").await["position"].take();
    assert!((number(&position["mirror.l"]) - 48.1e-3).abs() < 0.01 * UM, "{position}");
    assert!((number(&position["mirror.s"]) - 1.1e-3).abs() < 0.01 * UM, "{position}");
}

#[tokio::test(start_paused = true)]
async fn a_jog_meets_the_guards_and_the_motors_step() {
    let coarse = |file: String| file.replace("5.9 nm", "500 nm");
    let rig = Rig::emulated(|file| coarse(file) + "largest_step.mirror.l = \"0.1 mm\"").await;
    let before = rig.activity();
    assert_says(rig.jog("z", 1e-3, "refused").await, "guard `z_ceiling`");
    assert_says(rig.jog("x", 0.5e-3, "refused").await, "guard `largest_step`");
    let fine = rig.post("jog", json!({ "axis": "x", "distance": 0.1 * UM }), 400).await;
    assert_says(&fine["error"], "less than the motor's own step");
    assert_eq!(rig.activity(), before);
}

#[tokio::test(start_paused = true)]
async fn one_operation_runs_at_a_time_and_tells_its_progress() {
    let rig = Rig::simulated().await;
    let parking = rig.set_moving().await;
    let operation = rig.get("state").await["operation"].take();
    assert!(operation["phase"] == "moving l" && (0.1..0.5).contains(&number(&operation["done"])));
    let jog = r#"{"axis": "z", "distance": -1e-6}"#;
    for (route, body) in
        [("align", ""), ("engage", ""), ("park", ""), ("jog", jog), ("camera", "{}")]
    {
        assert_says(&rig.post(route, body, 409).await["error"], "busy parking");
    }
    assert_eq!(rig.ending(&parking).await["status"], "done");
    assert_eq!(rig.get("state").await["mirror"], "parked");
    rig.run("engage", "", "done").await;
    assert_eq!(rig.get("state").await["mirror"], "engaged");
}

#[tokio::test(start_paused = true)]
async fn every_way_of_stopping_leaves_the_axes_at_rest() {
    for way in ["stop", "cancel", "another process", "shutdown"] {
        let rig = Rig::simulated().await;
        rig.set_moving().await;
        match way {
            "stop" => assert_says(rig.run("stop", "", "done").await, "at rest"),
            "cancel" => _ = rig.post("cancel", "", 200).await,
            "another process" => rig.app.instrument.stop().await.unwrap(),
            _ => runner::close(&rig.app).await.unwrap(),
        }
        let state = rig.until(|state| state["operation"].is_null()).await;
        let commands = rig.activity();
        assert!(!rig.is_moving() && state["mirror"] == "in_between", "{way}: {state}");
        sleep(Duration::from_secs(60)).await;
        assert_eq!(rig.activity(), commands, "{way}");
        rig.post("park", "", if way == "shutdown" { 409 } else { 202 }).await;
    }
}

#[tokio::test(start_paused = true)]
async fn a_stop_that_is_not_confirmed_says_so() {
    for is_shutdown in [false, true] {
        let rig = Rig::emulated(|file| file).await;
        rig.set_moving().await;
        rig.app.instrument.emulator_faults("mirror").unwrap().set_unplugged(true);
        let message = match is_shutdown {
            true => runner::close(&rig.app).await.unwrap_err().to_string(),
            false => rig.run("stop", "", "failed").await,
        };
        assert_says(message, "MAY STILL BE MOVING");
        let state = rig.until(|state| state["faults"]["mirror"].is_string()).await;
        assert!(state["axes"]["mirror.l"].is_null() && state["axes"]["sem.z"].is_object());
    }
}

#[tokio::test(start_paused = true)]
async fn the_interlock_parks_an_idle_mirror_unless_it_is_stopped() {
    for is_stopped in [false, true] {
        let rig = Rig::emulated(|file| file + INTERLOCK).await;
        sleep(Duration::from_secs(1)).await;
        rig.app.instrument.emulator_faults("mirror").unwrap().set("input-0", true).unwrap();
        let state = rig.until(|state| number(&state["position"]["mirror.l"]) < 40e-3).await;
        assert!(state["operation"]["name"] == "interlock" && state["interlock"].is_string());
        if is_stopped {
            rig.run("stop", "", "done").await;
        }
        sleep(Duration::from_secs(120)).await;
        let wanted = if is_stopped { "in_between" } else { "parked" };
        assert_eq!(rig.get("state").await["mirror"], wanted);
        rig.run("engage", "", "refused").await;
    }
}

#[tokio::test(start_paused = true)]
async fn an_unreferenced_mirror_moves_only_once_it_is_referenced() {
    let rig = Rig::emulated(|file| file + "[simulator]\nmechanics.start = \"unreferenced\"").await;
    assert_eq!(rig.get("state").await["mirror"], "unreferenced");
    assert_says(rig.jog("x", UM, "refused").await, "not referenced");
    rig.run("reference", "", "done").await;
    assert_eq!(rig.get("state").await["mirror"], "parked");
}

#[tokio::test(start_paused = true)]
async fn a_trip_in_an_alignment_is_shown_while_the_mirror_parks() {
    let rig = Rig::emulated(|file| file + INTERLOCK).await;
    let aligning = rig.post("align", "", 202).await;
    rig.until(|state| state["camera"]["frame"] == 2).await;
    rig.app.instrument.emulator_faults("mirror").unwrap().set("input-0", true).unwrap();
    let state = rig.until(|state| number(&state["position"]["mirror.l"]) < 40e-3).await;
    assert!(state["interlock"].is_string());
    let last = rig.ending(&aligning).await;
    assert_eq!(last["status"], "failed");
    assert_says(&last["message"], "The mirror was parked");
}
