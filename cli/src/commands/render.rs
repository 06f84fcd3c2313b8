//! `parfocal render`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use parfocal_files::output::{self, Replace};
use parfocal_hal::units::Length;
use parfocal_hal::{Error, ErrorKind, Frame, Result};
use parfocal_imaging::{Annotations, encode_image, is_sealed, seal};
use parfocal_simulator::{Config, Renderer};
use serde_json::json;

use crate::interrupt;
use crate::output::{Answer, Exit, Force, bad_input, note};

/// How far, in metres, the source moves along x between repeats, so that no two frames are alike.
const REPEAT_STEP: f64 = 1e-9;
/// What its files are sealed as, so that the next rendering may replace them.
const SEAL: &str = "render";

/// Draw what the simulated camera sees of a source near the focus
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  parfocal render --source 30um,-20um,25um --out fan.tif
  parfocal render --source -10um,0um,0um --ideal --repeat 1000")]
pub(crate) struct Render {
    /// The source's offset from the focus: x towards the lens, z up
    #[arg(long, value_name = "X,Y,Z", value_parser = point, allow_hyphen_values = true)]
    source: [f64; 3],
    /// Light alone: no blur, bias, noise or saturation
    #[arg(long)]
    ideal: bool,
    /// Rays per frame, up to 100000000
    #[arg(long, value_name = "N", default_value_t = Config::default().source.rays)]
    rays: usize,
    /// Trace this many frames, the source 1 nm further in x each time, and report the last
    #[arg(long, value_name = "N", default_value_t = 1)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    repeat: u32,
    /// Decides the noise and the hot pixels
    #[arg(long, value_name = "N", default_value_t = 0, conflicts_with = "ideal")]
    seed: u64,
    /// Write the frame as OME-TIFF (.tif, .tiff), 16-bit PNG (.png) or MRC (.mrc)
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    force: Force,
}

fn point(text: &str) -> Result<[f64; 3]> {
    let parts: Vec<&str> = text.split(',').collect();
    let [x, y, z] = parts[..] else {
        return Err(bad_input("give three lengths with decimal points, like 10um,0um,-2.5um"));
    };
    Ok([x.parse::<Length>()?.0, y.parse::<Length>()?.0, z.parse::<Length>()?.0])
}

impl Render {
    pub(crate) fn run(self) -> Result<Answer> {
        if let Some(path) = &self.out {
            output::check(path, self.replace())?;
        }
        let mut config = Config::default();
        config.source.rays = self.rays;
        let mut renderer = match self.ideal {
            true => Renderer::ideal(&config)?,
            false => Renderer::realistic(&config, self.seed)?,
        };
        let cancel = interrupt::listen()?;
        let [x, y, z] = self.source;
        let source_at = |frame: u32| [x + f64::from(frame) * REPEAT_STEP, y, z];
        let began = Instant::now();
        for frame in 0..self.repeat - 1 {
            renderer.render(source_at(frame))?;
            if cancel.is_cancelled() {
                return Err(Error::new(ErrorKind::Cancelled, "cancelled"));
            }
        }
        let source = source_at(self.repeat - 1);
        let last = renderer.render(source)?;
        let seconds = began.elapsed().as_secs_f64() / f64::from(self.repeat);
        if let Some(path) = &self.out {
            self.save(path, last.frame, source)?;
        }

        let both = |[y, z]: [f64; 2]| format!("y {:.1} µm, z {:.1} µm", y * 1e6, z * 1e6);
        let (mean, sigma, percent) = (both(last.mean), both(last.sigma), last.collected * 100.0);
        let mut text = format!("mean       {mean}\nsigma      {sigma}\ncollected  {percent:.1}%\n");
        let mut json = json!({
            "source": source, "mean": last.mean, "sigma": last.sigma, "collected": last.collected,
        });
        if self.repeat > 1 {
            text += &format!("per frame  {:.3} ms", seconds * 1e3);
            json["seconds_per_frame"] = seconds.into();
        }
        Ok(Answer { text, json, exit: Exit::Done })
    }

    fn replace(&self) -> Replace<'static> {
        Replace::Own(&|bytes| is_sealed(bytes, SEAL)).unless_forced(self.force.force)
    }

    fn save(&self, path: &Path, frame: &Frame, source: [f64; 3]) -> Result<()> {
        let mut frame = frame.clone();
        if self.ideal && path.extension().is_some_and(|end| end.eq_ignore_ascii_case("png")) {
            // Ideal counts are fractions with no ceiling, and PNG holds 16-bit integers.
            let peak = frame.pixels.fold(1.0, |peak: f32, count| peak.max(*count));
            frame.pixels.mapv_inplace(|count| (count / peak * f32::from(u16::MAX)).round());
        }
        let annotations = (["source.x", "source.y", "source.z"].into_iter().zip(source))
            .fold(Annotations::new(), |all, (name, metres)| all.position(name, metres));
        let verb = if path.exists() { "replaced" } else { "wrote" };
        let bytes = encode_image(path, &frame, &annotations).map_err(bad_input)?;
        output::write(path, &seal(bytes, SEAL), self.replace())?;
        note(format_args!("{verb} {}", path.display()));
        Ok(())
    }
}
