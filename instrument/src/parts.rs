//! The devices of an instrument, as they were opened.

use std::collections::BTreeMap;

use futures_util::future::{join, join_all};
use parfocal_hal::milling::Mill;
use parfocal_hal::{Error, Result, Stage, invalid, suggest};
use parfocal_link::emulator::Server;
use parfocal_simulator::{Column, Sparc};

use crate::Device;

/// The devices as they were opened. Assembling them guards all but their actuators.
#[derive(Default)]
pub(crate) struct Parts {
    pub(crate) devices: Vec<(String, Device)>,
    pub(crate) unreachable: Vec<Error>,
    pub(crate) servers: BTreeMap<String, Server>,
    pub(crate) sparc: Option<Sparc>,
    /// By device.
    pub(crate) columns: BTreeMap<String, Column>,
    /// Whether the user means to take frames with the file's cameras.
    pub(crate) uses_cameras: bool,
}

impl Parts {
    pub(crate) fn is_reachable(&self, name: &str) -> bool {
        !self.unreachable.iter().any(|error| error.device() == Some(name))
    }

    /// Stops the axes and the milling of each device on its own. One with axes that could not be reached is an error.
    pub(crate) async fn stop(&self) -> Result<()> {
        let stops = self.devices.iter().map(async |(name, device)| {
            let Some(actuator) = device.actuator.clone() else { return Ok(()) };
            match self.unreachable.iter().find(|error| error.device() == Some(name)) {
                Some(error) => Err(error
                    .clone()
                    .with_note("IT WAS NOT STOPPED; every other device and unit was told to")),
                None => Stage::new(actuator)?.stop().await,
            }
        });
        let mills =
            Vec::from_iter(self.devices.iter().filter_map(|(_, device)| device.bare_mill()));
        let (axes, mills) = join(join_all(stops), join_all(mills.iter().map(Mill::stop))).await;
        axes.into_iter().chain(mills).collect()
    }
}

/// What `pick` finds in the device called `name`, or why it finds nothing.
pub(crate) fn offered<T>(
    parts: &Parts,
    what: &str,
    name: &str,
    pick: impl Fn(&str, &Device) -> Option<T>,
) -> Result<T> {
    let all =
        || parts.devices.iter().filter_map(|(name, device)| Some((name, pick(name, device)?)));
    all().find(|(known, _)| *known == name).map(|(_, found)| found).ok_or_else(|| {
        let failed = parts.unreachable.iter().find(|error| error.device() == Some(name)).cloned();
        let hint = suggest(name, all().map(|(name, _)| name));
        failed.unwrap_or_else(|| invalid(format!("there is no {what} `{name}`; {hint}")))
    })
}
