//! The pattern generator behind the hal trait.
//!
//! A job that is started with `asynch` never ends on the demo microscope. So it is started with the
//! request that is answered at its end, which is waited for in the background, beside the polls.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::milling::{IonSetting, Job, MillState, Miller};
use parfocal_hal::{Error, ErrorKind, Particle, Result, async_trait, lock};
use parfocal_instrument::toolkit::apertures::{nearest_current, preset_for};
use parfocal_instrument::toolkit::dose::{check_dose, rate_of, time_with_preset, with_rate};
use parfocal_link::http::{Client, LONGEST_VALUE, Request, is_lost};
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use crate::application;
use crate::codec::{get, post, set};
use crate::config::Config;
use crate::driver::explain;
use crate::pattern::{Pattern, lost_on_tescan};
use crate::preset::Presets;
use crate::reading::{IonBeam, available, milling_state, read};
use crate::switch::BeamSwitch;

/// How long the answer to a job is waited for, with all of its pauses.
const LONGEST_JOB: Duration = Duration::from_secs(7 * 86_400);
/// How long a start waits to see the job run, and how often it asks.
const STARTING: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(50);
/// How long an idle machine still counts as busy while its job has not been answered. Until then the
/// server may yet start the job, or clear the shapes of the next.
const LINGERING: Duration = Duration::from_secs(10);

/// The pattern generator of an [`OpenFibsem`](crate::driver::OpenFibsem). Clones are the same one.
#[derive(Debug, Clone)]
pub(crate) struct OpenFibsemMiller {
    client: Client,
    switch: BeamSwitch,
    presets: Presets,
    etching_rate: Option<f64>,
    allowed_files: Vec<String>,
    known: Arc<Mutex<Known>>,
}

#[derive(Debug, Default)]
struct Known {
    /// Whether `setup_milling` may have arrived, and `finish_milling` has not been answered since.
    /// On a Tescan, sending that is enough.
    is_set_up: bool,
    /// The setting of the loaded job, and how long it should take.
    loaded: Option<(IonSetting, Duration)>,
    /// The job that has been started, until it is unloaded.
    run: Option<Arc<Mutex<Run>>>,
    stops: u64,
}

#[derive(Debug, Default)]
struct Run {
    answer: Option<Result<()>>,
    /// Since when the machine has said that it is idle.
    idle_since: Option<Instant>,
}

impl OpenFibsemMiller {
    pub(crate) fn new(client: Client, switch: BeamSwitch, config: &Config) -> Self {
        let presets = Presets::new(client.clone());
        Self {
            client,
            switch,
            presets,
            etching_rate: config.etching_rate,
            allowed_files: config.allow.clone(),
            known: Arc::default(),
        }
    }

    pub(crate) fn is_tescan(&self) -> bool {
        self.switch.is_tescan
    }

    async fn command(&self, endpoint: &str) -> Result<()> {
        self.client.tell(&post(endpoint, json!({}))).await
    }

    async fn send_once(&self, request: Request) -> Result<()> {
        self.client.once(&request, self.client.timeout, LONGEST_VALUE).await.map(drop)
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        self.client.tell(&set(Particle::Ion, name, json!(value))).await
    }

    /// Whether the server is selecting a preset for us. It starts no job meanwhile, and a question
    /// would only run out of time.
    fn is_between_jobs(&self) -> bool {
        self.presets.is_changing() && lock(&self.known).run.is_none()
    }

    async fn machine_state(&self) -> Result<MillState> {
        if self.is_between_jobs() {
            return Ok(MillState::Idle);
        }
        milling_state(&self.client).await
    }

    fn patterns(&self, job: &Job) -> Result<Vec<Pattern>> {
        let translate = |(number, shape)| {
            let (pattern, vendor) = match lost_on_tescan(shape).filter(|_| self.is_tescan()) {
                Some(what) => (Err(what), "a Tescan"),
                None => (Pattern::of(shape), "the microscope"),
            };
            pattern.map_err(|what| {
                let message = format!(
                    "shape {number}: OpenFIBSEM's server cannot pass {what} on to {vendor}; draw it \
                     in another way"
                );
                self.client.error(ErrorKind::Unsupported, message)
            })
        };
        (1..).zip(&job.shapes).map(translate).collect()
    }

