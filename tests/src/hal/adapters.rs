use parfocal_hal::adapters::{Combined, Remapped, Rotated};
use parfocal_hal::{ErrorKind, Limit, Position, Stage};
use proptest::prelude::*;

use crate::hal::rig::{Rig, UM, after, x};

#[tokio::test(start_paused = true)]
async fn an_inverted_axis_flips_position_range_and_switch() {
    let rig = Rig::with("rig", |axis| axis.range = -10.0 * UM..=1e-3);
    let remapped = Remapped::new(rig.clone()).invert("x").unwrap().rename("x", "z").unwrap();
    let stage = Stage::new(remapped).unwrap();
    let z = |micrometres: f64| Position::from([("z", micrometres * UM)]);
    assert_eq!(stage.move_to(z(-100.0)).await.unwrap(), z(-100.0));
    assert_eq!(rig.path(), [100.0]);
    assert_eq!(stage.move_to(z(100.0)).await.unwrap_err().kind(), ErrorKind::OutOfRange);
    rig.state().limit = Some(Limit::High);
    assert_eq!(stage.move_to(z(-200.0)).await.unwrap_err().kind(), ErrorKind::LimitSwitch);
}

#[tokio::test(start_paused = true)]
async fn a_dead_device_neither_blocks_nor_outlasts_the_others() {
    let (a, b) = (Rig::new("a"), Rig::new("b"));
    let stage = Stage::new(Combined::new().with_prefixed(a.clone()).with_prefixed(b.clone()));
    let stage = stage.unwrap();
    let (both, ()) = tokio::join!(stage.move_to([("a.x", 5e-4), ("b.x", 5e-4)].into()), async {
        after(100).await;
        a.state().unplugged = true;
    });
    assert_eq!(both.unwrap_err().device(), Some("a"));
    assert!(b.at("x") < 12.0 * UM && !b.moving());
    assert_eq!(stage.move_to([("b.y", UM)].into()).await.unwrap()["b.y"], UM);
}

#[test]
fn clashing_names_are_rejected() {
    let error = Stage::new(Combined::new().with(Rig::new("a")).with(Rig::new("b"))).unwrap_err();
    assert_eq!(error.axis(), Some("x"));
}

#[tokio::test(start_paused = true)]
async fn a_corner_that_the_real_axes_cannot_reach_is_refused() {
    let rig = Rig::new("rig");
    let rotated = Rotated::new(rig.clone(), ["x", "y"], ["u", "v"], 45f64.to_radians()).unwrap();
    let refused = Stage::new(rotated).unwrap().move_to([("u", 1.2e-3), ("v", 1.2e-3)].into()).await;
    assert_eq!((refused.unwrap_err().kind(), rig.path()), (ErrorKind::OutOfRange, vec![]));
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]
    #[test]
    fn a_turned_move_lands_on_the_turned_point(angle in -7.0..7.0f64, u in 5.0..50.0f64, v in 5.0..50.0f64) {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build();
        let rig = Rig::new("rig");
        let stage = Stage::new(Rotated::new(rig.clone(), ["x", "y"], ["x", "v"], angle).unwrap()).unwrap();
        let (real_x, real_y) = runtime.unwrap().block_on(async {
            stage.move_to(x(u)).await.unwrap();
            stage.move_to([("v", v * UM)].into()).await.unwrap();
            (rig.at("x"), rig.at("y"))
        });
        prop_assert!((real_x / UM - (u * angle.cos() + v * angle.sin())).abs() < 1e-6);
        prop_assert!((real_y / UM - (v * angle.cos() - u * angle.sin())).abs() < 1e-6);
    }
}
