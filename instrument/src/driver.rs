//! What a driver gives the registry.

use parfocal_files::Document;
use parfocal_hal::{Error, ErrorKind, Result, async_trait};
use parfocal_link::Link;
use parfocal_link::emulator::Emulator;
use parfocal_simulator::ColumnConfig;
use toml::de::DeTable;

use crate::{Connection, Device, Motors, Table};

/// A kind of device, named by `driver = "…"`.
pub trait Driver: Send + Sync {
    /// Its name in files, in lower case.
    fn name(&self) -> &str;

    /// A complete `[devices.NAME]` table that works as it is, for `parfocal init` and
    /// `parfocal emulate`.
    fn example(&self) -> &str;

    /// Reads a device's keys, and touches no hardware. Keys that it leaves unread are refused.
    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>>;
}

/// Has `driver` read `keys`, the text of one device's table, as it would in a file. With
/// [`Context::new`], this opens a device bare: without guards, and without the keys that all axes
/// share, apart from `range`, `step` and `speed`.
pub fn plan_device(driver: &dyn Driver, keys: &str) -> Result<Box<dyn Plan>> {
    let document = Document::new("the device's keys", keys);
    let root = DeTable::parse(document.text()).map_err(|error| document.explain(&error))?;
    Table::read(&document, root.get_ref(), 0..0, |table| driver.plan(table))
}

/// One device of a file, checked and ready to be opened.
#[async_trait]
pub trait Plan: Send + Sync {
    /// Connects to the device. Nothing may move, and dropping it must have no effect.
    async fn open(&self, context: &Context<'_>) -> Result<Device>;

    /// Tells the device to stop before it is opened. It is for several units on one line, where
    /// one that is dead fails [`open`](Self::open). If dropped, some may not have been told.
    async fn stop_unopened(&self, context: &Context<'_>) -> Result<()> {
        let _ = context;
        Ok(())
    }

    /// Whether the device is the one on `link`, for choosing among the ports that fit a pattern.
    /// Nothing may change. A driver that cannot tell keeps the default.
    async fn is_on(&self, link: &Link) -> bool {
        let _ = link;
        true
    }

    /// The line that [`Context::link`] is to be opened on, if the driver uses one.
    fn connection(&self) -> Option<&Connection> {
        None
    }

    /// The device side of the protocol, for `port = "emulated"`.
    fn emulator(&self, motors: &Motors<'_>) -> Result<Box<dyn Emulator>> {
        let _ = motors;
        Err(Error::new(ErrorKind::InvalidInput, "this driver has no emulator"))
    }

    /// Whether the simulator stands behind it. A driver without a [`connection`](Self::connection)
    /// says so here.
    fn is_emulated(&self) -> bool {
        self.connection().is_some_and(|line| line.port.is_none())
    }

    /// Whether it only takes frames, so that commands which need none can leave it closed.
    fn is_only_camera(&self) -> bool {
        false
    }

    /// Whether it has a beam, so that no other device is taken for the column while it is
    /// unreachable.
    fn has_beam(&self) -> bool {
        false
    }

    /// Whether it has a vacuum system, so that no beam comes on while that cannot be read.
    fn has_vacuum(&self) -> bool {
        false
    }

    /// Whether its axes can halt a move, as far as that is known before it is opened. See
    /// [`Axis::can_stop`](parfocal_hal::Axis::can_stop).
    fn can_stop(&self) -> bool {
        true
    }

    /// Whether it has axes that the file need not list, so that `[mirror]` and `[column]` may name any.
    fn tells_its_axes(&self) -> bool {
        false
    }

    /// Whether opening it runs code that the file itself names.
    fn runs_named_code(&self) -> bool {
        false
    }

    /// The column that [`Motors::column`] is to give, where a whole microscope is simulated.
    fn simulated_column(&self, seed: u64) -> Option<ColumnConfig> {
        let _ = seed;
        None
    }
}

/// What a [`Plan`] is opened with.
#[derive(Debug)]
pub struct Context<'a> {
    pub(crate) link: Option<Link>,
    pub(crate) motors: Motors<'a>,
    pub(crate) wants_cameras: bool,
    pub(crate) opening: u64,
}

impl<'a> Context<'a> {
    /// For opening a [`Plan`] by itself, as a driver's tests do: on this `link`, whatever port its
    /// keys name, and with no simulator behind it.
    pub fn new(name: &'a str, link: Option<Link>) -> Self {
        Self {
            link,
            motors: Motors { device: name, simulation: None, is_tcp: false },
            wants_cameras: true,
            opening: 0,
        }
    }

    /// The device's name in the file.
    pub fn name(&self) -> &str {
        self.motors.device
    }

    /// Whether frames will be taken. It is for a plan that learns only in [`Plan::open`] that it
    /// [is only a camera](Plan::is_only_camera): if not, what that one returns is left out.
    pub fn wants_cameras(&self) -> bool {
        self.wants_cameras
    }

    /// The open [`Plan::connection`]. Devices on the same port get the same link.
    pub fn link(&self) -> Result<Link> {
        let missing = || Error::new(ErrorKind::InvalidInput, "its driver has named no connection");
        self.link.clone().ok_or_else(missing)
    }

    /// The simulated hardware, for a device that is emulated without a [`Plan::connection`].
    pub fn motors(&self) -> &Motors<'a> {
        &self.motors
    }

    /// A random number that all devices of one opening share, by which a server can tell that they
    /// are one client.
    pub fn opening_id(&self) -> u64 {
        self.opening
    }
}
