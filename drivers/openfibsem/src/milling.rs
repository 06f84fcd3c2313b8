//! The pattern generator behind the hal trait.
//!
//! A job that is started with `asynch` never ends on the demo microscope. So it is started with the
//! request that is answered at its end, which is waited for in the background, beside the polls.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use parfocal_hal::milling::{IonSetting, Job, MillState, Miller};
use parfocal_hal::{Error, ErrorKind, Particle, Result, async_trait, lock, suggest};
use parfocal_link::apertures::{nearest_current, preset_for, rate_of, time_with_preset};
use parfocal_link::http::{Client, LONGEST_VALUE, Request, is_lost};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use crate::codec::{STATES, get, post, set};
use crate::driver::explain;
use crate::pattern::{Pattern, lost_on_tescan};

/// How long the answer to a job is waited for, with all of its pauses.
const LONGEST_JOB: Duration = Duration::from_secs(7 * 86_400);
/// How long a start waits to see the job run, and how often it asks.
const STARTING: Duration = Duration::from_secs(5);
const POLL: Duration = Duration::from_millis(50);
/// How long an idle machine still counts as busy while its job has not been answered. Until then the
/// server may yet start the job, or clear the shapes of the next.
const LINGERING: Duration = Duration::from_secs(10);

/// The pattern generator of an [`OpenFibsem`](crate::OpenFibsem). Clones are the same one.
#[derive(Debug, Clone)]
pub struct OpenFibsemMiller {
    client: Client,
    pub(crate) is_tescan: bool,
    known: Arc<Mutex<Known>>,
}

#[derive(Debug, Default)]
struct Known {
    /// Whether `setup_milling` may have arrived, and `finish_milling` has not been answered since.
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

#[derive(Deserialize)]
struct BeamSettings {
    beam_current: f64,
    voltage: f64,
    hfw: f64,
    preset: Option<String>,
}

impl OpenFibsemMiller {
    pub(crate) fn new(client: Client, is_tescan: bool) -> Self {
        Self { client, is_tescan, known: Arc::default() }
    }

    /// The value under `key` in the answer to `request`.
    async fn read<T: DeserializeOwned>(&self, request: Request, key: &str) -> Result<T> {
        let answer: Value = self.client.ask(&request).await?;
        self.client.decode(key, answer[key].to_string().as_bytes())
    }

    async fn available<T: DeserializeOwned>(&self, key: &str) -> Result<Vec<T>> {
        self.read(post("available_values", json!({ "key": key, "beam_type": "ION" })), "values")
            .await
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

    async fn machine_state(&self) -> Result<MillState> {
        let name: String = self.read(get("milling_state"), "state").await?;
        let known = STATES.iter().find(|(known, _)| *known == name).map(|(_, state)| *state);
        let unknown = format!("its milling state is {name:.20}, which is unknown");
        known.ok_or_else(|| self.client.error(ErrorKind::Link, unknown))
    }

    fn patterns(&self, job: &Job) -> Result<Vec<Pattern>> {
        let translate = |(number, shape)| {
            let (pattern, vendor) = match lost_on_tescan(shape).filter(|_| self.is_tescan) {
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
        self.send_once(post("setup_milling", json!({ "mill_settings": more }))).await
    }
}

#[async_trait]
impl Miller for OpenFibsemMiller {
    fn name(&self) -> &str {
        &self.client.name
    }

    async fn setting_for(&self, job: &Job) -> Result<IonSetting> {
        self.patterns(job)?;
        let blame = |error: Error| error.on_device(&self.client.name);
        if self.is_tescan {
            return preset_for(&self.available("preset").await?, job).map_err(blame);
        }
        if let Some(file) = &job.recipe.application_file {
            let files: Vec<String> = self.available("application_file").await?;
            if !files.is_empty() && !files.contains(file) {
                let message =
                    format!("it has no application file `{file}`; {}", suggest(file, &files));
                return Err(self.client.error(ErrorKind::InvalidInput, message));
            }
        }
        let current = match &self.available("current").await?[..] {
            [] => job.current,
            currents => nearest_current(currents, job.current).map_err(blame)?,
        };
        Ok(IonSetting::new(current, job.voltage, job.field_of_view))
    }

    fn expected_time(&self, job: &Job) -> Duration {
        let mut job = job.clone();
        if !self.is_tescan {
            job.recipe.preset = None;
            job.recipe.rate = None;
        }
        time_with_preset(&job)
    }

    async fn ion(&self) -> Result<IonSetting> {
        let request = post("beam_settings/get", json!({ "beam_type": "ION" }));
        let now: BeamSettings = self.read(request, "beam_settings").await?;
        let mut setting = IonSetting::new(now.beam_current, now.voltage, now.hfw);
        setting.preset = now.preset.filter(|_| self.is_tescan);
        Ok(setting)
    }

    async fn set_ion(&self, setting: &IonSetting) -> Result<()> {
        if lock(&self.known).is_set_up {
            // On a Tescan this goes back to the preset from before, whatever it is told.
            let imaging =
                json!({ "imaging_current": setting.current, "imaging_voltage": setting.voltage });
            self.client.tell(&post("finish_milling", imaging)).await?;
            lock(&self.known).is_set_up = false;
        } else if !self.is_tescan {
            // Each voltage has currents of its own, so it goes first.
            self.set("beam_voltage", setting.voltage).await?;
            self.set("beam_current", setting.current).await?;
        }
        if self.is_tescan && setting.preset.is_some() && self.ion().await?.preset != setting.preset
        {
            self.set_up(setting, json!({})).await?;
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
            "rate": rate_of(job),
        });
        self.set_up(&setting, recipe).await?;
        if self.is_tescan {
            // A preset may bring a field of its own.
            self.set("field_of_view", setting.field_of_view).await?;
        }
        // The server adds them to those that it has.
        self.send_once(post("draw_patterns", json!({ "patterns": patterns }))).await?;
        let mut milled = job.clone();
        milled.current = setting.current;
        lock(&self.known).loaded = Some((setting, self.expected_time(&milled)));
        Ok(())
    }

    /// With a Tescan behind it, the server gives 0 until the job has started.
    async fn estimate(&self) -> Result<Duration> {
        let seconds: f64 = self.read(get("estimate_milling_time"), "seconds").await?;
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
        self.command("stop_milling").await?;
        if self.is_tescan && self.machine_state().await? == MillState::Paused {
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
        self.command("clear_patterns").await?;
        let mut known = lock(&self.known);
        known.loaded = None;
        known.run = None;
        Ok(())
    }
}
