//! A stage and camera that play a record back.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use parfocal_align::{Alignment, Mirror, Outcome, Strategy};
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Camera, CameraSettings, CancellationToken, Error, ErrorKind, Frame,
    Imager, Position, Result, Sensor, Stage, Status, async_trait,
};

use crate::Record;
use crate::format::AlignSettings;

struct Playback {
    record: Record,
    axes: Vec<Axis>,
    sensor: Sensor,
    cursor: Mutex<Cursor>,
}

struct Cursor {
    next: usize,
    position: Position,
    settings: CameraSettings,
}

pub(crate) async fn run(
    record: &Record,
    was: AlignSettings,
    strategy: &dyn Strategy,
) -> Result<Outcome> {
    let (mut axes, mut position) = (Vec::new(), Position::new());
    for (letter, recorded) in &was.stage {
        let mut axis = Axis::new(letter, recorded.range[0]..=recorded.range[1], recorded.step, 1.0);
        // It has arrived wherever the record says that it was.
        (axis.tolerance, axis.latency) = (f64::MAX / 2.0, Duration::ZERO);
        axes.push(axis);
        position.set(letter, record.header().start.get(&recorded.name).unwrap_or(f64::NAN));
    }
    let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default();
    let mut sensor = Sensor::new(1, 1);
    sensor.exposure = was.exposure_range.map(|[low, high]| duration(low)..=duration(high));
    let exposure = record.frames().first().map_or(0.0, |entry| entry.exposure);
    let cursor = Cursor { next: 0, position, settings: CameraSettings::new(duration(exposure)) };

    let playback =
        Arc::new(Playback { record: record.clone(), axes, sensor, cursor: cursor.into() });
    let mirror = Mirror::new(Stage::new(playback.clone())?, Imager::new(playback));
    let alignment =
        Alignment::new(mirror).with_settings(was.settings).with_calibration(was.calibration);
    alignment.run(strategy, &CancellationToken::new()).await
}

impl Playback {
    fn cursor(&self) -> MutexGuard<'_, Cursor> {
        self.cursor.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[async_trait]
impl Actuator for Playback {
    fn name(&self) -> &str {
        "replay"
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let mut cursor = self.cursor();
        let recorded = self.record.frames().get(cursor.next).map(|entry| &entry.position);
        cursor.position.extend(recorded.unwrap_or(target).iter());
        Ok(())
    }

    async fn status(&self, _axes: &[String]) -> Result<Status> {
        Ok(self.cursor().position.iter().map(|(n, at)| (n, AxisStatus::new(at, false))).collect())
    }

    async fn stop(&self) -> Result<()> {
        Ok(())
    }
}

#[async_trait]
impl Camera for Playback {
    fn name(&self) -> &str {
        "replay"
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        Ok(self.cursor().settings)
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.cursor().settings = *settings;
        Ok(*settings)
    }

    async fn acquire(&self) -> Result<Frame> {
        let mut cursor = self.cursor();
        let Some(entry) = self.record.frames().get(cursor.next) else {
            let message = format!("the record ends after {} frames", cursor.next);
            return Err(Error::new(ErrorKind::Refused, message));
        };
        cursor.next += 1;
        let mut frame = self.record.load(entry)?;
        frame.started = tokio::time::Instant::now();
        Ok(frame)
    }
}
