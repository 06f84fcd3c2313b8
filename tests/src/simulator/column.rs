//! The scanning column's specimen and flaws, each against what it is meant to do.

use ndarray::{Array2, s};
use parfocal_hal::units::{Angle, Length, Speed};
use parfocal_hal::{Beam, Camera};
use parfocal_simulator::{Column, ColumnConfig, Micrograph};

/// The counts of a dark pixel, and what an average one adds.
const BLACK: f32 = 2000.0;
const GREY: f32 = 20_000.0;

/// A column without noise that shows `image` pixel for pixel, and is then changed.
fn showing(image: &Array2<f32>, change: impl FnOnce(&mut ColumnConfig)) -> Column {
    let mut config = ColumnConfig::default();
    (config.dose, config.scan_angle, config.scale) = (1e9, Angle(0.0), 1.0);
    (config.drift, config.backlash) = (Speed(0.0), Length(0.0));
    config.specimen_image = Some(Micrograph::new(&image.view(), 20e-6 / 256.0).unwrap());
    change(&mut config);
    Column::new(config, 1).unwrap()
}

/// In which 1 is average.
async fn levels(column: &Column) -> Array2<f32> {
    (column.acquire().await.unwrap().pixels - BLACK) / GREY
}

/// Rises from left to right, so that a level tells where the beam was.
fn ramp() -> Array2<f32> {
    Array2::from_shape_fn((400, 400), |(_, x)| x as f32 + 0.5)
}

/// How many pixels to the right of its aim the beam was, at each pixel.
async fn stray(change: impl FnOnce(&mut ColumnConfig)) -> Array2<f32> {
    (levels(&showing(&ramp(), change)).await - levels(&showing(&ramp(), |_| ())).await) * 200.0
}

#[tokio::test(start_paused = true)]
async fn an_image_is_shown_as_it_is_and_has_detail_far_around_it() {
    let image = Array2::from_shape_fn((300, 400), |(y, x)| (5 + (x * x + 3 * y * y) % 7) as f32);
    let column = showing(&image, |_| ());
    let expected = &image.slice(s![22..278, 72..328]) / image.mean().unwrap();
    assert!((levels(&column).await - expected).iter().all(|miss| miss.abs() < 0.01));

    let column = showing(&ramp(), |config| config.field_of_view = Length(1e-3));
    let wide = levels(&column).await;
    assert!(wide.std(0.0) > 0.1 && (wide.mean().unwrap() - 1.0).abs() < 0.15, "{wide:?}");
}

#[test]
fn an_image_that_makes_no_specimen_is_refused() {
    let refusal =
        |image: Array2<f32>, size| Micrograph::new(&image.view(), size).unwrap_err().to_string();
    assert!(refusal(Array2::ones((4, 400)), 1e-6).contains("400 x 4 pixels"));
    assert!(refusal(ramp() * f32::NAN, 1e-6).contains("no numbers"));
    assert!(refusal(ramp(), 0.0).contains("specimen_pixel_size"));
}

#[tokio::test(start_paused = true)]
async fn distortion_grows_with_the_cube_and_jitter_moves_whole_lines() {
    let pincushion = stray(|config| config.distortion = 0.02).await;
    assert!((pincushion[[0, 255]] + 0.02 * 127.5).abs() < 0.1, "{}", pincushion[[0, 255]]);
    assert!((pincushion[[64, 191]] * 8.0 - pincushion[[0, 255]]).abs() < 0.3);

    let jitter = stray(|config| config.line_jitter = Length(20e-6 / 256.0)).await;
    assert!((jitter.column(9).std(0.0) - 1.0).abs() < 0.15 && jitter.row(9).std(0.0) < 0.05);
}

#[tokio::test(start_paused = true)]
async fn a_sloping_beam_moves_the_image_with_the_focus() {
    let moved = stray(|c| (c.beam_slope[0], c.defocus) = (Angle(2e-3), Length(20e-6))).await;
    assert!((moved[[128, 128]] + 40e-9 / (20e-6 / 256.0)).abs() < 0.05, "{}", moved[[128, 128]]);
}

#[tokio::test(start_paused = true)]
async fn hot_pixels_stay_put_even_without_a_beam() {
    let column = showing(&Array2::ones((16, 16)), |config| config.hot_pixels = 1000);
    let lit = levels(&column).await.mapv(|level| level > 1.2);
    column.set_blanked(true).await.unwrap();
    assert_eq!(levels(&column).await.mapv(|level| level > 0.2), lit);
    // About eight of them fall on one another.
    assert!((980..=1000).contains(&lit.iter().filter(|is| **is).count()));
}

#[tokio::test(start_paused = true)]
async fn charge_builds_up_under_the_beam_and_leaks_away() {
    let column = showing(&Array2::ones((16, 16)), |config| config.charging = 1.0);
    let glow = async || levels(&column).await.mean().unwrap() - 1.0;
    let first = glow().await;
    for _ in 0..15 {
        glow().await;
    }
    assert!(first > 0.0 && glow().await > 3.0 * first);
    tokio::time::sleep(std::time::Duration::from_secs(60)).await;
    assert!(glow().await < 1.5 * first);
}

#[tokio::test(start_paused = true)]
async fn a_slow_detector_trails_behind_the_beam() {
    let trail = stray(|config| config.detector_lag = 0.75).await;
    assert!((trail[[100, 100]] + 3.0).abs() < 0.05, "{}", trail[[100, 100]]);
}
