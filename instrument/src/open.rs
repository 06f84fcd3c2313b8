//! Opening the devices of a file.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use futures_util::future::join_all;
use parfocal_hal::{Error, ErrorKind, Result, invalid, suggest};
use parfocal_link::Link;
use parfocal_link::emulator::{Medium, Server};

use crate::file::{DeviceKeys, axis_keys};
use crate::instrument::Holding;
use crate::journal::Journal;
use crate::lock::{Claim, request_stop};
use crate::motors::Simulation;
use crate::offline::Offline;
use crate::parts::Parts;
use crate::ports::Ports;
use crate::{Connection, Context, Device, Instrument, InstrumentFile, Motors, Options};

impl InstrumentFile {
    /// Claims the instrument for this process, and connects to its devices. Nothing moves. Settings
    /// that a killed process has left changed are put back, if there is a
    /// [journal](Options::with_journal). Dropping it has no other effect.
    ///
    /// A device that cannot be reached does not fail it, since the mirror must still park when the
    /// microscope is off: using that device gives the error, as does [`Instrument::unreachable`].
    pub async fn open(&self, options: &Options) -> Result<Instrument> {
        if options.in_memory && self.has_hardware() {
            let message =
                "real hardware cannot skip its waits; that is for simulated and emulated devices";
            return Err(Error::new(ErrorKind::InvalidInput, message));
        }
        let claim = Claim::take(&if options.in_memory { Vec::new() } else { self.claims() })?;
        let journal = Journal::open(options.journal.as_deref(), self.path()).await;
        let holding = Holding { journal: journal.clone(), claim };
        let cameras = options.cameras || journal.needs_cameras();
        let mut parts = self.connect(&options.clone().with_cameras(cameras)).await?;
        parts.uses_cameras = options.cameras;
        if let Some(error) = parts.unreachable.iter().find(|e| e.kind() == ErrorKind::InvalidInput)
        {
            return Err(error.clone());
        }
        let instrument = Instrument::assemble(self, parts, holding)?;
        instrument.announce_mirror().await;
        instrument.shared.recover_ion_beam().await;
        journal.put_back(&instrument.shared.parts).await;
        Ok(instrument)
    }

    /// Stops every axis, and waits until they are at rest. If another process is driving the
    /// instrument, it is asked to stop and to end its work; if it does not within 3 s, the devices
    /// are told directly. Every device that can be reached is stopped, even if it fails.
    /// If dropped, some may not have been.
    pub async fn stop(&self) -> Result<()> {
        let claims = self.claims();
        if tokio::task::spawn_blocking(move || request_stop(&claims)).await.unwrap_or(false) {
            return Ok(());
        }
        // Each on its own, so that one device's slow failure cannot delay another's stop.
        let stops = self.lines().into_iter().map(async |devices| {
            let line = Self { devices, mirror: None, ..self.clone() };
            let options = Options { is_stopping: true, ..Options::new().with_cameras(false) };
            let parts = line.connect(&options).await?;
            parts.stop().await?;
            // A device that tells its own axes may have some of which the file says nothing.
            let tells =
                |name| line.devices.iter().any(|d| d.name == name && d.plan.tells_its_axes());
            match parts.unreachable.iter().find(|error| error.device().is_some_and(tells)) {
                Some(error) => Err(error.clone().with_note(
                    "IF IT HAS AXES, THEY WERE NOT STOPPED; every other device was told to",
                )),
                None => Ok(()),
            }
        });
        join_all(stops).await.into_iter().collect()
    }

    /// Serves the emulator of the file's first device with that `driver`, for other programs.
    pub async fn emulate(&self, driver: &str, medium: Medium, options: &Options) -> Result<Server> {
        let Some(device) =
            self.devices.iter().find(|d| d.driver.eq_ignore_ascii_case(driver.trim()))
        else {
            let hint = suggest(driver, self.devices.iter().map(|device| &device.driver));
            return Err(Error::new(
                ErrorKind::InvalidInput,
                format!("no device uses `{driver}`; {hint}"),
            ));
        };
        let simulation = Simulation::new(self, options)?;
        let is_tcp = matches!(medium, Medium::Tcp(_));
        let motors = Motors { device: &device.name, simulation: Some(&simulation), is_tcp };
        Server::start(device.plan.emulator(&motors)?, medium).await
    }

    /// What no other process may use meanwhile: the file, and then its real ports.
    fn claims(&self) -> Vec<String> {
        let connections = self.devices.iter().filter_map(|device| device.plan.connection());
        let ports = connections.flat_map(Connection::candidates).map(|port| port.to_string());
        let file = self.path.iter().map(|path| path.to_string_lossy().into_owned());
        let whole = |name: String| {
            std::fs::canonicalize(&name).map_or(name, |p| p.to_string_lossy().into())
        };
        // Elsewhere a port is no link, `com3` is `COM3`, and resolving it would open it.
        let port = |name: String| if cfg!(unix) { whole(name) } else { name.to_uppercase() };
        file.map(whole).chain(BTreeSet::from_iter(ports.map(port))).collect()
    }

