//! The camera behind the hal trait, on a thread of its own.

use std::net::Ipv4Addr;
use std::sync::mpsc;
use std::thread::JoinHandle;
use std::time::Duration;

use parfocal_hal::{Camera, CameraSettings, Error, ErrorKind, Frame, Result, Sensor, async_trait};
use tokio::sync::oneshot;

use crate::session::Session;

/// Triggers for one frame. A single lost packet loses the whole frame.
const TRIES: usize = 3;

/// How to reach a camera, and what it cannot tell. Start from [`Config::new`].
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Config {
    /// The camera's own address.
    pub(crate) host: Ipv4Addr,
    /// Side of a pixel in metres. Default: unknown.
    pub(crate) pixel_size: Option<f64>,
    /// `Mono8`, `Mono10`, `Mono12`, `Mono14` or `Mono16`, or a packed one such as `Mono12Packed`
    /// or `Mono12p`. Default: the deepest on offer.
    pub(crate) pixel_format: Option<String>,
    /// The exposure to start with. Default: the camera's present one.
    pub(crate) exposure: Option<Duration>,
}

impl Config {
    /// The camera at `host`.
    pub(crate) fn new(host: Ipv4Addr) -> Self {
        Self { host, pixel_size: None, pixel_format: None, exposure: None }
    }
}

/// A GigE Vision camera. After a lost connection the next call connects again, and restores the
/// settings. Dropping it waits for the call under way, puts the camera's trigger back as it was
/// found, and gives up control of it.
#[derive(Debug)]
pub(crate) struct Gige {
    name: String,
    sensor: Sensor,
    // Dropped in this order: the thread ends once the channel has.
    jobs: mpsc::Sender<Job>,
    _thread: Joined,
}

type Job = Box<dyn FnOnce(&mut Connection) + Send>;

#[derive(Debug)]
struct Joined(Option<JoinHandle<()>>);

impl Drop for Joined {
    fn drop(&mut self) {
        self.0.take().map(JoinHandle::join);
    }
}

struct Connection {
    config: Config,
    session: Option<Session>,
    /// What a camera that has lost power must be told again.
    wanted: Option<CameraSettings>,
}

impl Connection {
    fn with<T>(&mut self, work: impl FnOnce(&mut Session) -> Result<T>) -> Result<T> {
        let mut session = match self.session.take() {
            Some(session) => session,
            None => {
                let mut session = Session::open(&self.config)?;
                self.wanted.map(|wanted| session.configure(&wanted)).transpose()?;
                session
            }
        };
        let result = work(&mut session);
        self.wanted = Some(session.settings);
        let is_lost = result.as_ref().is_err_and(|error| error.kind() == ErrorKind::Link);
        match is_lost {
            true => session.abandon(),
            false => self.session = Some(session),
        }
        result
    }
}

async fn call<T: Send + 'static>(
    jobs: &mpsc::Sender<Job>,
    work: impl FnOnce(&mut Session) -> Result<T> + Send + 'static,
) -> Result<T> {
    let (reply, answer) = oneshot::channel();
    let job = move |connection: &mut Connection| {
        if !reply.is_closed() {
            reply.send(connection.with(work)).ok();
        }
    };
    jobs.send(Box::new(job)).ok();
    answer.await.unwrap_or_else(|_| Err(Error::new(ErrorKind::Device, "its thread has ended")))
}

impl Gige {
    /// Takes control of the camera, sets its pixel format and software trigger, and switches off
    /// its automatic exposure and gain.
    /// Dropping it gives control up again.
    pub(crate) async fn connect(name: &str, config: Config) -> Result<Self> {
        let (host, exposure) = (config.host, config.exposure);
        let named = |error: Error| error.on_device(name);
        if host.is_broadcast() || host.is_multicast() || host.is_unspecified() {
            let message = format!("{host} is not the address of one camera; give the camera's own");
            return Err(named(Error::new(ErrorKind::InvalidInput, message)));
        }
        let (jobs, queue) = mpsc::channel::<Job>();
        let mut connection = Connection { config, session: None, wanted: None };
        let serve = move || queue.into_iter().for_each(|job| job(&mut connection));
        let thread = std::thread::Builder::new().name("gige".into()).spawn(serve);
        let thread = thread.map_err(|error| named(Error::wrap(ErrorKind::Device, error)))?;

        let start = call(&jobs, move |session| {
            let mut settings = session.settings;
            settings.exposure = exposure.unwrap_or(settings.exposure);
            exposure.map(|_| session.sensor.check(&settings)).transpose()?;
            session.configure(&settings).map(|_| session.sensor.clone())
        });
        let sensor = start.await.map_err(named)?;
        Ok(Self { name: name.into(), sensor, jobs, _thread: Joined(Some(thread)) })
    }
}

#[async_trait]
impl Camera for Gige {
    fn name(&self) -> &str {
        &self.name
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        call(&self.jobs, |session| Ok(session.settings)).await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        let wanted = *settings;
        call(&self.jobs, move |session| session.configure(&wanted)).await
    }

    async fn acquire(&self) -> Result<Frame> {
        let (asked, mut tries) = (tokio::time::Instant::now(), 1);
        loop {
            match call(&self.jobs, Session::grab).await {
                Err(error) if error.kind() != ErrorKind::Device && tries < TRIES => tries += 1,
                result => {
                    let mut frame = result?;
                    frame.started = asked;
                    return Ok(frame);
                }
            }
        }
    }
}
