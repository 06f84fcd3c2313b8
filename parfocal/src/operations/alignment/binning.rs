//! The binning with which an alignment is run.

use parfocal_hal::{CameraSettings, Error, ErrorKind, Frame, Imager, Result, Sensor};

/// Metres of binned pixel with which an alignment is at its best, since the spot's core is about
/// that wide. Coarser pixels work too, but tell less about the pattern near the focus.
const LARGEST_PIXEL: f64 = 30e-6;

/// The lowering of a coarse binning, such as an operator searches for light with.
pub(crate) struct FinerBinning {
    found: CameraSettings,
    finer: CameraSettings,
}

impl FinerBinning {
    /// `None` if the binning is to stay, as it must for a `dark` frame that was taken with it.
    /// A dark frame that fits neither binning is refused. Nothing is changed.
    pub(crate) async fn choose(imager: &Imager, dark: Option<&Frame>) -> Result<Option<Self>> {
        let sensor = imager.sensor();
        // A camera that is only a function learns its size from its first frame.
        let dark = dark.filter(|_| sensor.width > 0);
        if dark.is_none() && sensor.binnings.len() < 2 {
            return Ok(None);
        }
        let found = imager.settings().await?;
        let change = finer(sensor, found).map(|finer| Self { found, finer });
        let Some(dark) = dark else { return Ok(change) };

        let size = [dark.width(), dark.height()];
        let [width, height] = frame_size(sensor, &found);
        if size == [width, height] {
            return Ok(None);
        }
        if change.as_ref().is_some_and(|change| size == frame_size(sensor, &change.finer)) {
            return Ok(change);
        }
        let message = format!(
            "the dark frame has {} x {} pixels, but the camera's frames have {width} x {height}; \
             take it again with the camera's present binning and region",
            size[0], size[1]
        );
        Err(Error::new(ErrorKind::InvalidInput, message))
    }

    /// Lowers the binning. If the camera will not, the run can go on without, and this returns a
    /// note for the operator. A camera that is broken fails again at the first frame.
    pub(crate) async fn apply(&self, imager: &Imager) -> Option<String> {
        let error = imager.configure(&self.finer).await.err()?;
        Some(format!(
            "The camera's binning could not be lowered from {} to {} ({error}). Finer pixels make \
             an alignment more precise.",
            self.found.binning, self.finer.binning
        ))
    }

    /// Puts back the settings that were found, unless they are still in force.
    pub(crate) async fn undo(&self, imager: &Imager) -> Result<()> {
        if imager.settings().await.is_ok_and(|now| now == self.found) {
            return Ok(());
        }
        imager.configure(&self.found).await.map(drop)
    }
}

/// `found` with the coarsest binning that keeps to [`LARGEST_PIXEL`], if that is a finer one.
fn finer(sensor: &Sensor, found: CameraSettings) -> Option<CameraSettings> {
    let most = ((LARGEST_PIXEL / sensor.pixel_size?) as u32).max(1);
    let mut finer = found;
    finer.binning = sensor.binnings.iter().copied().filter(|binning| *binning <= most).max()?;
    (finer.binning < found.binning).then_some(finer)
}

/// Columns and rows of the frames that `settings` give.
fn frame_size(sensor: &Sensor, settings: &CameraSettings) -> [usize; 2] {
    let region = settings.roi.map_or([sensor.width, sensor.height], |roi| [roi.width, roi.height]);
    region.map(|pixels| pixels / settings.binning.max(1) as usize)
}
