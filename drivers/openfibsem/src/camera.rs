//! Either column's images behind the hal trait.

use std::sync::Mutex;
use std::time::Duration;

use parfocal_hal::{
    Beam, Camera, CameraSettings, ErrorKind, Frame, Result, Scanning, Sensor, async_trait, lock,
};
use parfocal_link::http::Client;
use serde_json::json;

use crate::beam::OpenFibsemColumn;
use crate::codec::{beam_type, post, set};
use crate::config::SIDES;
use crate::picture::{LONGEST_TIFF, Picture};

/// How long the beam stays on one pixel: at least, at first, and at most.
const SHORTEST_DWELL: Duration = Duration::from_nanos(25);
const FIRST_DWELL: Duration = Duration::from_micros(1);
const LONGEST_DWELL: Duration = Duration::from_millis(1);

/// The settings are the driver's, and are sent with each exposure.
#[derive(Debug)]
pub(crate) struct Scanner {
    client: Client,
    sensor: Sensor,
    settings: Mutex<CameraSettings>,
}

impl Scanner {
    pub(crate) fn new(client: Client, [width, height]: [usize; 2]) -> Self {
        let pixels = (width * height) as u32;
        let mut sensor = Sensor::new(width, height);
        sensor.exposure = Some(SHORTEST_DWELL * pixels..=LONGEST_DWELL * pixels);
        sensor.scanning = Some(Scanning::new(SIDES, SHORTEST_DWELL..=LONGEST_DWELL));
        Self { client, sensor, settings: CameraSettings::new(FIRST_DWELL * pixels).into() }
    }
}

#[async_trait]
impl Camera for OpenFibsemColumn {
    fn name(&self) -> &str {
        &self.client.name
    }

    fn sensor(&self) -> &Sensor {
        &self.scanner.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        Ok(*lock(&self.scanner.settings))
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.sensor().check(settings)?;
        if settings.roi.is_some() {
            let message = "it scans only whole images; choose a smaller size or field of view";
            return Err(self.client.error(ErrorKind::Unsupported, message));
        }
        *lock(&self.scanner.settings) = *settings;
        Ok(*settings)
    }

    async fn acquire(&self) -> Result<Frame> {
        let (client, settings) = (&self.scanner.client, *lock(&self.scanner.settings));
        let size = self.sensor().size(&settings);
        let dwell = settings.exposure.as_secs_f64() / (size[0] * size[1]) as f64;
        self.switch.check(&self.client, self.particle).await?;
        // A Thermo Fisher heeds only the setters. A Tescan heeds only the settings in the request,
        // and its setter of the resolution fails until it has taken an image.
        if !self.switch.is_tescan {
            client.tell(&set(self.particle, "resolution", json!(size))).await?;
            client.tell(&set(self.particle, "dwell_time", json!(dwell))).await?;
        }
        let (beam, field) = (beam_type(self.particle), self.field_of_view().await?);
        // Without a `beam_type` of their own, the settings mean electrons.
        let wanted =
            json!({ "beam_type": beam, "resolution": size, "dwell_time": dwell, "hfw": field });
        let request = post("acquire_image", json!({ "beam_type": beam, "image_settings": wanted }));
        let mut frame = Frame::new(Default::default());
        // It is never repeated, since each try puts a dose on the sample.
        let tiff =
            client.once(&request, 2 * settings.exposure + client.timeout, LONGEST_TIFF).await?;
        let damaged = |why| client.error(ErrorKind::Link, format!("an image is damaged: {why}"));
        let picture = Picture::read(&tiff).map_err(damaged)?;
        let seconds = picture.dwell.unwrap_or(dwell) * picture.pixels.len() as f64;
        frame.exposure = Duration::try_from_secs_f64(seconds).unwrap_or(settings.exposure);
        frame.pixel_size = picture.pixel_size.or(Some(field / picture.pixels.ncols() as f64));
        frame.pixels = picture.pixels;
        Ok(frame)
    }
}
