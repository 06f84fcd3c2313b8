//! Figure error, the best position, and sources that are not a Lambertian point.

use parfocal_hal::{Position, Stage};
use parfocal_simulator::{Config, ReferenceTracer, Renderer, Sparc};

use crate::simulator::pattern::{clean, flux, realistic, statistics};
use crate::simulator::{UM, assert_near, config};

fn mean_square(sigma: [f64; 2]) -> f64 {
    sigma[0].powi(2) + sigma[1].powi(2)
}

#[test]
fn figure_error_turns_rays_by_twice_the_slope() {
    let config = config("mirror.slope_error = '0.3 mrad'\nsource.rays = 3200");
    let squares = |seed| {
        let moments = ReferenceTracer::seeded(&config, seed).unwrap().moments([0.0; 3]);
        [0, 1].map(|i| moments.sigma[i].powi(2) + moments.mean[i].powi(2))
    };
    let squares: Vec<_> = (0..60).map(squares).collect();
    assert_ne!(squares[0], squares[1]);
    for axis in 0..2 {
        let (mean, _) = statistics(squares.iter().map(|squares| squares[axis]));
        // The lens' 200 mm turn an angle into a distance.
        assert_near(mean.sqrt(), 2.0 * 0.3e-3 * 0.2, 6.0 * UM);
    }
}

#[test]
fn the_fast_tracer_matches_the_reference_on_imperfect_optics() {
    let config = config(
        "mirror.slope_error = '0.3 mrad'\ncamera.defocus = '1 mm'
         source = { size = '1 um', doughnut = 0.4 }",
    );
    let mut renderer = Renderer::realistic(&config, 7).unwrap();
    let reference = ReferenceTracer::seeded(&config, 7).unwrap();
    // The fast tracer takes each ray's figure error from where it meets the mirror when aligned.
    for (source, tolerance) in [([0.0; 3], 0.1), ([2.0, -1.0, 3.0], 0.5), ([30.0, 9.0, -20.0], 3.0)]
    {
        let source = source.map(|um| um * UM);
        let (fast, plain) = (renderer.render(source).unwrap(), reference.moments(source));
        for i in 0..2 {
            assert_near(fast.mean[i], plain.mean[i], tolerance * UM);
            assert_near(fast.sigma[i], plain.sigma[i], tolerance * UM);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn no_position_near_the_best_one_gives_a_smaller_pattern() {
    for (seed, changes) in [
        (1, "mirror.slope_error = '0.3 mrad'"),
        (2, "mirror.slope_error = '0.3 mrad'\nsource.doughnut = 1"),
        (3, "camera.defocus = '1 mm'"),
    ] {
        let best = Sparc::new(config(changes), seed, [0.0; 3]).unwrap().truth().source();
        assert!(best.iter().any(|metres| metres.abs() > 0.3 * UM), "{changes}: {best:?}");
        let tracer = ReferenceTracer::seeded(&config(changes), seed).unwrap();
        let least = mean_square(tracer.moments(best).sigma);
        for (axis, step) in (0..3).flat_map(|axis| [(axis, -0.1 * UM), (axis, 0.1 * UM)]) {
            let mut beside = best;
            beside[axis] += step;
            assert!(mean_square(tracer.moments(beside).sigma) > least, "{changes}: {beside:?}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn misalignment_is_counted_from_the_best_position() {
    let config = config("mirror.slope_error = '0.3 mrad'");
    let best = Sparc::new(config.clone(), 1, [0.0; 3]).unwrap().truth().source();
    let sparc = Sparc::new(config, 1, [0.0, 0.0, 20.0 * UM]).unwrap();
    assert_near(sparc.truth().error(), 20.0 * UM, 1e-12);
    let stage = Stage::new(sparc.stage()).unwrap();
    stage.move_by(Position::from([("z", -20.0 * UM)])).await.unwrap();
    assert_near(sparc.truth().error(), 0.0, 1e-12);
    (0..3).for_each(|i| assert_near(sparc.truth().source()[i], best[i], 1e-12));
}

#[tokio::test(start_paused = true)]
async fn perfect_optics_and_a_camera_on_the_pupil_keep_the_focus() {
    for changes in [
        "",
        "lens = { diameter = '6 mm', height = '7 mm', position = '50 mm' }",
        "slit.width = '1 mm'\nghost.share = 0.05\nsource.size = '1 um'",
        "camera.defocus = '200 mm'",
        "camera.defocus = '1 mm'\nlens.height = '1 m'",
    ] {
        let truth = Sparc::new(config(changes), 1, [0.0; 3]).unwrap().truth();
        assert_eq!(truth.source(), [0.0; 3], "{changes}");
    }
}

#[test]
fn an_extended_source_is_the_sum_of_its_points() {
    // Landings are linear in the source, so a Gaussian one adds the mean square that a point makes
    // at one standard deviation along each axis.
    let point = ReferenceTracer::new(&Config::default()).unwrap();
    let about_the_axis = |source| {
        let moments = point.moments(source);
        mean_square(moments.sigma) + mean_square(moments.mean)
    };
    let expected: f64 =
        [[UM, 0.0, 0.0], [0.0, UM, 0.0], [0.0, 0.0, UM]].map(about_the_axis).iter().sum();
    let mut renderer = Renderer::ideal(&config("source.size = '1 um'")).unwrap();
    let picture = renderer.render([0.0; 3]).unwrap();
    assert_near(mean_square(picture.sigma) / expected, 1.0, 0.02);
    assert_near((mean_square(picture.mean) / expected).sqrt(), 0.0, 0.02);
}

#[test]
fn without_blur_the_aligned_spot_is_one_or_two_pixels() {
    let mut config = clean("camera = { blur = 0, halo = 0 }");
    config.camera.gain /= 10.0;
    let pixels = realistic(&config, [0.0; 3]);
    assert!((1..=2).contains(&pixels.iter().filter(|&&counts| counts > 0.0).count()));
    assert_near(flux(&pixels), 4.8e6, 0.1e6);
}
