//! `parfocal shift`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use parfocal_hal::{Error, ErrorKind, Frame, Result};
use parfocal_imaging::{Correlation, read_image, shared_pixel_size, shared_rows};
use serde_json::json;

use crate::output::{Answer, Exit, bad_input};

/// Measure how far the content moved from one image to another
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  parfocal move-precisely 2um 1um --out hop
  parfocal shift hop/frames/00000.ome.tif hop/frames/00001.ome.tif
  parfocal shift hop/frames/00000.ome.tif hop/frames/00001.ome.tif --band 3,40")]
pub(crate) struct Shift {
    /// The image before: TIFF, PNG, JPEG, MRC, NumPy or Odemis HDF5
    reference: PathBuf,
    /// The image after, of the same size
    image: PathBuf,
    /// Use only detail with a period in this range, in pixels
    #[arg(long, value_name = "FINEST,COARSEST", value_delimiter = ',')]
    band: Option<Vec<f64>>,
    /// The share of each side over which the window rises, from 0 to 0.5
    #[arg(long, value_name = "SHARE", default_value_t = 0.15)]
    window: f64,
    /// Use only this part of both images
    #[arg(long, value_name = "X,Y,WIDTH,HEIGHT", value_parser = super::snap::roi)]
    region: Option<parfocal_hal::Roi>,
    /// Ignore the pixels where this image is 0
    #[arg(long, value_name = "IMAGE")]
    mask: Option<PathBuf>,
    /// Have no confidence in a shift of this many pixels or more
    #[arg(long, value_name = "PIXELS")]
    max_shift: Option<f64>,
}

fn read(path: &Path) -> Result<Frame> {
    read_image(path).map_err(|error| Error::wrap(ErrorKind::InvalidInput, error))
}

impl Shift {
    pub(crate) fn run(self) -> Result<Answer> {
        let (reference, image) = (read(&self.reference)?, read(&self.image)?);
        let [before, after] = shared_rows([&reference, &image]);
        let mut correlation = Correlation::new().with_window(self.window);
        correlation = self.region.into_iter().fold(correlation, Correlation::with_region);
        correlation = self.max_shift.into_iter().fold(correlation, Correlation::with_largest_shift);
        match self.band.as_deref() {
            None => {}
            Some(&[finest, coarsest]) => correlation = correlation.with_band(finest, coarsest),
            Some(_) => return Err(bad_input("--band takes two numbers: FINEST,COARSEST")),
        }
        if let Some(mask) = &self.mask {
            // A mask that was painted over the file still has the rows of its data bar.
            let mut mask = read(mask)?;
            mask.pixel_size = image.pixel_size;
            let shorter = if reference.height() < image.height() { &reference } else { &image };
            let [mask, _] = shared_rows([&mask, shorter]);
            correlation = correlation.with_mask(mask.mapv(|value| value != 0.0));
        }
        let began = Instant::now();
        let found = correlation.measure(&before, &after)?;
        let seconds = began.elapsed().as_secs_f64();

        let ([x, y], confidence, is_confident) =
            (found.shift, found.confidence, found.is_confident());
        let doubt = if is_confident { "" } else { ": no clear match, do not act on it" };
        let size = shared_pixel_size([&reference, &image]);
        let metres = size.map(|size| found.shift.map(|pixels| pixels * size));
        Ok(Answer {
            text: format!("x {x:+.3} px, y {y:+.3} px, confidence {confidence:.2}{doubt}"),
            json: json!({ "shift": found.shift, "confidence": confidence, "confident": is_confident, "metres": metres, "seconds": seconds }),
            exit: if is_confident { Exit::Done } else { Exit::NotAchieved },
        })
    }
}
