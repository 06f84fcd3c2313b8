//! Offering the devices to other computers.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use parfocal_hal::{Result, invalid};
use parfocal_remote::{Address, Secret, Server, SharedDevice};
use tokio::net::TcpListener;

use crate::devices::Devices;
use crate::event::Event;
use crate::session::Session;

/// Where and under which secret to share.
#[derive(Debug, Clone)]
#[must_use]
pub struct Share {
    socket: SocketAddr,
    secret_file: Option<PathBuf>,
}

impl Default for Share {
    fn default() -> Self {
        Self { socket: (Ipv4Addr::LOCALHOST, 0).into(), secret_file: None }
    }
}

impl Share {
    /// On any free port of 127.0.0.1. The secret is that of `PARFOCAL_SECRET`, or else a new one.
    pub fn new() -> Self {
        Self::default()
    }

    /// Listens on this address and port instead. Port 0 is any free one.
    pub fn listening_on(self, address: IpAddr, port: u16) -> Self {
        Self { socket: (address, port).into(), ..self }
    }

    /// Takes the secret from this file.
    pub fn with_secret_file(self, path: Option<&Path>) -> Self {
        Self { secret_file: path.map(Into::into), ..self }
    }
}

/// A session that has its port and its secret, and is ready to [`serve`](Self::serve).
#[derive(Debug)]
#[must_use]
pub struct Sharing {
    session: Session,
    server: Server,
    listener: TcpListener,
    address: Address,
}

impl Session {
    /// Opens a port on which other computers can use every device, through this session's guards and
    /// under its interlock. Nothing moves, and dropping it has no effect.
    pub async fn share(&self, share: Share) -> Result<Sharing> {
        if self.shared.is_instant {
            return Err(invalid(
                "clients live in real time; share an instrument that is not instant",
            ));
        }
        let own = match &share.secret_file {
            Some(path) => Some(Secret::read(path)?),
            None => Secret::from_environment()?,
        };
        let secret = own.clone().map_or_else(Secret::generate, Ok)?;
        let unusable =
            |error| invalid(format!("cannot listen on {}: {error}; choose another", share.socket));
        let listener = TcpListener::bind(share.socket).await.map_err(unusable)?;
        let address = Address::of(listener.local_addr().map_err(unusable)?);
        // Whoever keeps the secret in a file does not want it printed into a log.
        let address = if own.is_some() { address } else { address.with_secret(secret.clone()) };

        let (devices, stopper, teller) = (&self.shared.devices, self.clone(), self.clone());
        if let Some(kept) = self.instrument().and_then(|instrument| instrument.recall_mirrors()) {
            self.tell(|| Event::Sharing(&kept));
        }
        let stop = move || {
            let session = stopper.clone();
            Box::pin(async move { session.stop().await }) as _
        };
        let tell = move |line: &str| teller.tell(|| Event::Sharing(line));
        let server = Server::new(devices.stage.clone(), offers(devices), secret, stop, tell);
        Ok(Sharing { session: self.clone(), server, listener, address })
    }
}

/// Every device, with those of its parts that are behind their guards.
fn offers(devices: &Devices) -> Vec<SharedDevice> {
    let instrument = devices.instrument.as_ref();
    let of_axes = devices.stage.axes().iter().filter_map(|axis| Some(axis.name.split_once('.')?.0));
    let of_file = instrument.into_iter().flat_map(|instrument| instrument.device_names());
    let mut names: Vec<&str> = of_file.chain(of_axes).collect();
    names.extend(devices.camera.iter().map(|camera| camera.name()));
    names.sort_unstable();
    names.dedup();
    let offer = |name: &str| {
        let offer = SharedDevice::new(name).with_imager(devices.imager(Some(name)).ok());
        let (clearance, keeper) = (devices.clearance.clone(), instrument.cloned());
        let offer = offer.under_mirrors(move |sample| {
            let (clearance, keeper) = (clearance.clone(), keeper.clone());
            Box::pin(async move {
                match keeper {
                    Some(instrument) => instrument.keep_under_mirror(sample).await,
                    None => drop(clearance.keep_for_client(sample)),
                }
            })
        });
        let Some(instrument) = instrument else { return offer };
        let unreachable =
            instrument.unreachable().iter().find(|error| error.device() == Some(name));
        let offer = offer
            .unless(unreachable.cloned())
            .with_beam(instrument.beam_as_exposed(name).ok())
            .with_deflector(instrument.deflector(name).ok())
            .with_vacuum(instrument.vacuum(name).ok())
            .with_controls(instrument.controls(name).ok());
        let (instrument, name) = (instrument.clone(), name.to_owned());
        match instrument.input(&name, 0) {
            Ok(_) => offer.with_inputs(move |number| instrument.input(&name, number)),
            Err(_) => offer,
        }
    };
    names.into_iter().map(offer).collect()
}

impl Sharing {
    /// What a client's `url` must be. It holds the secret if that was made for this run, and then
    /// whoever has it can move the instrument.
    pub fn url(&self) -> String {
        self.address.url()
    }

    /// Serves until the session is closed or its [cancel](Session::with_cancel) comes, and returns
    /// once the clients' moves are at rest. Dropping it stops them too.
    pub async fn serve(self) {
        let Self { session, server, listener, .. } = self;
        let cancel = session.cancel.clone().unwrap_or_default();
        tokio::select! {
            never = server.serve(listener) => match never {},
            () = make_way_for_parks(&session, &server) => {}
            () = cancel.cancelled() => {}
            () = session.shared.closing.cancelled() => {}
        }
        server.suspend(Some("the server is closing".into()));
        session.shared.devices.idle().await;
    }
}

/// Keeps the clients off the axes while a trip of the interlock parks the mirror.
async fn make_way_for_parks(session: &Session, server: &Server) {
    let (mut interlock, mut was_parking) = (session.interlock(), false);
    while interlock.changed().await.is_ok() {
        let now = interlock.borrow_and_update().clone();
        let is_parking = now.parks > 0 && now.ending.is_none();
        if is_parking == std::mem::replace(&mut was_parking, is_parking) {
            continue;
        }
        let why =
            "guard `interlock` has tripped on the serving computer, which is parking the mirror";
        server.suspend(is_parking.then(|| why.into()));
        let ended = now.ending.map(|ending| ending.unwrap_or_else(|error| error.to_string()));
        session.tell(|| Event::Sharing(ended.as_deref().unwrap_or(why)));
    }
}
