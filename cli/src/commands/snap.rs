//! `parfocal snap`.

use std::path::PathBuf;
use std::time::Duration;

use parfocal::Registry;
use parfocal::{CameraChange, SettingValue};
use parfocal_files::output;
use parfocal_hal::units::Time;
use parfocal_hal::{Result, Roi};
use parfocal_imaging::{Annotations, encode_image};

use crate::devices::Devices;
use crate::output::{Answer, Force, bad_input};

/// Take one frame, and save it with the axes' positions
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal snap
  parfocal snap --exposure 50ms --binning 2 --roi 384,0,256,256 --out spot.png
  parfocal snap --size 1024x768 --dwell 1us")]
pub(crate) struct Snap {
    /// A new .tif (OME-TIFF), .png or .mrc file [default: the first free snap-N.ome.tif]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The camera [default: the mirror's, or the first]
    #[arg(long, value_name = "DEVICE")]
    camera: Option<String>,
    /// The exposure for this frame
    #[arg(long, value_name = "TIME")]
    exposure: Option<Time>,
    /// Sensor pixels per frame pixel, along each side
    #[arg(long, value_name = "N")]
    binning: Option<u32>,
    /// The part of the sensor to read, in unbinned pixels
    #[arg(long, value_name = "X,Y,WIDTH,HEIGHT", value_parser = roi)]
    roi: Option<Roi>,
    /// The columns and rows of a scanned image
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = |text: &str| SettingValue::from(text).to_size())]
    size: Option<[usize; 2]>,
    /// How long a scan stays on each pixel
    #[arg(long, value_name = "TIME", conflicts_with = "exposure")]
    dwell: Option<Time>,
    #[command(flatten)]
    force: Force,
    #[command(flatten)]
    devices: Devices,
}

pub(super) fn roi(text: &str) -> Result<Roi, &'static str> {
    match text.split(',').map(|word| word.trim().parse()).collect::<Result<Vec<_>, _>>().as_deref()
    {
        Ok(&[x, y, width, height]) => Ok(Roi { x, y, width, height }),
        _ => Err("write four whole numbers, like 0,0,256,128"),
    }
}

fn duration(time: Option<Time>, what: &str) -> Result<Option<Duration>> {
    let duration = time.map(|Time(seconds)| Duration::try_from_secs_f64(seconds)).transpose();
    duration.map_err(|_| bad_input(format!("the {what} must be a time above 0")))
}

impl Snap {
    pub(crate) fn run(self, registry: &Registry) -> Result<Answer> {
        let is_free = |path: &PathBuf| path.symlink_metadata().is_err();
        let numbered = || (1..).map(|n| PathBuf::from(format!("snap-{n}.ome.tif"))).find(is_free);
        let path = self.out.clone().or_else(numbered).unwrap_or_default();
        output::check(&path, self.force.replace())?;
        let change = CameraChange::new()
            .of_camera(self.camera.clone())
            .with_exposure(duration(self.exposure, "exposure")?)
            .with_dwell(duration(self.dwell, "dwell time")?)
            .with_size(self.size)
            .with_binning(self.binning)
            .with_roi(self.roi);
        let is_scan = self.size.is_some() || self.dwell.is_some();
        let file =
            if is_scan { self.devices.column(registry)? } else { self.devices.file(registry)? };
        self.devices.open(&file, self.devices.builder(registry), async |session, _| {
            let frame = session.snap(&change).await?;
            let position = session.status().await?.position();
            let notes =
                position.iter().fold(Annotations::new(), |all, (n, at)| all.position(n, at));
            let bytes = encode_image(&path, &frame, &notes).map_err(bad_input)?;
            output::write(&path, &bytes, self.force.replace())?;
            let (width, height, exposure) =
                (frame.width(), frame.height(), frame.exposure.as_secs_f64());
            let json = serde_json::json!({
                "file": path.to_string_lossy(), "width": width, "height": height,
                "exposure": exposure, "position": position,
            });
            Ok(Answer::done(
                format!("{}: {width} x {height}, {}", path.display(), Time(exposure)),
                json,
            ))
        })
    }
}
