//! One column's settings and images.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use parfocal_hal::{Beam, Camera, CameraSettings, ErrorKind, Result};
use parfocal_link::http::respond;
use serde_json::{Value, json};

use super::{Answer, failure, field, response, unknown};
use crate::codec::Point;
use crate::picture::Picture;

pub(super) struct Column {
    beam: Arc<dyn Beam>,
    camera: Arc<dyn Camera>,
    has_imaged: AtomicBool,
}

impl Column {
    pub(super) fn new<C: Beam + Camera + 'static>(column: Arc<C>) -> Self {
        Self { beam: column.clone(), camera: column, has_imaged: false.into() }
    }

    /// What a Tescan's backend does before it sets a value, takes an image or mills.
    pub(super) async fn switch_on(&self) -> Result<()> {
        if self.beam.is_on().await? { Ok(()) } else { self.beam.set_on(true).await }
    }

    /// A Tescan's backend knows some values only from the last image, and fails without one.
    pub(super) fn recall(&self, name: &str) -> Result<()> {
        let is_recalled = ["resolution", "stigmation"].contains(&name);
        if is_recalled && !self.has_imaged.load(Ordering::Relaxed) {
            Err(failure())
        } else {
            Ok(())
        }
    }

    /// The size of an image, and the seconds on each pixel.
    async fn raster(&self) -> Result<([usize; 2], f64)> {
        let (settings, sensor) = (self.camera.settings().await?, self.camera.sensor());
        let dwell = settings.exposure.as_secs_f64() / f64::from(sensor.scanned_pixels(&settings));
        Ok((sensor.size(&settings), dwell))
    }

    async fn set_raster(&self, size: [usize; 2], dwell: f64) -> Result<()> {
        let exposure = Duration::try_from_secs_f64(dwell * size[0] as f64 * size[1] as f64);
        let mut settings = CameraSettings::new(exposure.map_err(|_| failure())?);
        settings.size = Some(size);
        self.camera.configure(&settings).await.map(drop)
    }

    /// What the column does not have reads as null.
    pub(super) async fn get(&self, name: &str) -> Result<Value> {
        let point = |[x, y]: [f64; 2]| json!(Point { x, y });
        let value = match name {
            "beam_voltage" => self.beam.voltage().await.map(Value::from),
            "field_of_view" => self.beam.field_of_view().await.map(Value::from),
            "working_distance" => self.beam.working_distance().await.map(Value::from),
            "stigmation" => self.beam.stigmators().await.map(point),
            "beam_shift" => self.beam.shift().await.map(point),
            "resolution" => Ok(json!(self.raster().await?.0)),
            "dwell_time" => Ok(json!(self.raster().await?.1)),
            _ => return Err(unknown()),
        };
        match value {
            Err(error) if error.kind() == ErrorKind::Unsupported => Ok(Value::Null),
            value => value,
        }
    }

    pub(super) async fn set(&self, name: &str, body: &Value) -> Result<Value> {
        let number = || field::<f64>(body, "value");
        let pair = || field(body, "value").map(|Point { x, y }| [x, y]);
        let (size, dwell) = self.raster().await?;
        match name {
            "beam_voltage" => self.beam.set_voltage(number()?).await?,
            "field_of_view" => self.beam.set_field_of_view(number()?).await?,
            "working_distance" => self.beam.set_working_distance(number()?).await?,
            "stigmation" => self.beam.set_stigmators(pair()?).await?,
            "beam_shift" => self.beam.set_shift(pair()?).await?,
            "resolution" => self.set_raster(field(body, "value")?, dwell).await?,
            "dwell_time" => self.set_raster(size, number()?).await?,
            _ => return Err(unknown()),
        }
        self.get(name).await
    }

    pub(super) async fn acquire(&self, settings: &Value) -> Result<Answer> {
        let (size, dwell) = self.raster().await?;
        let dwell = field(settings, "dwell_time").unwrap_or(dwell);
        self.set_raster(field(settings, "resolution").unwrap_or(size), dwell).await?;
        if let Ok(metres) = field(settings, "hfw") {
            self.beam.set_field_of_view(metres).await?;
        }
        self.has_imaged.store(true, Ordering::Relaxed);
        let camera = self.camera.clone();
        Ok(Answer::Later(Box::pin(async move {
            let tiff = camera.acquire().await.and_then(|frame| {
                let picture = Picture {
                    pixels: frame.pixels,
                    pixel_size: frame.pixel_size,
                    dwell: Some(dwell),
                };
                picture.write().map_err(|_| failure())
            });
            tiff.map_or_else(
                |error| response(Err(error)),
                |tiff| respond("200 OK", "image/tiff", &tiff),
            )
        })))
    }
}
