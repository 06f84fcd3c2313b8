//! What Tescan's manuals describe, but no program is known to send to a microscope.

use parfocal_hal::{ErrorKind, Result};

use crate::channel::Channel;

/// A call or a shape that could do harm if the driver has it wrong. It is refused unless it is
/// [allowed](crate::config::Config::allow).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unconfirmed {
    /// Moving a gas' nozzle.
    Nozzle,
    /// Opening or closing a gas.
    Valve,
    /// Moving the manipulator.
    Needle,
    /// An exclusion zone before protocol 3. A microscope that passes over it mills what it protects.
    ExclusionZone,
}

impl Unconfirmed {
    /// All four.
    pub(crate) const ALL: &'static [Self] =
        &[Self::Nozzle, Self::Valve, Self::Needle, Self::ExclusionZone];

    /// Its name in Tescan's manual, and in an instrument file.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Nozzle => "GISLineSetPos",
            Self::Valve => "GISLineSetValve",
            Self::Needle => "NManipMoveTo",
            Self::ExclusionZone => "RectangleVoid",
        }
    }
}

/// Refuses unless all that is `needed` is `allowed`, and gives the list that would allow it.
pub(crate) fn require(
    channel: &Channel,
    allowed: &[Unconfirmed],
    needed: &[Unconfirmed],
) -> Result<()> {
    let missing = Vec::from_iter(needed.iter().filter(|one| !allowed.contains(one)));
    if missing.is_empty() {
        return Ok(());
    }
    let names = Vec::from_iter(missing.iter().map(|one| one.name()));
    let list = Vec::from_iter(allowed.iter().chain(missing).map(|one| one.name()));
    let message = format!(
        "no source confirms how a microscope takes {}; to try it where nothing can be harmed, add \
         `allow = {list:?}` to the device in the instrument file",
        names.join(" and ")
    );
    Err(channel.error(ErrorKind::Refused, message))
}
