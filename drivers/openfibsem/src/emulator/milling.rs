//! The ion beam's current, and the pattern generator.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::milling::{Job, MillState, Miller, Shape};
use parfocal_hal::units::Dimension;
use parfocal_hal::{Beam, Result, lock};
use parfocal_instrument::toolkit::apertures::stated;
use parfocal_instrument::toolkit::dose::SILICON_RATE;
use parfocal_link::emulator::Faults;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::{Answer, POLL, done, failure, field, response, unknown};
use crate::application::is_cross_section;
use crate::codec::{Point, STATES};
use crate::pattern::Pattern;

/// Amperes that the apertures give, near enough to those of any usual protocol.
const CURRENTS: [f64; 12] =
    [1e-12, 10e-12, 20e-12, 60e-12, 0.1e-9, 0.2e-9, 0.4e-9, 0.74e-9, 1e-9, 2e-9, 7.6e-9, 15e-9];
/// The presets with the fault `tescan`. The first is in force at first.
const PRESETS: [&str; 5] =
    ["30 keV; 20 pA", FALLBACK_PRESET, "30 keV; 150 pA", "30 keV; 1 nA", "30 keV; 2 nA"];
/// Where the end of milling leads if no preset from before it is known.
const FALLBACK_PRESET: &str = "30 keV; 10 pA";
/// Cubic metres a coulomb that a Tescan is told unless the settings give a rate.
const USUAL_RATE: f64 = 1.3e-8;
/// How long a preset takes with the fault `slow-preset`. Nothing else is answered meanwhile.
const SLOW_PRESET: Duration = Duration::from_secs(50);
/// With the fault `only-si` it has just the first.
const APPLICATION_FILES: [&str; 4] = ["Si", "Si-ccs", "Si-multipass", "Pt dep"];
/// How long a job takes to begin with the fault `slow-start`.
const SLOW_START: Duration = Duration::from_secs(3);

pub(super) struct Patterning {
    miller: Arc<dyn Miller>,
    beam: Arc<dyn Beam>,
    shapes: Arc<Mutex<Vec<Shape>>>,
    is_parallel: bool,
    rate: f64,
    preset: String,
    /// The server knows the preset only once it has selected one, or has taken an ion image.
    knows_preset: bool,
    /// The preset from before milling was set up.
    imaging_preset: Option<String>,
}