    /// The devices, with those that share a port together.
    fn lines(&self) -> Vec<Vec<DeviceKeys>> {
        let mut lines = BTreeMap::<_, Vec<_>>::new();
        for device in &self.devices {
            let key = device.port_name().ok_or(&device.name);
            lines.entry(key).or_default().push(device.clone());
        }
        lines.into_values().collect()
    }

    /// Whether `[mirror]` or `[column]` takes its beam from the device called `name`.
    fn names_beam(&self, name: &str) -> bool {
        let mirror = self.mirror.as_ref().and_then(|mirror| mirror.beam.as_deref());
        [mirror, self.column.beam.as_deref()].contains(&Some(name))
    }

    async fn connect(&self, options: &Options) -> Result<Parts> {
        let is_simulated = self.devices.iter().any(DeviceKeys::is_simulated);
        let simulation = is_simulated.then(|| Simulation::new(self, options)).transpose()?;
        let mut parts = Parts::default();
        let opening = RandomState::new().hash_one(std::process::id());
        let (mut ports, mut lines) = (Ports::default(), Vec::new());
        let wants_cameras = options.cameras;
        let is_wanted = |keys: &DeviceKeys| wants_cameras || !keys.plan.is_only_camera();
        for keys in self.devices.iter().filter(|keys| is_wanted(keys)) {
            let is_tcp = keys.plan.connection().is_some_and(|line| line.is_tcp);
            let motors = Motors { device: &keys.name, simulation: simulation.as_ref(), is_tcp };
            let link = link(keys, &motors, options, &mut ports, &mut parts.servers).await;
            lines.push((keys, link.map(|link| Context { link, motors, wants_cameras, opening })));
        }
        if options.is_stopping {
            // Whatever fails here fails again below, and is reported there.
            let stops = lines.iter().filter_map(|(keys, context)| {
                Some(keys.plan.stop_unopened(context.as_ref().ok()?))
            });
            join_all(stops).await;
        }
        for (keys, context) in lines {
            let opened = async {
                let mut device = keys.plan.open(&context?).await?;
                device.actuator =
                    device.actuator.map(|inner| axis_keys::apply(&keys.axes, inner)).transpose()?;
                Ok(device)
            };
            let opened = opened.await;
            if !is_wanted(keys) {
                continue;
            }
            let mut device = opened.unwrap_or_else(|error: Error| {
                let error = error.on_device(&keys.name);
                parts.unreachable.push(error.clone());
                let offline = Arc::new(Offline::new(keys, error));
                let mut device = Device::new().with_actuator(offline.clone());
                if keys.plan.has_beam() || self.names_beam(&keys.name) {
                    device = device.with_beam(offline.clone());
                }
                if keys.plan.has_vacuum() || self.column.vacuum.as_ref() == Some(&keys.name) {
                    device = device.with_vacuum(offline.clone());
                }
                device.with_inputs(move |_| offline.clone())
            });
            let ion_column = device.ion_column.take();
            parts.devices.push((keys.name.clone(), device));
            if let Some(column) = ion_column {
                let name = format!("{}_ion", keys.name);
                if self.devices.iter().any(|other| other.name == name) {
                    return Err(invalid(format!(
                        "`{name}` is the ion column of `{}`; rename the device of that name",
                        keys.name
                    )));
                }
                parts.devices.push((name, *column));
            }
        }
        if let Some(simulation) = simulation {
            (parts.sparc, parts.columns) = (Some(simulation.sparc), simulation.columns);
            parts
                .columns
                .retain(|name, _| self.devices.iter().any(|d| d.name == *name && d.is_simulated()));
        }
        Ok(parts)
    }
}

impl DeviceKeys {
    fn port_name(&self) -> Option<String> {
        Some(self.plan.connection()?.port.as_ref()?.to_string())
    }
}

/// The device's link: to its emulator, or to its port, which an earlier device may have opened.
async fn link(
    keys: &DeviceKeys,
    motors: &Motors<'_>,
    options: &Options,
    ports: &mut Ports,
    servers: &mut BTreeMap<String, Server>,
) -> Result<Option<Link>> {
    let Some(connection) = keys.plan.connection() else { return Ok(None) };
    let Some(port) = &connection.port else {
        // Without ptys, a serial emulator is reached through memory, and keeps its framing.
        let medium = match connection.is_tcp {
            false if cfg!(unix) && !options.in_memory => Medium::Pty,
            true if !options.in_memory => Medium::Tcp(0),
            _ => Medium::Memory,
        };
        let server = Server::start(keys.plan.emulator(motors)?, medium).await?;
        let link = match connection.is_per_request {
            true => Link::unopened(server.port()),
            false => Link::open(server.port()).await?,
        };
        servers.insert(keys.name.clone(), server);
        return Ok(Some(link));
    };
    match connection.is_pattern {
        true => ports.find(port, connection, &*keys.plan).await.map(Some),
        false if connection.is_per_request => Ok(Some(Link::unopened(port.clone()))),
        false => ports.open(port).await.map(Some),
    }
}
