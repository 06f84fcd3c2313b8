//! A sound device passes, and one broken in a single way fails exactly the matching rule.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use ndarray::Array2;
use parfocal_hal::conformance::{Options, Report, Verdict, check_actuator, check_camera};
use parfocal_hal::{
    Actuator, Axis, Camera, CameraSettings, Error, ErrorKind, Frame, Position, Result, Sensor,
    Status, async_trait,
};

use crate::hal::rig::{Rig, UM};

fn everything() -> Options {
    Options::new().with_moves(100.0 * UM).with_referencing().with_settings()
}

fn failed(report: &Report) -> Vec<&'static str> {
    let mut rules: Vec<_> = report.failures().map(|check| check.rule).collect();
    rules.dedup();
    rules
}

/// The test stage, breaking the rule that it is named after.
struct BrokenStage(&'static str, Arc<Rig>);

#[async_trait]
impl Actuator for BrokenStage {
    fn name(&self) -> &str {
        self.0
    }

    fn axes(&self) -> &[Axis] {
        if self.0 == "describes-axes" { &[] } else { self.1.axes() }
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        let mut target = target.clone();
        match (self.0, target.get("x")) {
            ("reaches-target", Some(x)) => target.set("x", 0.9 * x),
            ("moves-absolutely", Some(x)) => target.set("x", self.1.at("x") + x),
            ("moves-one-axis", Some(x)) => target.set("y", x),
            _ => {}
        }
        self.1.start_move(&target).await
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.1.start_reference(axis).await?;
        if self.0 == "references" {
            self.1.state().unreferenced.push(axis.into());
        }
        Ok(())
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let spoil = |(name, mut now): (String, parfocal_hal::AxisStatus)| {
            match self.0 {
                "reports-status" => now.position = f64::NAN,
                // -1 step, read as unsigned.
                "position-in-range" => now.position += f64::from(u32::MAX) * 0.1 * UM,
                "reports-moving" if now.position < -40.0 * UM => now.moving = false,
                _ => {}
            }
            (name, now)
        };
        Ok(self.1.status(axes).await?.into_iter().map(spoil).collect())
    }

    async fn stop(&self) -> Result<()> {
        match self.0 {
            "stops" => Ok(()),
            "stops-when-idle" => Err(Error::new(ErrorKind::Device, "nothing to stop")),
            _ => self.1.stop().await,
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_sound_stage_passes_every_rule_and_ends_where_it_began() {
    let rig = Rig::with("rig", |axis| axis.backlash = 50.0 * UM);
    let report = check_actuator(rig.clone(), &everything()).await;
    assert!(report.checks().iter().all(|check| check.verdict == Verdict::Passed), "{report}");
    assert_eq!((report.checks().len(), rig.at("x"), rig.at("y")), (18, 0.0, 0.0));
    assert!(rig.state().moves.iter().flat_map(Position::iter).all(|(_, x)| x.abs() <= 100.0 * UM));
}

#[tokio::test(start_paused = true)]
async fn by_default_a_stage_is_only_read() {
    let rig = Rig::new("rig");
    check_actuator(rig.clone(), &Options::new()).await.assert_passed();
    let state = rig.state();
    assert_eq!((state.moves.len(), state.searches.len(), state.stops.len()), (0, 0, 0));
}

#[tokio::test(start_paused = true)]
async fn each_broken_stage_fails_its_rule() {
    for rule in [
        "describes-axes",
        "reports-status",
        "position-in-range",
        "stops-when-idle",
        "references",
        "reaches-target",
        "reports-moving",
        "moves-one-axis",
        "moves-absolutely",
        "stops",
    ] {
        let report =
            check_actuator(Arc::new(BrokenStage(rule, Rig::new("rig"))), &everything()).await;
        assert_eq!(failed(&report), [rule], "{report}");
    }
}

/// A camera that breaks the rule that it is named after, if any.
struct BrokenCamera {
    flaw: &'static str,
    sensor: Sensor,
    settings: Mutex<CameraSettings>,
    undelivered: Mutex<Option<Frame>>,
}

fn camera(flaw: &'static str) -> Arc<BrokenCamera> {
    let mut sensor = Sensor::new(128, 64);
    sensor.pixel_size = Some(if flaw == "describes-sensor" { 26.0 } else { 26.0 * UM });
    sensor.exposure = Some(Duration::from_millis(1)..=Duration::from_secs(1));
    sensor.binnings = vec![1, 2];
    let settings = Mutex::new(CameraSettings::new(Duration::from_millis(200)));
    Arc::new(BrokenCamera { flaw, sensor, settings, undelivered: Mutex::default() })
}

#[async_trait]
impl Camera for BrokenCamera {
    fn name(&self) -> &str {
        self.flaw
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        Ok(*self.settings.lock().unwrap())
    }

    async fn configure(&self, wanted: &CameraSettings) -> Result<CameraSettings> {
        let mut settings = self.settings.lock().unwrap();
        let before = std::mem::replace(&mut *settings, *wanted);
        match self.flaw {
            "sets-exposure" => settings.exposure = before.exposure,
            "sets-binning" => settings.binning = before.binning,
            "sets-roi" => settings.roi = before.roi,
            _ => {}
        }
        Ok(*wanted)
    }

    async fn acquire(&self) -> Result<Frame> {
        let CameraSettings { exposure, binning, roi, .. } = self.settings().await?;
        let (height, width) = roi.map_or((64, 128), |roi| (roi.height, roi.width));
        let pixels = Array2::zeros((height / binning as usize, width / binning as usize));
        let transposed = self.flaw == "describes-frames";
        let mut frame = Frame::new(if transposed { pixels.reversed_axes() } else { pixels });
        (frame.exposure, frame.binning) = (exposure, binning);
        frame.origin = roi.map_or([0, 0], |roi| [roi.x, roi.y]);
        frame.pixel_size = self.sensor.pixel_size.map(|size| size * f64::from(binning));

        let old = self.undelivered.lock().unwrap().replace(frame.clone());
        if self.flaw != "fresh-frames" {
            tokio::time::sleep(exposure).await;
        }
        self.undelivered.lock().unwrap().take();
        Ok(old.filter(|_| self.flaw == "abandons-frames").unwrap_or(frame))
    }
}

#[tokio::test(start_paused = true)]
async fn a_sound_camera_passes_every_rule_and_keeps_its_settings() {
    let camera = camera("sound");
    let report = check_camera(camera.clone(), &everything()).await;
    assert!(report.checks().iter().all(|check| check.verdict == Verdict::Passed), "{report}");
    assert_eq!(camera.settings().await.unwrap(), CameraSettings::new(Duration::from_millis(200)));
}

#[tokio::test(start_paused = true)]
async fn each_broken_camera_fails_its_rule() {
    for rule in [
        "describes-sensor",
        "describes-frames",
        "fresh-frames",
        "abandons-frames",
        "sets-exposure",
        "sets-binning",
        "sets-roi",
    ] {
        let report = check_camera(camera(rule), &everything()).await;
        assert_eq!(failed(&report), [rule], "{report}");
    }
}