    /// Clears the shapes, and sets the current. `more` has the other keys of the settings.
    async fn set_up(&self, setting: &IonSetting, mut more: Value) -> Result<()> {
        more["milling_channel"] = json!("ION");
        more["milling_current"] = json!(setting.current);
        more["milling_voltage"] = json!(setting.voltage);
        more["hfw"] = json!(setting.field_of_view);
        more["preset"] = json!(setting.preset);
        // The server takes a null as it is, and only for a missing key its default.
        more.as_object_mut().into_iter().for_each(|keys| keys.retain(|_, value| !value.is_null()));
        lock(&self.known).is_set_up = true;
        // A repeat that came late would clear the shapes.
        let request = post("setup_milling", json!({ "mill_settings": more }));
        if self.is_tescan() {
            self.presets.change(request).await
        } else {
            self.send_once(request).await
        }
    }

    async fn set_current(&self, setting: &IonSetting) -> Result<()> {
        if lock(&self.known).is_set_up {
            self.client.tell(&finish(setting)).await?;
            lock(&self.known).is_set_up = false;
            return Ok(());
        }
        // Each voltage has currents of its own, so it goes first.
        self.set("beam_voltage", setting.voltage).await?;
        self.set("beam_current", setting.current).await
    }

    /// On a Tescan the server notes the preset as milling is set up, and goes back to it at the end,
    /// whatever it is told then. Without a note it selects a fixed one, so the end is never repeated.
    async fn set_preset(&self, setting: &IonSetting) -> Result<()> {
        self.presets.settled().await;
        self.switch.check(&self.client, Particle::Ion).await?;
        let was_set_up = std::mem::take(&mut lock(&self.known).is_set_up);
        if was_set_up {
            self.presets.change(finish(setting)).await?;
        }
        let beam = IonBeam::read(&self.client).await?;
        let in_force = self.presets.setting_of(&beam).await?.preset;
        let Some(wanted) = &setting.preset else { return Ok(()) };
        if was_set_up && in_force.as_ref() != Some(wanted) {
            return self.presets.select(wanted).await;
        }
        let Some(in_force) = in_force else {
            let message = "the ion beam's preset is unknown, so it could not be put back after \
                           milling; select one whose name states its current, like `30 keV; 20 pA`";
            return Err(self.client.error(ErrorKind::Refused, message));
        };
        if beam.preset.as_ref() != Some(&in_force) {
            // This gives the server the right one to note.
            self.presets.select(&in_force).await?;
        }
        if in_force == *wanted { Ok(()) } else { self.set_up(setting, json!({})).await }
    }
}

/// The request that ends milling, and goes back to `imaging`.
fn finish(imaging: &IonSetting) -> Request {
    let body = json!({ "imaging_current": imaging.current, "imaging_voltage": imaging.voltage });
    post("finish_milling", body)
}

#[async_trait]
impl Miller for OpenFibsemMiller {
    fn name(&self) -> &str {
        &self.client.name
    }

    async fn setting_for(&self, job: &Job) -> Result<IonSetting> {
        self.patterns(job)?;
        let client = &self.client;
        let blame = |error: Error| error.on_device(&client.name);
        if self.is_tescan() {
            check_dose(&with_rate(job, self.etching_rate), "Tescan").map_err(blame)?;
            self.switch.check(client, Particle::Ion).await?;
            return preset_for(&available(client, "preset").await?, job).map_err(blame);
        }
        let files = available(client, "application_file").await?;
        application::check(job, &files, &self.allowed_files).map_err(blame)?;
        let current = match &available(client, "current").await?[..] {
            [] => job.current,
            currents => nearest_current(currents, job.current).map_err(blame)?,
        };
        Ok(IonSetting::new(current, job.voltage, job.field_of_view))
    }

    fn expected_time(&self, job: &Job) -> Duration {
        let mut job = with_rate(job, self.etching_rate);
        if !self.is_tescan() {
            job.recipe.preset = None;
            job.recipe.rate = None;
        }
        time_with_preset(&job)
    }

    async fn ion(&self) -> Result<IonSetting> {
        let beam = IonBeam::read(&self.client).await?;
        if self.is_tescan() { self.presets.setting_of(&beam).await } else { Ok(beam.setting()) }
    }

    async fn set_ion(&self, setting: &IonSetting) -> Result<()> {
        if self.is_tescan() {
            self.set_preset(setting).await?;
        } else {
            self.set_current(setting).await?;
        }
        self.set("field_of_view", setting.field_of_view).await
    }

