//! The camera as a device.

use std::time::Duration;

use ndarray::s;
use parfocal_hal::{CameraSettings, ErrorKind, Imager, Position, Roi};
use parfocal_simulator::{Config, Renderer, Sparc};
use tokio::time::{Instant, timeout};

use crate::simulator::pattern::{centroid, clean, flux, realistic, statistics, variance};
use crate::simulator::{UM, assert_near};

#[tokio::test(start_paused = true)]
async fn a_frame_takes_exposure_and_readout_and_says_when_it_began() {
    let sparc = Sparc::new(Config::default(), 1, [0.0; 3]).unwrap();
    let asked = Instant::now();
    let frame = Imager::new(sparc.camera()).acquire().await.unwrap();
    assert_eq!(asked.elapsed(), Duration::from_millis(300));
    assert_eq!((frame.started, frame.exposure), (asked, Duration::from_millis(200)));
    assert_eq!((frame.pixel_size, frame.bit_depth), (Some(26e-6), Some(16)));
    assert_eq!(sparc.truth().exposures(), 1);
}

#[tokio::test(start_paused = true)]
async fn the_seed_decides_the_frames() {
    let frames = async |seed| {
        let camera = Sparc::new(Config::default(), seed, [5.0 * UM; 3]).unwrap().camera();
        [camera.acquire().await.unwrap().pixels, camera.acquire().await.unwrap().pixels]
    };
    let first = frames(1).await;
    assert!(first == frames(1).await);
    assert!(first[0] != first[1] && first[0] != frames(2).await[0]);
}