impl Patterning {
    pub(super) fn new<I: Beam + Miller + 'static>(ion: Arc<I>) -> Self {
        Self {
            miller: ion.clone(),
            beam: ion,
            shapes: Arc::default(),
            is_parallel: false,
            rate: SILICON_RATE,
            preset: PRESETS[0].into(),
            knows_preset: false,
            imaging_preset: None,
        }
    }

    pub(super) fn learn_preset(&mut self) {
        self.knows_preset = true;
    }

    fn known_preset(&self) -> Option<String> {
        self.knows_preset.then(|| self.preset.clone())
    }

    /// Sets those of the current, the voltage and the field that are given.
    async fn change(
        &self,
        [current, voltage, width]: [Option<f64>; 3],
        faults: &Faults,
    ) -> Result<()> {
        let mut setting = self.miller.ion().await?;
        let current = current.filter(|_| !faults.is_set("stuck-aperture"));
        setting.current = current.unwrap_or(setting.current);
        setting.voltage = voltage.unwrap_or(setting.voltage);
        setting.field_of_view = width.unwrap_or(setting.field_of_view);
        self.miller.set_ion(&setting).await
    }

    async fn activate(&mut self, preset: String, faults: &Faults) -> Result<()> {
        let [current, voltage] =
            [Dimension::Current, Dimension::Voltage].map(|d| stated(&preset, d));
        if faults.is_set("slow-preset") {
            sleep(SLOW_PRESET).await;
        }
        if faults.is_set("loses-shift") {
            self.beam.set_shift([0.0; 2]).await?;
        }
        self.preset = preset;
        self.knows_preset = true;
        self.change([current, voltage, None], faults).await
    }

    async fn job(&self) -> Result<Job> {
        let now = self.miller.ion().await?;
        let mut job = Job::new(lock(&self.shapes).clone(), now.current, now.field_of_view);
        job.is_parallel = self.is_parallel && !job.shapes.iter().any(is_cross_section);
        // The sample is silicon, whatever rate the machine goes by.
        job.shapes.iter_mut().for_each(|shape| shape.depth *= SILICON_RATE / self.rate);
        Ok(job)
    }

    async fn set_up(&mut self, settings: &Value, faults: &Faults) -> Result<()> {
        lock(&self.shapes).clear();
        self.is_parallel = settings["patterning_mode"] == "Parallel";
        if faults.is_set("tescan") {
            self.rate = settings["rate"].as_f64().unwrap_or(USUAL_RATE);
            if self.imaging_preset.is_none() {
                self.imaging_preset = self.known_preset();
            }
            return self.activate(field(settings, "preset")?, faults).await;
        }
        let given = [("milling_current", 20e-12), ("milling_voltage", 30e3), ("hfw", 150e-6)];
        self.change(given.map(|(key, usual)| settings[key].as_f64().or(Some(usual))), faults).await
    }

    async fn finish(&mut self, body: &Value, faults: &Faults) -> Result<()> {
        lock(&self.shapes).clear();
        let (current, voltage) = (field(body, "imaging_current")?, field(body, "imaging_voltage")?);
        if faults.is_set("tescan") {
            let preset = self.imaging_preset.take().unwrap_or(FALLBACK_PRESET.into());
            return self.activate(preset, faults).await;
        }
        self.change([Some(current), Some(voltage), None], faults).await
    }

    async fn run(&self, is_awaited: bool, faults: &Faults) -> Result<Answer> {
        let (miller, shapes) = (self.miller.clone(), self.shapes.clone());
        miller.load(&self.job().await?).await.map_err(|_| failure())?;
        let is_slow = faults.is_set("slow-start") && is_awaited;
        if !is_slow {
            miller.start().await?;
        }
        if faults.is_set("drops-start") {
            return Ok(Answer::Never);
        }
        if !is_awaited {
            return Ok(Answer::Now(done()));
        }
        let milling = async move {
            if is_slow {
                sleep(SLOW_START).await;
                miller.start().await?;
            }
            while miller.state().await?.is_busy() {
                sleep(POLL).await;
            }
            lock(&shapes).clear();
            Ok(done())
        };
        Ok(Answer::Later(Box::pin(async { response(milling.await) })))
    }

    pub(super) async fn serve(
        &mut self,
        endpoint: &str,
        body: &Value,
        faults: &Faults,
    ) -> Result<Answer> {
        let is_tescan = faults.is_set("tescan");
        let (mut now, state) = (self.miller.ion().await?, self.miller.state().await?);
        if is_tescan && !self.beam.is_on().await? {
            // A Tescan measures its current.
            now.current = 0.0;
        }
        let tell = |key: &str, value: Value| Ok(Answer::Now(json!({ key: value })));
        match endpoint {
            "available_values" => {
                let values = match body["key"].as_str() {
                    Some("current") => json!(CURRENTS),
                    Some("preset") if is_tescan => json!(PRESETS),
                    Some("application_file") if faults.is_set("only-si") => {
                        json!(APPLICATION_FILES[..1])
                    }
                    Some("application_file") if !is_tescan => json!(APPLICATION_FILES),
                    _ => json!([]),
                };
                return tell("values", values);
            }
            "beam_settings/get" => {
                let [x, y] = self.beam.shift().await?;
                let settings = json!({
                    "beam_type": "ION",
                    "beam_current": now.current,
                    "voltage": now.voltage,
                    "hfw": now.field_of_view,
                    "shift": Point { x, y },
                    "scan_rotation": 0.0,
                    "preset": self.known_preset(),
                });
                return tell("beam_settings", settings);
            }
            "beam_settings/set" if is_tescan => {
                let settings = &body["beam_settings"];
                let Point { x, y } = field(settings, "shift").unwrap_or(Point { x: 0.0, y: 0.0 });
                self.beam.set_field_of_view(field(settings, "hfw")?).await?;
                self.beam.set_shift([x, y]).await?;
                self.activate(field(settings, "preset")?, faults).await?;
            }
            "beam_current/get" => return tell("value", json!(now.current)),
            "beam_current/set" => {
                let current = Some(field(body, "value")?).filter(|_| !is_tescan);
                self.change([current, None, None], faults).await?;
                return tell("value", json!(self.miller.ion().await?.current));
            }
            "milling_state" => {
                let name = STATES.iter().find(|(_, known)| *known == state).map(|(name, _)| name);
                return tell("state", json!(name));
            }
            "estimate_milling_time" if is_tescan => return tell("seconds", json!(0)),
            "estimate_milling_time" => {
                let time = self.miller.expected_time(&self.job().await?);
                return tell("seconds", json!(time.as_secs_f64()));
            }
            "setup_milling" => self.set_up(&body["mill_settings"], faults).await?,
            "draw_patterns" => {
                let patterns: Vec<Pattern> = field(body, "patterns")?;
                lock(&self.shapes).extend(patterns.into_iter().map(Pattern::into_shape));
                if faults.is_set("drops-draw") {
                    return Ok(Answer::Never);
                }
            }
            "run_milling" => return self.run(body["asynch"] != true, faults).await,
            "pause_milling" => self.miller.pause().await?,
            "resume_milling" => self.miller.resume().await?,
            "stop_milling" if is_tescan && state == MillState::Paused => {}
            "stop_milling" => self.miller.stop().await?,
            "clear_patterns" => lock(&self.shapes).clear(),
            "finish_milling" => self.finish(body, faults).await?,
            _ => return Err(unknown()),
        }
        Ok(Answer::Now(done()))
    }
}
