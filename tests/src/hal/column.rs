//! The guards and conformance rules of beams, vacuum systems and controls.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::conformance::{Options, Report, check_beam, check_controls, check_vacuum};
use parfocal_hal::guards::{Blanking, Guarded, GuardedBeam, GuardedVacuum};
use parfocal_hal::{
    Beam, Camera, CameraSettings, Control, Controls, Error, ErrorKind, Frame, Position, Result,
    Sensor, Stage, Vacuum, VacuumState, async_trait,
};

use crate::hal::rig::{Rig, UM, after, x};

/// A microscope that keeps what it is told, except for breaking the rule that is its `flaw`.
struct Sem {
    flaw: &'static str,
    values: Mutex<BTreeMap<&'static str, [f64; 2]>>,
    written: Mutex<Vec<&'static str>>,
    controls: Vec<Control>,
    sensor: Sensor,
}

impl Sem {
    fn new(flaw: &'static str) -> Arc<Self> {
        let first = [("on", 1.0), ("voltage", 5e3), ("field", 100.0 * UM), ("focus", 0.01)];
        let mut controls = vec![Control::new("control", "", -1.0..=1.0)];
        controls.extend((flaw == "describes-controls").then(|| controls[0].clone()));
        let values = Mutex::new(first.map(|(key, value)| (key, [value; 2])).into());
        Arc::new(Self {
            flaw,
            values,
            written: Mutex::default(),
            controls,
            sensor: Sensor::new(1, 1),
        })
    }

    fn read(&self, key: &str) -> Result<[f64; 2]> {
        match self.flaw.strip_prefix("reads-") == Some(key) {
            true if ["on", "blanked"].contains(&key) => Err(Error::new(ErrorKind::Link, "lost")),
            true => Ok([1e7; 2]),
            false => Ok(self.values.lock().unwrap().get(key).copied().unwrap_or_default()),
        }
    }

    fn is(&self, key: &str) -> Result<bool> {
        Ok(self.read(key)?[0] == 1.0)
    }

    fn write(&self, key: &'static str, value: [f64; 2]) -> Result<()> {
        self.written.lock().unwrap().push(key);
        let is_deaf = self.flaw.strip_prefix("sets-") == Some(key)
            || [("blanks", "blanked"), ("lags", "on"), ("lags", "vented")]
                .contains(&(self.flaw, key));
        if !is_deaf {
            self.values.lock().unwrap().insert(key, value);
        }
        Ok(())
    }

    async fn check(self: &Arc<Self>, options: &Options) -> Report {
        let mut report = check_beam(self.clone(), options).await;
        report.merge(check_vacuum(self.clone(), options).await);
        report.merge(check_controls("sem", self.clone(), options).await);
        report
    }

    fn guarded(self: &Arc<Self>) -> (GuardedBeam, GuardedVacuum) {
        let vacuum = GuardedVacuum::new(self.clone(), vec![self.clone()]);
        (GuardedBeam::new(self.clone(), &vacuum), vacuum)
    }
}

#[async_trait]
impl Beam for Sem {
    fn name(&self) -> &str {
        if self.flaw == "describes-beam" { "" } else { "sem" }
    }
    async fn is_on(&self) -> Result<bool> {
        self.is("on")
    }
    async fn set_on(&self, on: bool) -> Result<()> {
        self.write("on", [on.into(); 2])
    }
    async fn is_blanked(&self) -> Result<bool> {
        self.is("blanked")
    }
    async fn set_blanked(&self, is: bool) -> Result<()> {
        self.write("blanked", [is.into(); 2])
    }
    async fn voltage(&self) -> Result<f64> {
        Ok(self.read("voltage")?[0])
    }
    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.read("field")?[0])
    }
    async fn set_field_of_view(&self, to: f64) -> Result<()> {
        self.write("field", [to; 2])
    }
    async fn working_distance(&self) -> Result<f64> {
        Ok(self.read("focus")?[0])
    }
    async fn set_working_distance(&self, to: f64) -> Result<()> {
        self.write("focus", [to; 2])
    }
    async fn stigmators(&self) -> Result<[f64; 2]> {
        self.read("stigmators")
    }
    async fn set_stigmators(&self, to: [f64; 2]) -> Result<()> {
        self.write("stigmators", to)
    }
    async fn shift(&self) -> Result<[f64; 2]> {
        self.read("shift")
    }
    async fn set_shift(&self, to: [f64; 2]) -> Result<()> {
        self.write("shift", to)
    }
}

#[async_trait]
impl Vacuum for Sem {
    fn name(&self) -> &str {
        "sem"
    }
    async fn state(&self) -> Result<VacuumState> {
        Ok(match self.is("vented")? {
            _ if self.flaw == "reports-state" => VacuumState::Fault,
            true => VacuumState::Vented,
            false => VacuumState::Ready,
        })
    }
    async fn pressure(&self) -> Result<f64> {
        Ok(if self.flaw == "reports-pressure" { 1e5 } else { 1e-3 })
    }
    async fn start_pump(&self) -> Result<()> {
        if self.flaw == "pumps-when-ready" { self.start_vent().await } else { Ok(()) }
    }
    async fn start_vent(&self) -> Result<()> {
        self.write("vented", [1.0; 2])
    }
}

#[async_trait]
impl Controls for Sem {
    fn controls(&self) -> &[Control] {
        &self.controls
    }
    async fn get(&self, name: &str) -> Result<f64> {
        if self.flaw != "refuses-unknown" {
            Control::find(&self.controls, name)?;
        }
        Ok(self.read(name)?[0])
    }
    async fn set(&self, _: &str, value: f64) -> Result<()> {
        self.write("control", [value; 2])
    }
}