#[tokio::test(start_paused = true)]
async fn binning_sums_a_region_and_exposure_scales_it() {
    let camera = Sparc::new(clean(""), 1, [8.0 * UM; 3]).unwrap().camera();
    let whole = camera.acquire().await.unwrap().pixels;
    for binning in [1, 4] {
        let mut settings = CameraSettings::new(Duration::from_millis(100));
        (settings.binning, settings.roi) =
            (binning, Some(Roi { x: 501, y: 90, width: 43, height: 30 }));
        let roi = camera.configure(&settings).await.unwrap().roi.unwrap();
        let frame = camera.acquire().await.unwrap();
        let side = binning as usize;
        assert_eq!((frame.origin, frame.pixels.dim()), ([501, 90], (30 / side, 43 / side)));
        let region = whole.slice(s![90..90 + roi.height, 501..501 + roi.width]);
        assert!(region.sum() > 1e7);
        for (got, bin) in frame.pixels.iter().zip(region.exact_chunks((side, side))) {
            let expected = f64::from(bin.sum()) / 2.0;
            assert_near(f64::from(*got), expected, expected.sqrt() + side as f64);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn settings_out_of_range_are_refused() {
    let camera = Sparc::new(Config::default(), 1, [0.0; 3]).unwrap().camera();
    let error = camera.configure(&CameraSettings::new(Duration::from_secs(11))).await.unwrap_err();
    assert_eq!((error.kind(), error.device()), (ErrorKind::OutOfRange, Some("ccd")));
    assert_eq!(camera.settings().await.unwrap().exposure, Duration::from_millis(200));
}

#[tokio::test(start_paused = true)]
async fn moving_during_an_exposure_smears_the_frame() {
    let sparc = Sparc::new(clean(""), 1, [0.0; 3]).unwrap();
    let (camera, target) = (sparc.camera(), Position::from([("z", 13.01e-3)]));
    let before = camera.acquire().await.unwrap().pixels;
    sparc.stage().start_move(&target).await.unwrap();
    let during = camera.acquire().await.unwrap().pixels;
    let after = camera.acquire().await.unwrap().pixels;
    assert!(centroid(&before)[1] + 1.0 < centroid(&during)[1]);
    assert!(variance(&during)[1] + 1.0 < variance(&after)[1]);
}

#[tokio::test(start_paused = true)]
async fn an_abandoned_exposure_does_not_hold_up_the_next() {
    let sparc = Sparc::new(clean(""), 1, [0.0; 3]).unwrap();
    let camera = sparc.camera();
    assert!(timeout(Duration::from_millis(50), camera.acquire()).await.is_err());
    let asked = Instant::now();
    assert_eq!(camera.acquire().await.unwrap().started, asked);
    assert_eq!(sparc.truth().exposures(), 2);
}

#[tokio::test]
async fn it_runs_on_a_real_clock() {
    let config = clean("camera = { exposure = '2 ms', readout = '1 ms' }");
    let sparc = Sparc::new(config, 1, [0.0, 0.0, UM]).unwrap();
    let stage = parfocal_hal::Stage::new(sparc.stage()).unwrap();
    stage.move_by(Position::from([("z", -UM)])).await.unwrap();
    let frame = Imager::new(sparc.camera()).acquire().await.unwrap();
    assert_near(flux(&frame.pixels), 4.8e5, 0.1e5);
    assert_near(sparc.truth().error(), 0.0, 1e-12);
}

#[tokio::test(start_paused = true)]
async fn fixed_binning_makes_a_camera_of_fewer_and_larger_pixels() {
    let camera = |changes| Sparc::new(clean(changes), 1, [8.0 * UM; 3]).unwrap().camera();
    let (fine, coarse) = (camera("").acquire().await.unwrap(), camera("camera.fixed_binning = 3"));
    assert_eq!((coarse.sensor().width, coarse.sensor().height), (341, 85));
    let mut settings = CameraSettings::new(Duration::from_millis(200));
    settings.roi = Some(Roi { x: 160, y: 25, width: 20, height: 15 });
    coarse.configure(&settings).await.unwrap();
    let frame = coarse.acquire().await.unwrap();
    assert_eq!((frame.binning, frame.origin, frame.pixels.dim()), (1, [160, 25], (15, 20)));
    assert_near(frame.pixel_size.unwrap(), 78.0 * UM, 1e-12);
    let region = fine.pixels.slice(s![75..120, 480..540]);
    assert!(region.sum() > 1e7);
    for (got, bin) in frame.pixels.iter().zip(region.exact_chunks((3, 3))) {
        let expected = f64::from(bin.sum());
        assert_near(f64::from(*got), expected, expected.sqrt() + 4.0);
    }
}

#[test]
fn jitter_displaces_each_frame_anew() {
    let small = "camera = { width = 64, height = 64, halo = 0, jitter = 0.7 }\nsource.rays = 3200";
    let mut renderer = Renderer::realistic(&clean(small), 1).unwrap();
    let centres: Vec<_> =
        (0..300).map(|_| centroid(&renderer.render([0.0; 3]).unwrap().frame.pixels)).collect();
    for (i, spot) in [31.5, 23.82].into_iter().enumerate() {
        let (mean, sigma) = statistics(centres.iter().map(|centre| centre[i]));
        assert_near(mean, spot, 0.15);
        assert_near(sigma, 0.7, 0.1);
    }
}

#[tokio::test(start_paused = true)]
async fn a_lagging_camera_shows_earlier_exposures_under_fresh_stamps() {
    const SHORT: Duration = Duration::from_millis(10);
    let frames = async |lag: usize| {
        let sparc = Sparc::new(clean(&format!("camera.lag = {lag}")), 1, [0.0; 3]).unwrap();
        let (camera, mut frames) = (sparc.camera(), Vec::new());
        for step in 1..=4 {
            sparc.misalign([0.0, 0.0, f64::from(step) * UM]).unwrap();
            let (settings, asked) = (CameraSettings::new(step * SHORT), Instant::now());
            camera.configure(&settings).await.unwrap();
            let frame = camera.acquire().await.unwrap();
            assert_eq!((frame.started, frame.exposure), (asked, settings.exposure));
            frames.push(frame.pixels);
        }
        frames
    };
    let (prompt, late) = (frames(0).await, frames(2).await);
    assert!(late[2..] == prompt[..2]);
    // The first two are from before the start, each with its own noise.
    assert!(late[0] != late[1]);
    assert_near(centroid(&late[1])[1], 96.78, 0.02);
}

#[tokio::test(start_paused = true)]
async fn the_sample_bleaches_only_under_the_beam() {
    let fresh = flux(&realistic(&clean(""), [0.0; 3]));
    let config = clean("source.bleaching = 0.1\nbeam.blanker = true");
    let sparc = Sparc::new(config, 1, [0.0; 3]).unwrap();
    for (blanked, seconds) in [(true, 100), (false, 5)] {
        sparc.beam().unwrap().set_blanked(blanked).await.unwrap();
        tokio::time::sleep(Duration::from_secs(seconds)).await;
    }
    let left = flux(&sparc.camera().acquire().await.unwrap().pixels) / fresh;
    assert_near(left, (-0.1 * 5.1_f64).exp(), 0.001);
}