    async fn load(&self, job: &Job) -> Result<()> {
        let (patterns, setting) = (self.patterns(job)?, self.setting_for(job).await?);
        lock(&self.known).loaded = None;
        let recipe = json!({
            "patterning_mode": if job.is_parallel { "Parallel" } else { "Serial" },
            "application_file": job.recipe.application_file,
            "spot_size": job.recipe.spot_size,
            "spacing": job.recipe.spacing,
            "dwell_time": job.recipe.dwell,
            "rate": rate_of(&with_rate(job, self.etching_rate)),
        });
        self.set_up(&setting, recipe).await?;
        let mut milled = job.clone();
        milled.current = setting.current;
        if self.is_tescan() {
            // A preset may bring a field of its own.
            self.set("field_of_view", setting.field_of_view).await?;
            // The machine works out the time from the measured current, not from the preset's name.
            milled.current = IonBeam::read(&self.client).await?.setting().current;
            milled.recipe.preset = None;
        }
        // The server adds them to those that it has.
        self.send_once(post("draw_patterns", json!({ "patterns": patterns }))).await?;
        lock(&self.known).loaded = Some((setting, self.expected_time(&milled)));
        Ok(())
    }

    /// With a Tescan behind it, the server gives 0 until the job has started.
    async fn estimate(&self) -> Result<Duration> {
        let seconds: f64 = read(&self.client, get("estimate_milling_time"), "seconds").await?;
        let told = Duration::try_from_secs_f64(seconds).ok().filter(|time| !time.is_zero());
        let ours = lock(&self.known).loaded.as_ref().map(|(_, time)| *time);
        Ok(told.or(ours).unwrap_or_default())
    }

    async fn start(&self) -> Result<()> {
        let stops = lock(&self.known).stops;
        let Some((setting, _)) = lock(&self.known).loaded.take() else {
            return Err(self.client.error(ErrorKind::InvalidInput, "no shapes are loaded"));
        };
        let mut call = self.client.call().await?;
        if lock(&self.known).stops != stops {
            return Err(self.client.error(ErrorKind::Stopped, "a stop overtook the start"));
        }
        let body = json!({
            "milling_current": setting.current,
            "milling_voltage": setting.voltage,
            "asynch": false,
        });
        call.send(&post("run_milling", body)).await?;
        let run = lock(&self.known).run.insert(Arc::default()).clone();
        let answered = run.clone();
        tokio::spawn(async move {
            let answer = call.body(LONGEST_JOB, LONGEST_VALUE).await;
            lock(&answered).answer = Some(answer.map(drop));
        });

        let give_up = Instant::now() + STARTING;
        loop {
            sleep(POLL).await;
            if let Some(answer) = lock(&run).answer.clone() {
                return answer
                    .map_err(|error| explain("/run_milling", error).on_device(self.name()));
            }
            if self.machine_state().await? != MillState::Idle || Instant::now() >= give_up {
                return Ok(());
            }
        }
    }

    /// The demo microscope would pause, or run for ever, without a job.
    async fn pause(&self) -> Result<()> {
        match self.machine_state().await? {
            MillState::Running => self.command("pause_milling").await,
            _ => Ok(()),
        }
    }

    async fn resume(&self) -> Result<()> {
        match self.machine_state().await? {
            MillState::Paused => self.command("resume_milling").await,
            _ => Ok(()),
        }
    }

    /// With a Tescan behind it the server leaves a paused job alone, so that is resumed first.
    async fn stop(&self) -> Result<()> {
        lock(&self.known).stops += 1;
        if self.is_between_jobs() {
            return Ok(());
        }
        self.command("stop_milling").await?;
        if self.is_tescan() && self.machine_state().await? == MillState::Paused {
            self.command("resume_milling").await?;
            self.command("stop_milling").await?;
        }
        Ok(())
    }

    async fn state(&self) -> Result<MillState> {
        let run = lock(&self.known).run.clone();
        // An answer that comes during the reading may be that of a job which began after it.
        let answer = run.as_ref().and_then(|run| lock(run).answer.clone());
        let state = self.machine_state().await?;
        let Some(run) = run else { return Ok(state) };
        let mut run = lock(&run);
        if state != MillState::Idle {
            run.idle_since = None;
            return Ok(state);
        }
        let idle = run.idle_since.get_or_insert_with(Instant::now).elapsed();
        Ok(match answer {
            None if idle < LINGERING => MillState::Stopping,
            Some(Err(error)) if !is_lost(&error) => MillState::Fault,
            _ => MillState::Idle,
        })
    }

    async fn unload(&self) -> Result<()> {
        // Setting up and ending milling clear the shapes themselves.
        if !self.is_between_jobs() {
            self.command("clear_patterns").await?;
        }
        let mut known = lock(&self.known);
        known.loaded = None;
        known.run = None;
        Ok(())
    }
}
