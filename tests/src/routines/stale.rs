//! Calibrations that no longer hold.

use parfocal_hal::units::{Angle, Length};
use parfocal_hal::{Beam, Controls, Position};
use parfocal_routines::{
    Calibrate, ImageCalibration, Montage, MovePrecisely, Mover, Register, RoutineEvent, Status,
};
use parfocal_simulator::ColumnConfig;

use crate::routines::trials::{MIDDLE, Rig, with};

async fn calibrated() -> Rig {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    for by in [Mover::Stage, Mover::Beam] {
        rig.run(with(|r: &mut Calibrate| r.by = by)).await.unwrap();
    }
    rig
}

/// A column with that calibration, whose scan has since turned by `degrees` without saying so.
fn turned(calibration: &ImageCalibration, degrees: f64) -> Rig {
    let mut rig = Rig::new(&with(|c: &mut ColumnConfig| c.scan_angle.0 += degrees.to_radians()), 1);
    rig.scope = rig.scope.with_calibration(calibration.clone());
    rig
}

/// Pixels by which a precise move ends off its goal.
async fn miss_of_move(rig: &mut Rig, distance: [f64; 2]) -> f64 {
    let [x, y] = rig.truth.place_at(MIDDLE);
    rig.run(with(|r: &mut MovePrecisely| r.distance = distance)).await.unwrap();
    rig.off([x - distance[0], y - distance[1]])
}

#[tokio::test(start_paused = true)]
async fn a_change_of_tilt_scan_rotation_or_voltage_has_it_measured_again() {
    let mut rig = calibrated().await;
    for change in ["nothing", "tilt", "scan_rotation", "voltage"] {
        let before = rig.scope.calibration().stage.clone();
        match change {
            "tilt" => _ = rig.scope.move_to(Position::from([("tilt", 0.9)])).await.unwrap(),
            "scan_rotation" => rig.column.set(change, 0.01).await.unwrap(),
            "voltage" => rig.column.set_voltage(5e3).await.unwrap(),
            _ => {}
        }
        assert!(miss_of_move(&mut rig, [0.0, 3e-6]).await < 1.0, "{change}");
        assert_eq!(rig.scope.calibration().stage == before, change == "nothing", "{change}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_turn_that_no_setting_tells_is_noticed_in_the_images() {
    let calibration = calibrated().await.scope.calibration().clone();
    for degrees in [4.0, 80.0, 180.0] {
        assert!(miss_of_move(&mut turned(&calibration, degrees), [7e-6, 0.0]).await < 1.0);
        for by in [Mover::Stage, Mover::Beam] {
            let mut rig = turned(&calibration, degrees);
            let (place, mut register) =
                (rig.truth.place_at(MIDDLE), Register::to(rig.snap().await));
            register.by = by;
            rig.nudge([4e-6, -3e-6]).await;
            rig.run(register).await.unwrap();
            assert!(rig.off(place) < 1.0, "{degrees}°, {by:?}");
        }
    }
    let stitched =
        turned(&calibration, 30.0).run(with(|r: &mut Montage| r.rows = 1)).await.unwrap();
    assert!((stitched.tiles[2][1] - stitched.tiles[0][1]).abs() < 5.0, "{:?}", stitched.tiles);
}

#[tokio::test(start_paused = true)]
async fn a_calibration_as_the_first_release_stored_it_is_used_while_it_holds() {
    let stored = r#"{"format": 1, "beam": null, "stage": {"pixel_size": 7.8125e-8, "angle": 0.2967,
        "from_pixels": [[7.6953e-8, 2.3527e-8], [-2.3527e-8, 7.6953e-8]], "residual": 0.1}}"#;
    let calibration: ImageCalibration = serde_json::from_str(stored).unwrap();
    for (degrees, is_kept) in [(0.0, true), (30.0, false)] {
        let mut rig = turned(&calibration, degrees);
        assert!(miss_of_move(&mut rig, [2e-6, 0.0]).await < 1.0);
        assert_eq!(*rig.scope.calibration() == calibration, is_kept);
    }
}

#[tokio::test(start_paused = true)]
async fn a_correction_that_makes_things_worse_is_taken_back_and_ends_the_routine() {
    let still =
        with(|c: &mut ColumnConfig| (c.shift_angle, c.backlash) = (Angle(0.0), Length(0.0)));
    let mut rig = Rig::new(&still, 1);
    let mut register = Register::to(rig.snap().await);
    register.by = Mover::Beam;
    rig.nudge([1e-6, 0.0]).await;
    // Something else shifts the image as the first correction is made, after the calibration's frames.
    let (frames, told) = tokio::sync::watch::channel(0);
    rig.scope = rig.scope.on_event(move |event| {
        if let RoutineEvent::Progress { frames: taken, .. } = event {
            frames.send_replace(*taken);
        }
    });
    let (deflector, mut told) = (rig.column.deflector(), told);
    let (report, ()) = tokio::join!(rig.scope.run(&register), async {
        told.wait_for(|frames| *frames == 7).await.unwrap();
        deflector.set_shift([0.0, 4e-6]).await.unwrap();
    });
    assert!(
        report.status == Status::NotAchieved && report.reason.contains("taken back"),
        "{}",
        report.reason
    );
    assert_eq!(rig.column.shift().await.unwrap(), [0.0; 2]);
}
