//! The driver against its emulator, on a paused clock.

use std::sync::Arc;

use parfocal_hal::conformance::{self, Options};
use parfocal_hal::{Actuator, Beam, Controls, Result, Stage};
use parfocal_instamatic::{Encoding, InstamaticDriver, InstamaticEmulator};
use parfocal_link::emulator::Rig;
use parfocal_simulator::{Column, ColumnConfig, Tem};

use crate::support::keys::{Keys, Opened};

type Bench = (Rig, Arc<Tem>, Opened);

async fn connect(encoding: Encoding, faults: &[&str], change: &str) -> Result<Bench> {
    let truth = Arc::new(Tem::new(Column::new(ColumnConfig::default(), 1)?)?);
    let rig = Rig::start(InstamaticEmulator::new(truth.clone(), encoding)?, faults).await?;
    let text = format!(
        "host = 'any'
        axes.x.range = ['-1 mm', '1 mm']
        axes.beta.range = ['-0.3 rad', '0.3 rad']
        field_constant = '{} m'
        shift_step = '{} m'",
        Tem::CAMERA_WIDTH,
        InstamaticEmulator::SHIFT_STEP
    );
    let tem = Keys::new(&InstamaticDriver, "tem", &text).with(change).open(&rig.link).await?;
    Ok((rig, truth, tem))
}

const JEOL: &str = "backend = 'jeol'";

fn failure<T>(result: Result<T>) -> String {
    result.err().unwrap().to_string()
}

#[tokio::test(start_paused = true)]
async fn every_backend_conforms_and_only_a_jeol_claims_to_stop() {
    for (encoding, faults, change) in [
        (Encoding::Pickle, &["lagging"][..], JEOL),
        (Encoding::Json, &["fei"], ""),
        (Encoding::Pickle, &["tecnai", "micrometres"], "stage_unit = '1 um'"),
    ] {
        let (rig, _, tem) = connect(encoding, faults, change).await.unwrap();
        assert_eq!(tem.actuator().axes()[0].can_stop, faults == ["lagging"]);
        let options = Options::new().with_moves(1e-3).with_settings();
        conformance::check_actuator(tem.actuator().clone(), &options).await.assert_passed();
        conformance::check_beam(tem.beam().clone(), &options).await.assert_passed();
        conformance::check_controls("tem", tem.controls().clone(), &options).await.assert_passed();
        assert!(rig.tap.take_requests().iter().all(|sent| !sent.contains("MagnificationRanges")));
    }
}

#[tokio::test(start_paused = true)]
async fn units_and_counts_reach_the_microscope_over_a_bad_line() {
    let faults = ["late", "split", "garbled", "missing"];
    let (_rig, truth, tem) = connect(Encoding::Json, &faults, "").await.unwrap();
    let stage = Stage::new(tem.actuator().clone()).unwrap();
    stage.move_to([("x", -70e-6), ("beta", 0.1)].into()).await.unwrap();
    let reached = truth.status(&[]).await.unwrap().position();
    assert!((reached["x"] + 70e-6).abs() < 1e-8 && (reached["beta"] - 0.1).abs() < 1e-4);
    tem.beam().set_shift([1e-6, 0.0]).await.unwrap();
    assert_eq!(tem.controls().get("image_shift_x").await.unwrap(), 34_768.0);
    assert!((truth.shift().await.unwrap()[0] - 1e-6).abs() < 1e-12);
    tem.beam().set_field_of_view(4.167e-6).await.unwrap();
    assert_eq!(truth.get("magnification").await.unwrap(), 12e3);
}

#[tokio::test(start_paused = true)]
async fn each_refusal_names_its_cause() {
    assert!(failure(connect(Encoding::Json, &["tecnai"], JEOL).await).contains("not JEOL's"));
    assert!(failure(connect(Encoding::Json, &["dead-worker"], JEOL).await).contains("restart"));
    let (rig, _, tem) = connect(Encoding::Pickle, &["single-tilt"], JEOL).await.unwrap();
    let stage = Stage::new(tem.actuator().clone()).unwrap();
    assert!(failure(stage.move_to([("beta", 0.1)].into()).await).contains("short of"));
    assert!(failure(tem.controls().set("magnification", 7.0).await).contains("TEMValueError"));
    assert!(failure(tem.controls().get("diffraction_focus").await).contains("mag1 has no"));
    rig.server.faults().set("micrometres", true).unwrap();
    assert!(failure(stage.status().await).contains("stage_unit"));
    rig.server.faults().set("ignores-settings", true).unwrap();
    assert!(failure(tem.controls().set("gun_tilt_y", 9.0).await).contains("did not go"));
    rig.server.faults().set("crossed", true).unwrap();
    assert!(failure(tem.beam().voltage().await).contains("own window"));
}

#[tokio::test(start_paused = true)]
async fn an_axis_on_its_limiter_is_at_rest_and_hides_no_move_of_another() {
    let (_rig, truth, tem) = connect(Encoding::Json, &["limiter"], JEOL).await.unwrap();
    let stage = Stage::new(tem.actuator().clone()).unwrap();
    assert!(failure(stage.move_to([("x", 300e-6)].into()).await).contains("came to rest"));
    assert!(!stage.status().await.unwrap().moving());

    truth.start_move(&[("beta", -0.3)].into()).await.unwrap();
    assert!(tem.actuator().status(&[]).await.unwrap().moving());
    stage.stop().await.unwrap();
    for (axis, target) in [("beta", 0.3), ("x", 0.0)] {
        stage.move_to([(axis, target)].into()).await.unwrap();
        let reached = truth.status(&[]).await.unwrap();
        assert!(!reached.moving() && (reached.position()[axis] - target).abs() < 1e-4);
    }
}

#[tokio::test(start_paused = true)]
async fn what_feis_backend_cannot_set_is_not_blamed_on_another_client() {
    let (_rig, _, tem) = connect(Encoding::Json, &["fei"], "").await.unwrap();
    for (name, value, words) in
        [("image_shift_2_x", 0.5, "has no second"), ("mode", 0.0, "at the microscope")]
    {
        let error = failure(tem.controls().set(name, value).await);
        assert!(error.contains(words) && !error.contains("window"), "{error}");
    }
    // A preset holds the values in force, and so can be restored.
    tem.controls().set("image_shift_2_x", 0.0).await.unwrap();
    tem.controls().set("mode", 2.0).await.unwrap();
}
