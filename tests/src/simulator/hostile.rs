//! What makes an alignment impossible: the wrong light path, a stuck camera, and wrong wiring.

use parfocal_hal::Stage;
use parfocal_simulator::{ReferenceTracer, Renderer, Sparc};

use crate::simulator::pattern::{centroid, clean, flux, realistic, variance};
use crate::simulator::{UM, assert_near, config};

#[test]
fn a_second_lens_shows_the_mirror_wherever_the_source_is() {
    let config = config("lens.pupil_magnification = 0.2");
    let mut renderer = Renderer::ideal(&config).unwrap();
    let aligned = renderer.render([0.0; 3]).unwrap().sigma;
    // The mirror is 23 mm wide, and most of the light meets it within 5 mm of its axis.
    assert!((0.5e-3..1.2e-3).contains(&aligned[0]), "{aligned:?}");
    let source = [20.0 * UM, -10.0 * UM, 15.0 * UM];
    let (off, exact) = (renderer.render(source).unwrap(), ReferenceTracer::new(&config).unwrap());
    assert_near(off.sigma[0] / aligned[0], 1.0, 0.03);
    assert_near(off.sigma[0] / exact.moments(source).sigma[0], 1.0, 0.001);
}

#[test]
fn a_grating_spreads_the_light_along_the_rows_and_keeps_it() {
    let spot = realistic(&clean(""), [0.0; 3]);
    let grating = clean("grating = { spread = '2.626 mm', offset = '1.04 mm' }");
    let band = realistic(&grating, [0.0; 3]);
    assert_near(flux(&band) / flux(&spot), 1.0, 0.01);
    assert_near(centroid(&band)[0] - centroid(&spot)[0], 40.0, 0.5);
    assert_near(variance(&band)[0] - variance(&spot)[0], 101.0 * 101.0 / 12.0, 20.0);
}

#[tokio::test(start_paused = true)]
async fn a_camera_freezes_or_repeats_its_first_frame() {
    for (settings, repeats) in [
        ("camera.frozen_after = 2", [false, true, true]),
        ("camera = { lag = 1, repeats_first = true }", [true, false, false]),
        ("camera.lag = 1", [false; 3]),
    ] {
        let camera = Sparc::new(config(settings), 1, [0.0; 3]).unwrap().camera();
        let mut before = camera.acquire().await.unwrap().pixels;
        for is_repeat in repeats {
            let next = camera.acquire().await.unwrap().pixels;
            assert_eq!(next == before, is_repeat, "{settings}");
            before = next;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn wrong_wiring_moves_another_load_or_none_and_reads_back_as_usual() {
    for (settings, expected) in
        [("wiring.stuck = 'z'", [1.0, 2.0, 3.0]), ("wiring.swapped = ['z', 'l']", [11.0, 2.0, 3.0])]
    {
        let sparc = Sparc::new(config(settings), 1, [UM, 2.0 * UM, 3.0 * UM]).unwrap();
        let stage = Stage::new(sparc.stage()).unwrap();
        let reached = stage.move_by([("z", 10.0 * UM)].into()).await.unwrap();
        assert_near(reached["z"], 13.01e-3, 1e-9);
        let sound = Sparc::new(config(""), 1, expected.map(|value| value * UM)).unwrap();
        for (axis, micrometres) in expected.into_iter().enumerate() {
            assert_near(sparc.truth().misalignment()[axis], micrometres * UM, 1e-9);
            assert_near(sparc.truth().source()[axis], sound.truth().source()[axis], 1e-9);
        }
    }
}
