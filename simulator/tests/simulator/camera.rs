//! The camera as a device.

use std::time::Duration;

use ndarray::s;
use parfocal_hal::{CameraSettings, ErrorKind, Imager, Position, Roi};
use parfocal_simulator::{Config, Sparc};
use tokio::time::{Instant, timeout};

use crate::pattern::{centroid, clean, flux, variance};
use crate::{UM, assert_near};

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
