//! The camera: its settings, its timing and its faults.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use async_trait::async_trait;
use parfocal_hal::{Camera, CameraSettings, Error, ErrorKind, Frame, Result, Sensor};
use tokio::time::{Instant, sleep};

use crate::config::Config;
use crate::faults::{Device, Fault};
use crate::sensor::{Detector, Exposure};
use crate::world::Shared;

const BINNINGS: [u32; 5] = [1, 2, 4, 8, 16];

/// The number of the first exposure that a lagging camera holds from before the start. No run
/// counts this far, so these frames have noise of their own.
const BEFORE_THE_START: u64 = 1 << 40;

#[derive(Debug)]
pub(crate) struct Ccd {
    config: Arc<Config>,
    seed: u64,
    sensor: Sensor,
    world: Shared,
    settings: Mutex<CameraSettings>,
    /// Held from the start of an exposure until its frame is read.
    chip: tokio::sync::Mutex<Chip>,
}

#[derive(Debug)]
struct Chip {
    /// Built for the first frame, so that an instrument that only moves costs nothing.
    detector: Option<Detector>,
    /// The last exposure and its start. It renders to the same pixels again, so none are kept.
    last: (Exposure, Instant),
    /// The exposures that a lagging camera has yet to deliver, oldest first.
    waiting: VecDeque<Exposure>,
}

impl Chip {
    /// The exposure that is delivered when `newest` has been taken. It has the shape that was asked
    /// for, so that only its content gives the lag away.
    fn deliver(&mut self, newest: Exposure, lag: usize) -> Exposure {
        // An empty buffer fills with copies of the first exposure.
        self.waiting.resize(lag + 1, newest);
        let mut oldest = self.waiting.pop_front().unwrap_or(newest);
        oldest.settings.binning = newest.settings.binning;
        oldest.settings.roi = newest.settings.roi;
        oldest
    }
}

impl Ccd {
    pub(crate) fn new(config: Arc<Config>, seed: u64, world: Shared) -> Self {
        let camera = &config.camera;
        let [shortest, longest] = camera.exposure_range.map(|t| Duration::from_secs_f64(t.0));
        let [width, height] = [camera.width, camera.height].map(|side| side / camera.fixed_binning);
        let mut sensor = Sensor::new(width, height);
        sensor.pixel_size = Some(camera.pixel_size.0 * camera.fixed_binning as f64);
        sensor.bit_depth = Some(camera.bit_depth);
        sensor.exposure = Some(shortest..=longest);
        sensor.has_shutter = camera.shutter;
        sensor.binnings = BINNINGS.to_vec();
        sensor.binnings.retain(|&binning| binning as usize <= width.min(height));
        let settings = CameraSettings::new(Duration::from_secs_f64(camera.exposure.0));

        // Should the very first frame be stale, it is one left over from before the start.
        let (now, source) = {
            let world = world.now();
            (world.now(), world.source())
        };
        let before = now.checked_sub(settings.exposure).unwrap_or(now);
        let earlier = |number| Exposure::still(number, source, settings);
        let buffered = if camera.repeats_first { 0 } else { camera.lag };
        let waiting = (BEFORE_THE_START..).take(buffered).map(earlier).collect();
        let chip = Chip { detector: None, last: (earlier(0), before), waiting };
        Self { config, seed, sensor, world, settings: settings.into(), chip: chip.into() }
    }

    fn in_force(&self) -> MutexGuard<'_, CameraSettings> {
        parfocal_hal::lock(&self.settings)
    }

    fn has(&self, fault: Fault) -> bool {
        self.world.now().has(Device::Camera, fault)
    }

    fn is_frozen(&self) -> bool {
        self.config.camera.frozen_after.is_some_and(|last| self.world.now().exposures >= last)
    }

    async fn expose(&self, settings: CameraSettings) -> (Exposure, Instant) {
        let (mut exposure, started, dark_before) = {
            let mut world = self.world.now();
            world.exposures += 1;
            (
                Exposure::still(world.exposures, world.source(), settings),
                world.now(),
                world.dark_seconds,
            )
        };
        sleep(settings.exposure).await;
        let world = self.world.now();
        // Timers overrun, so the dark time is taken as a share of the time that really passed.
        let passed = (world.now() - started).max(settings.exposure).as_secs_f64();
        exposure.lit = (1.0 - (world.dark_seconds - dark_before) / passed).max(0.0);
        exposure.to = world.source();
        exposure.dose = world.beam_seconds - exposure.lit * passed / 2.0;
        (exposure, started)
    }

    async fn take(&self, is_shuttered: bool) -> Result<Frame> {
        let mut chip = self.chip.lock().await;
        self.world.reach(Device::Camera).await?;
        let settings = *self.in_force();
        let mut dropped = self.has(Fault::DroppedFrame);
        let (exposure, started) = if self.has(Fault::StaleFrame) {
            chip.last
        } else if self.has(Fault::DisguisedStaleFrame) || self.is_frozen() {
            let started = Instant::now();
            sleep(settings.exposure).await;
            (chip.last.0, started)
        } else {
            let (newest, started) = self.expose(settings).await;
            (chip.deliver(Exposure { is_shuttered, ..newest }, self.config.camera.lag), started)
        };
        sleep(Duration::from_secs_f64(self.config.camera.readout.0)).await;
        self.world.reach(Device::Camera).await?;
        dropped |= self.has(Fault::DroppedFrame);
        if dropped {
            let error = Error::new(ErrorKind::Timeout, "the frame was lost on its way; try again");
            return Err(error.on_device(self.name()));
        }
        chip.last = (exposure, started);

        let detector = chip.detector.get_or_insert_with(|| Detector::new(&self.config, self.seed));
        let mut frame = exposure.blank_frame(&self.config.camera);
        detector.render(&exposure, &mut frame.pixels);
        frame.started = started;
        if self.config.camera.lag > 0 {
            frame.exposure = settings.exposure;
        }
        Ok(frame)
    }
}

#[async_trait]
impl Camera for Ccd {
    fn name(&self) -> &str {
        Device::Camera.name()
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.world.reach(Device::Camera).await?;
        Ok(*self.in_force())
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.world.reach(Device::Camera).await?;
        self.sensor.check(settings).map_err(|error| error.on_device(self.name()))?;
        let mut rounded = *settings;
        if let Some(roi) = &mut rounded.roi {
            roi.width -= roi.width % settings.binning as usize;
            roi.height -= roi.height % settings.binning as usize;
        }
        *self.in_force() = rounded;
        Ok(rounded)
    }

    async fn acquire(&self) -> Result<Frame> {
        self.take(false).await
    }

    async fn acquire_dark(&self) -> Result<Frame> {
        if !self.sensor.has_shutter {
            let why = "it has no shutter; set `camera.shutter = true` in the simulator's settings";
            return Err(Error::new(ErrorKind::Unsupported, why).on_device(self.name()));
        }
        self.take(true).await
    }
}
