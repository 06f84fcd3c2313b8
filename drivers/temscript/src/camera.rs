//! One of the microscope's cameras behind the hal trait.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use parfocal_hal::{
    Camera, CameraSettings, ErrorKind, Frame, Result, Roi, Sensor, async_trait, suggest,
};
use serde::Deserialize;
use serde_json::json;
use tokio::sync::Mutex;

use crate::client::Client;
use crate::codec::{LONGEST_FRAME, escape, request};
use crate::config::Config;
use crate::picture::Picture;

/// The protocol tells no limit, and this is longer than any TEM exposes.
const LONGEST_EXPOSURE: Duration = Duration::from_secs(600);
/// The time that a frame may take beyond its exposure, to be read out and sent.
const READOUT: Duration = Duration::from_secs(30);
/// The only regions, all in the middle: each one's name, and by how much it divides the sides.
const REGIONS: [(&str, usize); 3] = [("FULL", 1), ("HALF", 2), ("QUARTER", 4)];
/// Share by which the camera may round an exposure.
const ROUNDING: f64 = 0.1;

#[derive(Deserialize)]
struct Description {
    width: u16,
    height: u16,
    binnings: Vec<u32>,
}

#[derive(Deserialize)]
struct Parameters {
    #[serde(rename = "exposure(s)")]
    exposure: f64,
    binning: u32,
    image_size: String,
}

/// A camera of a [`Temscript`](crate::driver::Temscript). Its frames give the size of a pixel on the
/// specimen, if the microscope tells its magnification and [`Config::field_constant`] is known.
/// Clones are the same camera.
#[derive(Debug, Clone)]
pub(crate) struct TemscriptCamera {
    client: Client,
    /// The microscope's name for it.
    name: String,
    sensor: Sensor,
    field_constant: Option<f64>,
    discard_first_frame: bool,
    /// The exposure of the latest frame.
    proven: Arc<Mutex<Option<Duration>>>,
}

/// The camera that `config` asks for.
pub(crate) async fn choose(client: &Client, config: &Config) -> Result<Option<TemscriptCamera>> {
    let all: BTreeMap<String, Description> = client.get("cameras").await?;
    let Some(name) = config.camera.as_ref().or(all.keys().next()) else { return Ok(None) };
    let found = all.get(name).ok_or_else(|| {
        let message = format!("it has no camera `{name}`; {}", suggest(name, all.keys()));
        client.error(ErrorKind::InvalidInput, message)
    })?;
    let mut sensor = Sensor::new(found.width.into(), found.height.into());
    sensor.exposure = Some(Duration::ZERO..=LONGEST_EXPOSURE);
    sensor.binnings.clone_from(&found.binnings);
    Ok(Some(TemscriptCamera {
        client: client.clone(),
        name: name.clone(),
        sensor,
        field_constant: config.field_constant,
        discard_first_frame: config.discard_first_frame,
        proven: Arc::default(),
    }))
}

impl TemscriptCamera {
    fn parameters(&self) -> String {
        format!("camera_param/{}", escape(&self.name))
    }

    fn region(&self, divisor: usize) -> Roi {
        let (width, height) = (self.sensor.width / divisor, self.sensor.height / divisor);
        Roi {
            x: (self.sensor.width - width) / 2,
            y: (self.sensor.height - height) / 2,
            width,
            height,
        }
    }

    /// It is never repeated, since each try puts a dose on the specimen.
    async fn expose(&self, exposure: Duration) -> Result<Vec<u8>> {
        let endpoint = format!("acquire?detectors={}", escape(&self.name));
        self.client.once(&request(&endpoint, None), exposure + READOUT, LONGEST_FRAME).await
    }
}

#[async_trait]
impl Camera for TemscriptCamera {
    fn name(&self) -> &str {
        &self.client.name
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        let Parameters { exposure, binning, image_size } =
            self.client.get(&self.parameters()).await?;
        let time = Duration::try_from_secs_f64(exposure).ok().filter(|t| *t <= LONGEST_EXPOSURE);
        let region = REGIONS.iter().find(|(name, _)| *name == image_size);
        let Some((time, (_, divisor))) = time.zip(region) else {
            let message = format!("its camera is set to {exposure} s and {image_size:.20}");
            return Err(self.client.error(ErrorKind::Device, message));
        };
        let mut settings = CameraSettings::new(time);
        settings.binning = binning;
        settings.roi = (*divisor > 1).then(|| self.region(*divisor));
        Ok(settings)
    }

    async fn configure(&self, wanted: &CameraSettings) -> Result<CameraSettings> {
        self.sensor.check(wanted)?;
        let region = self.sensor.region(wanted);
        let Some((size, _)) = REGIONS.iter().find(|(_, divisor)| self.region(*divisor) == region)
        else {
            let [half, quarter] = [2, 4].map(|divisor| {
                let Roi { x, y, width, height } = self.region(divisor);
                format!("{x},{y},{width},{height}")
            });
            let message = format!("its only regions are the whole sensor, {half} and {quarter}");
            return Err(self.client.error(ErrorKind::Unsupported, message));
        };
        // The exposure goes last, since a new binning changes it.
        let endpoint = self.parameters();
        self.client
            .put(&endpoint, json!({ "image_size": size, "binning": wanted.binning }))
            .await?;
        self.client.put(&endpoint, json!({ "exposure(s)": wanted.exposure.as_secs_f64() })).await?;
        let now = self.settings().await?;
        let is_near = now.exposure.abs_diff(wanted.exposure) <= wanted.exposure.mul_f64(ROUNDING);
        if is_near && now.binning == wanted.binning && self.sensor.region(&now) == region {
            return Ok(now);
        }
        let CameraSettings { exposure, binning, .. } = now;
        let message =
            format!("its camera did not take that, and has {exposure:?} binned by {binning}");
        Err(self.client.error(ErrorKind::OutOfRange, message))
    }

    async fn acquire(&self) -> Result<Frame> {
        let mut proven = self.proven.lock().await;
        let settings = self.settings().await?;
        let magnification: f64 = self.client.get("indicated_magnification").await?;
        if self.discard_first_frame && *proven != Some(settings.exposure) {
            self.expose(settings.exposure).await?;
        }
        let mut frame = Frame::new(Default::default());
        let body = self.expose(settings.exposure).await?;
        *proven = Some(settings.exposure);
        // For a camera that it has lost, the server gives an empty list and no error.
        let pictures: BTreeMap<String, Picture> = self.client.decode("acquire", &body)?;
        let picture = pictures.get(&self.name).ok_or_else(|| {
            let message = format!("no frame came from `{}`; is it switched on?", self.name);
            self.client.error(ErrorKind::Device, message)
        })?;
        let damaged =
            |why| self.client.error(ErrorKind::Link, format!("a frame is damaged: {why}"));
        frame.pixels = picture.pixels().map_err(damaged)?;
        let region = self.sensor.region(&settings);
        frame.origin = [region.x, region.y];
        frame.exposure = settings.exposure;
        frame.binning = settings.binning;
        let pixels = self.sensor.width as f64 / f64::from(settings.binning);
        let size = self.field_constant.map(|constant| constant / magnification / pixels);
        frame.pixel_size = size.filter(|size| size.is_normal());
        Ok(frame)
    }
}
