//! The binning of a run, and the size of a dark frame that is given.

use std::sync::Arc;

use parfocal::Align;
use parfocal::records::Record;
use parfocal_hal::{
    Camera, CameraSettings, Error, ErrorKind, Frame, Imager, Mirror, Result, Sensor, async_trait,
};

use super::{align, session, simulated};

const OFF: [f64; 3] = [5.0, -4.0, 3.0];

/// Sets the binning, and takes a frame with it.
async fn bin(mirror: &Mirror, binning: u32) -> Frame {
    let imager = mirror.imager().unwrap();
    let mut settings = imager.settings().await.unwrap();
    settings.binning = binning;
    imager.configure(&settings).await.unwrap();
    imager.acquire().await.unwrap()
}

/// A frame of the size of `frame`, with only the simulator's bias in it.
fn darkened(mut frame: Frame) -> Frame {
    frame.pixels.fill(301.0);
    frame
}

/// A camera whose binning belongs to another program.
struct Stubborn(Arc<dyn Camera>);

#[async_trait]
impl Camera for Stubborn {
    fn name(&self) -> &str {
        "stubborn"
    }
    fn sensor(&self) -> &Sensor {
        self.0.sensor()
    }
    async fn settings(&self) -> Result<CameraSettings> {
        self.0.settings().await
    }
    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        if settings.binning != self.settings().await?.binning {
            return Err(Error::new(ErrorKind::Device, "the binning is locked"));
        }
        self.0.configure(settings).await
    }
    async fn acquire(&self) -> Result<Frame> {
        self.0.acquire().await
    }
}

#[tokio::test(start_paused = true)]
async fn a_camera_that_keeps_its_binning_is_aligned_with_it() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated(OFF));
    bin(&mirror, 2).await;
    let stubborn = Mirror::new(mirror.stage().clone(), Imager::new(Stubborn(sparc.camera())));
    let stubborn = stubborn.with_layout(mirror.layout().clone());
    let ran = align(&session(&sparc, &stubborn, None), Align::new(), folder.path()).await;
    assert!(sparc.truth().error() < 1.5e-6 && ran.problems.is_empty(), "{ran:?}");
    assert!(ran.outcome.notes.iter().any(|note| note.contains("the binning is locked")));
    assert!(Record::open(folder.path()).unwrap().html().contains("the binning is locked"));
}

#[tokio::test(start_paused = true)]
async fn the_run_takes_the_binning_of_the_dark_frame_and_puts_back_its_own() {
    for binning in [1, 2] {
        let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated(OFF));
        let dark = darkened(bin(&mirror, binning).await);
        bin(&mirror, 2).await;
        let alignment = Align::new().with_dark(Some(dark));
        let outcome =
            align(&session(&sparc, &mirror, None), alignment, folder.path()).await.outcome;
        assert_eq!(outcome.before.unwrap().frame.binning, binning);
        assert_eq!(mirror.imager().unwrap().settings().await.unwrap().binning, 2);
    }
}

#[tokio::test(start_paused = true)]
async fn a_dark_frame_of_another_size_is_refused_before_anything_moves() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated(OFF));
    let dark = darkened(bin(&mirror, 4).await);
    bin(&mirror, 1).await;
    let alignment = Align::new().with_folder(Some(folder.path()));
    let alignment = alignment.with_dark(Some(dark));
    let error = session(&sparc, &mirror, None).align(alignment).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidInput);
    assert!(error.message().contains("40 x 40") && error.message().contains("160 x 160"));
    assert!(sparc.truth().command_count() == 0 && Record::open(folder.path()).is_err());
}