#[async_trait]
impl Camera for Sem {
    fn name(&self) -> &str {
        "sem"
    }
    fn sensor(&self) -> &Sensor {
        &self.sensor
    }
    async fn settings(&self) -> Result<CameraSettings> {
        Ok(CameraSettings::new(Duration::from_secs(1)))
    }
    async fn configure(&self, _: &CameraSettings) -> Result<CameraSettings> {
        self.settings().await
    }
    /// Its one pixel is 1 if the beam was on the sample at the end.
    async fn acquire(&self) -> Result<Frame> {
        after(1000).await;
        Ok(Frame::new(ndarray::arr2(&[[f32::from(!self.is("blanked")?)]])))
    }
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T>, rule: &str) {
    let error = result.unwrap_err();
    assert!(error.kind() == ErrorKind::Refused && error.message().contains(rule), "{error}");
}

#[tokio::test(start_paused = true)]
async fn each_rule_catches_the_device_that_breaks_it() {
    let sound = Sem::new("").check(&Options::new().with_settings()).await;
    sound.assert_passed();
    assert_eq!(sound.checks().len(), 20);
    for rule in sound.checks().iter().map(|check| check.rule) {
        let report = Sem::new(rule).check(&Options::new().with_settings()).await;
        assert_eq!(report.failures().map(|check| check.rule).collect::<Vec<_>>(), [rule]);
    }
}

#[tokio::test(start_paused = true)]
async fn checking_only_reads_unless_allowed_and_then_puts_everything_back() {
    let sem = Sem::new("");
    sem.set_blanked(true).await.unwrap();
    sem.written.lock().unwrap().clear();
    let keys = ["on", "blanked", "vented", "field", "focus", "stigmators", "shift", "control"];
    let before = keys.map(|key| sem.read(key).unwrap());
    sem.check(&Options::new()).await.assert_passed();
    assert!(sem.written.lock().unwrap().is_empty());
    sem.check(&Options::new().with_settings()).await.assert_passed();
    assert_eq!(keys.map(|key| sem.read(key).unwrap()), before);
    assert!(!sem.written.lock().unwrap().iter().any(|key| keys[..3].contains(key)));
}

#[tokio::test(start_paused = true)]
async fn the_beam_and_the_air_never_meet() {
    let (beam, vacuum) = Sem::new("").guarded();
    assert_refused(vacuum.start_vent().await, "vent_needs_beam_off");
    beam.set_on(false).await.unwrap();
    vacuum.start_vent().await.unwrap();
    after(60_000).await;
    assert_refused(beam.set_on(true).await, "beam_needs_vacuum");
    assert!(!beam.is_on().await.unwrap());
    assert_refused(Sem::new("reads-on").guarded().1.start_vent().await, "cannot be read");
}

#[tokio::test(start_paused = true)]
async fn a_reading_that_lags_its_command_lets_nothing_through() {
    let sem = Sem::new("lags");
    sem.values.lock().unwrap().remove("on");
    let (beam, vacuum) = sem.guarded();
    beam.set_on(true).await.unwrap();
    assert_refused(vacuum.start_vent().await, "vent_needs_beam_off");
    beam.set_on(false).await.unwrap();
    vacuum.start_vent().await.unwrap();
    assert_refused(beam.set_on(true).await, "beam_needs_vacuum");
}

#[tokio::test(start_paused = true)]
async fn a_relative_move_stays_within_a_share_of_the_field() {
    let (sem, axes) = (Sem::new(""), ["x", "y"].map(String::from));
    let guarded = Guarded::new(Rig::new("rig")).with_field_share(&axes, sem.clone(), 0.5);
    let stage = Stage::new(guarded.unwrap()).unwrap();
    stage.move_by(x(50.0)).await.unwrap();
    let diagonal = Position::from([("x", 40.0 * UM), ("y", 40.0 * UM)]);
    assert_refused(stage.move_by(diagonal.clone()).await, "field_share");
    stage.move_to(x(200.0)).await.unwrap();
    sem.set_field_of_view(200.0 * UM).await.unwrap();
    stage.move_by(diagonal).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn the_beam_is_blanked_after_every_exposure_even_a_dropped_one() {
    let sem = Sem::new("");
    let camera = Blanking::new(sem.clone(), sem.clone());
    let drop_one = || tokio::time::timeout(Duration::from_millis(300), camera.acquire());
    assert!(drop_one().await.is_err());
    camera.idle().await;
    assert!(sem.is("blanked").unwrap());
    assert!(drop_one().await.is_err());
    assert_eq!(camera.acquire().await.unwrap().pixels[[0, 0]], 1.0);
    assert!(sem.is("blanked").unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_dark_frame_stays_dark_and_unblanking_waits_for_the_next_exposure() {
    let sem = Sem::new("");
    let camera = Blanking::new(sem.clone(), sem.clone());
    let beam = camera.beam();
    let light = async || camera.acquire().await.unwrap().pixels[[0, 0]];
    assert_eq!(light().await, 1.0);
    assert!(!beam.is_blanked().await.unwrap());

    beam.set_blanked(true).await.unwrap();
    assert!(beam.is_blanked().await.unwrap());
    assert_eq!(light().await, 0.0);

    beam.set_blanked(false).await.unwrap();
    assert!(sem.is("blanked").unwrap());
    assert_eq!(light().await, 1.0);
    assert!(sem.is("blanked").unwrap());
}
