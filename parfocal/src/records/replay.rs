//! A stage, a camera and a beam that play a record back.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use parfocal_align::{Alignment, AlignmentEvent, Outcome, Strategy};
use parfocal_hal::{
    Actuator, Axis, AxisStatus, Beam, Camera, CameraSettings, CancellationToken, Error, ErrorKind,
    Frame, Imager, Mirror, Position, Result, Sensor, Stage, Status, async_trait,
};

use crate::records::format::AlignSettings;
use crate::records::{FrameEntry, Record};

struct Playback {
    record: Record,
    /// The frames with the beam on the sample. Moves lead from one to the next.
    lit: Vec<FrameEntry>,
    dark: Vec<FrameEntry>,
    axes: Vec<Axis>,
    sensor: Sensor,
    cursor: Mutex<Cursor>,
}

struct Cursor {
    /// Lit frames handed out, not counting repeats.
    lit: usize,
    /// Dark frames handed out.
    dark: usize,
    is_blanked: bool,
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
    let (dark, lit): (Vec<_>, Vec<_>) =
        record.frames().iter().cloned().partition(|entry| entry.blanked);
    // The recorded strategy may have moved before its first frame, and this one may not.
    let start = position.clone();
    position.extend(lit.iter().take(1).flat_map(|first| first.position.iter()));

    let duration = |seconds| Duration::try_from_secs_f64(seconds).unwrap_or_default();
    let mut sensor = Sensor::new(1, 1);
    sensor.exposure = was.exposure_range.map(|[low, high]| duration(low)..=duration(high));
    let exposure = record.frames().first().map_or(0.0, |entry| entry.exposure);
    let settings = CameraSettings::new(duration(exposure));
    let cursor = Mutex::new(Cursor { lit: 0, dark: 0, is_blanked: false, position, settings });

    let playback = Arc::new(Playback { record: record.clone(), lit, dark, axes, sensor, cursor });
    let mut mirror = Mirror::new(Stage::new(playback.clone())?, Imager::new(playback.clone()));
    if !playback.dark.is_empty() {
        mirror = mirror.with_beam(playback.clone());
    }
    let alignment = Alignment::new(mirror)
        .with_settings(was.settings)
        .with_calibration(was.calibration)
        .with_dark(record.given_dark()?)
        // A move to where the axes stand never reaches the actuator, and still leads to the next frame.
        .on_event(move |event| {
            if matches!(event, AlignmentEvent::Moving { .. }) {
                playback.arrive(&Position::new());
            }
        });
    let mut outcome = alignment.run(strategy, &CancellationToken::new()).await?;
    outcome.start = start;
    Ok(outcome)
}

impl Playback {
    fn cursor(&self) -> MutexGuard<'_, Cursor> {
        parfocal_hal::lock(&self.cursor)
    }

    /// Goes to where the next lit frame was taken, or after the last one to `target`.
    fn arrive(&self, target: &Position) {
        let mut cursor = self.cursor();
        let recorded = self.lit.get(cursor.lit).map(|entry| &entry.position);
        cursor.position.extend(recorded.unwrap_or(target).iter());
    }

    /// The frame for the next exposure.
    fn advance(&self) -> Option<&FrameEntry> {
        let mut cursor = self.cursor();
        if cursor.is_blanked {
            let entry = self.dark.get(cursor.dark).or(self.dark.last());
            cursor.dark += 1;
            return entry;
        }
        let next = self.lit.get(cursor.lit)?;
        let is_there = next.position.iter().all(|(axis, at)| cursor.position.get(axis) == Some(at));
        // A strategy that has not moved would take a frame from elsewhere for one from here.
        if !is_there && let Some(previous) = cursor.lit.checked_sub(1) {
            return self.lit.get(previous);
        }
        cursor.lit += 1;
        Some(next)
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
        self.arrive(target);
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
        let Some(entry) = self.advance() else {
            let message = format!("the record ends after {} frames", self.record.frames().len());
            return Err(Error::new(ErrorKind::Refused, message));
        };
        let mut frame = self.record.load(entry)?;
        frame.started = tokio::time::Instant::now();
        Ok(frame)
    }
}

#[async_trait]
impl Beam for Playback {
    fn name(&self) -> &str {
        "replay"
    }

    async fn is_blanked(&self) -> Result<bool> {
        Ok(self.cursor().is_blanked)
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.cursor().is_blanked = blanked;
        Ok(())
    }
}
