//! `parfocal spot`.

use std::path::PathBuf;

use parfocal_hal::Result;
use parfocal_imaging::{Signal, read_image};
use serde_json::json;

use super::align::read_dark;
use crate::output::{Answer, Exit, bad_input};

/// Measure the spot in an image. Exits with 1 if there is none
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  parfocal render --source 30um,-20um,25um --out fan.tif
  parfocal spot fan.tif --json")]
pub(crate) struct Spot {
    /// A TIFF, PNG, JPEG, MRC, NumPy or Odemis HDF5 file
    image: PathBuf,
    /// An image of the same size, taken without the beam. What it shows is not counted
    #[arg(long, value_name = "FILE")]
    dark: Option<PathBuf>,
}

impl Spot {
    fn signal(&self) -> Result<Signal> {
        let frame = read_image(&self.image).map_err(bad_input)?;
        let Some(path) = &self.dark else { return Ok(Signal::of(&frame)) };
        let dark = read_dark(path)?;
        Signal::with_dark(&frame, &dark).ok_or_else(|| {
            let [dark, frame] = [&dark, &frame].map(|f| format!("{} x {}", f.width(), f.height()));
            bad_input(format!(
                "the dark frame {} has {dark} pixels, but {} has {frame}; take both with the same \
                 binning and region",
                path.display(),
                self.image.display()
            ))
        })
    }

    pub(crate) fn run(self) -> Result<Answer> {
        let signal = self.signal()?;
        let (spot, background, noise) = (signal.spot(), signal.background(), signal.noise());
        let spot = spot.as_ref();
        let json = json!({
            "found": spot.is_some(),
            "centroid": spot.map(|spot| spot.centroid),
            "flux": spot.map(|spot| spot.flux),
            "peak": spot.map(|spot| spot.peak),
            "covariance": spot.map(|spot| spot.covariance),
            "area": spot.map(|spot| spot.area),
            "major_axis": spot.map(|spot| spot.major_axis),
            "touches_edge": spot.is_some_and(|spot| spot.touches_edge),
            "saturated": signal.saturated(),
            "background": background,
            "noise": noise,
        });
        let floor = format!("background  {background:.1} counts, noise {noise:.1} rms");
        let Some(spot) = spot else {
            return Ok(Answer { text: format!("no spot\n{floor}"), json, exit: Exit::NotAchieved });
        };
        let mut lines = vec![
            format!("centroid    x {:.2}, y {:.2} px", spot.centroid[0], spot.centroid[1]),
            format!("flux        {:.1} counts", spot.flux),
            format!("peak        {:.1} counts", spot.peak),
            format!("area        {:.0} px above half the peak", spot.area),
            format!("major axis  {:.1} px", spot.major_axis),
            floor,
        ];
        if spot.saturated {
            lines.push("saturated: flux and peak are too low; shorten the exposure".into());
        }
        if spot.touches_edge {
            lines
                .push("the pattern runs off the frame: these figures describe a part of it".into());
        }
        Ok(Answer { text: lines.join("\n"), json, exit: Exit::Done })
    }
}
