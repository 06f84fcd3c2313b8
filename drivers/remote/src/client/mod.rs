//! The side that uses the devices.

mod actuator;
mod column;
mod connection;
mod line;

use std::sync::Arc;

use futures_util::future::BoxFuture;
use parfocal_hal::{Axis, Beam, Error, ErrorKind, Input, Result};
use tokio::net::TcpStream;

use self::column::{RemoteBeam, RemoteInput};
use self::line::Line;
use crate::address::random;
use crate::calls::{Call, Description};
use crate::secure::{Boxed, broken};
use crate::{Address, SECRET_VARIABLE, Secret, Stream};

type Dial = Arc<dyn Fn() -> BoxFuture<'static, Result<Boxed>> + Send + Sync>;

/// The way to one server. All devices that are opened through it, or its clones, drive together.
#[derive(Clone)]
pub struct Client {
    id: u64,
    secret: Secret,
    dial: Dial,
}

impl Client {
    /// A client of the server at `address`. If that holds no secret, it is the environment's.
    pub fn new(address: Address) -> Result<Self> {
        let missing = || {
            let message = format!(
                "{address} comes without its secret; give the whole address that `parfocal share` \
                 printed, name a `secret_file`, or set {SECRET_VARIABLE}"
            );
            Error::new(ErrorKind::InvalidInput, message)
        };
        let secret =
            address.secret.clone().map_or_else(Secret::from_environment, |s| Ok(Some(s)))?;
        Self::over(secret.ok_or_else(missing)?, move || {
            let address = address.clone();
            async move {
                let socket = TcpStream::connect(&address.place).await;
                socket.and_then(|socket| socket.set_nodelay(true).map(|()| socket)).map_err(
                    |error| {
                        broken(format_args!(
                            "cannot reach {address}: {error}; is `parfocal share` running?"
                        ))
                    },
                )
            }
        })
    }

    /// A client whose connections are made by `dial`, such as through a tunnel or in memory.
    pub fn over<S: Stream, F: Future<Output = Result<S>> + Send + 'static>(
        secret: Secret,
        dial: impl Fn() -> F + Send + Sync + 'static,
    ) -> Result<Self> {
        let dial: Dial = Arc::new(move || {
            let dialling = dial();
            Box::pin(async move { Ok(Box::new(dialling.await?) as Boxed) })
        });
        Ok(Self { id: u64::from_le_bytes(random()?), secret, dial })
    }

    /// Makes it drive together with every other client that has this `id`, which should be random.
    #[must_use]
    pub(crate) fn with_id(self, id: u64) -> Self {
        Self { id, ..self }
    }

    /// The names of the server's devices. Dropping it has no effect.
    pub async fn devices(&self) -> Result<Vec<String>> {
        Line::new(self, "").ask(Call::List).await
    }

    /// The server's `device`, under the `name` that its errors are to carry here. Nothing moves, and
    /// dropping it has no effect.
    pub async fn open(&self, device: &str, name: &str) -> Result<Remote> {
        let (mut commands, mut frames) = (Line::new(self, device), Line::new(self, device));
        let description = commands.ask(Call::Describe).await.map_err(|e| e.on_device(name))?;
        let description = Arc::<Description>::new(description);
        [&mut commands, &mut frames].into_iter().for_each(|line| line.expect(&description));
        let (axes, is_under_way) = (description.axes.clone(), false.into());
        let shared = Shared { name: name.into(), description, commands, frames, is_under_way };
        Ok(Remote { shared: Arc::new(shared), axes })
    }
}

impl std::fmt::Debug for Client {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Client").finish_non_exhaustive()
    }
}

/// A device on another computer. It is an `Actuator`, and gives the other traits that the device has.
///
/// A lost connection fails the calls that are under way, and the next call makes a new one. No
/// request is ever sent on a second connection, so no move is repeated.
#[derive(Clone)]
pub struct Remote {
    shared: Arc<Shared>,
    axes: Vec<Axis>,
}

struct Shared {
    name: String,
    description: Arc<Description>,
    commands: Line,
    /// Frames have a connection of their own, so that no stop or status waits behind one.
    frames: Line,
    /// Whether a move was started whose failure, if it fails, has not been told yet.
    is_under_way: std::sync::atomic::AtomicBool,
}

impl Shared {
    async fn ask<T: serde::de::DeserializeOwned>(&self, call: Call) -> Result<T> {
        self.commands.ask(call).await.map_err(|error| error.on_device(&self.name))
    }
}

impl Remote {
    /// Describes the axis called `name` more strictly than the server does. The server's own limits
    /// hold whatever is done here.
    pub(crate) fn adjust(&mut self, name: &str, change: impl FnOnce(&mut Axis)) -> Result<()> {
        let index = Axis::index(&self.axes, name).map_err(|e| e.on_device(&self.shared.name))?;
        change(&mut self.axes[index]);
        Ok(())
    }

    /// Its camera or scanned detector, if it has one.
    pub fn camera(&self) -> Option<Arc<dyn parfocal_hal::Camera>> {
        let sensor = self.shared.description.sensor.clone()?;
        Some(Arc::new(column::RemoteCamera { device: self.shared.clone(), sensor }))
    }

    /// Its beam, if it has one.
    pub fn beam(&self) -> Option<Arc<dyn Beam>> {
        let beam = RemoteBeam { device: self.shared.clone(), wrap: Call::Beam };
        self.shared.description.beam.map(|_| Arc::new(beam) as _)
    }

    /// Its deflector, if it shifts another device's beam.
    pub fn deflector(&self) -> Option<Arc<dyn Beam>> {
        let deflector = RemoteBeam { device: self.shared.clone(), wrap: Call::Deflector };
        self.shared.description.is_deflector.then(|| Arc::new(deflector) as _)
    }

    /// Its vacuum system, if it has one.
    pub fn vacuum(&self) -> Option<Arc<dyn parfocal_hal::Vacuum>> {
        self.shared.description.has_vacuum.then(|| self.shared.clone() as _)
    }

    /// Its named controls, if it has any.
    pub fn controls(&self) -> Option<Arc<dyn parfocal_hal::Controls>> {
        self.shared.description.controls.as_ref().map(|_| self.shared.clone() as _)
    }

    /// Whether it has digital inputs.
    pub fn has_inputs(&self) -> bool {
        self.shared.description.has_inputs
    }

    /// The digital input with that `number`. Only reading it shows whether there is one.
    pub fn input(&self, number: u8) -> Arc<dyn Input> {
        Arc::new(RemoteInput { device: self.shared.clone(), number })
    }
}

impl std::fmt::Debug for Remote {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Remote").field("name", &self.shared.name).finish_non_exhaustive()
    }
}
