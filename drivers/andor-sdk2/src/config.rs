//! Which camera to open, and how to run it.

use std::path::PathBuf;
use std::time::Duration;

/// Which camera to open, and how to run it. Start from [`Config::new`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Config {
    /// Andor's library. Default: `libandor.so.2` or `atmcd64d.dll`, wherever the system finds it.
    /// On Windows its legacy name and the folders of the SDK and of Solis are tried too.
    pub library: Option<PathBuf>,
    /// The SDK's folder `etc/andor`, which holds the firmware. Default: where it was installed.
    pub firmware: Option<PathBuf>,
    /// Default: the first camera.
    pub which: Which,
    /// The exposure to start with. Default: 0.2 s.
    pub exposure: Duration,
    /// The number of the output amplifier. Default: 0, which on an iXon multiplies electrons.
    pub amplifier: u8,
    /// Millions of pixels read each second. Default: the most that the amplifier can.
    pub readout_megahertz: Option<f64>,
    /// The pre-amplifier's factor. Default: the lowest at that rate.
    pub preamp_gain: Option<f64>,
    /// The factor by which electrons are multiplied, at most 300. Default: none, since a high gain
    /// under bright light ages the sensor.
    pub em_gain: Option<u16>,
    /// The temperature to cool the sensor to. Default: the cooler is left as it is.
    pub celsius: Option<i32>,
    /// Default: full speed, if the camera has a fan that can be set.
    pub fan: Option<Fan>,
    /// Whether the cooler stays on after closing. Default: no, since a camera whose cooling water
    /// is then turned off could overheat.
    pub keep_cooling: bool,
    /// The longest that closing waits for the sensor to warm to -20 °C, which some models are said
    /// to need. Default: no wait.
    pub warm_up: Duration,
    /// Whether a shutter is in the light's path, so that it can serve for dark frames. Default:
    /// only if the camera says that one is built in.
    pub has_shutter: Option<bool>,
    /// The time that the shutter takes to open. Default: the least that the camera tells.
    pub shutter_opening: Duration,
    /// The time that the shutter takes to close. Default: the least that the camera tells.
    pub shutter_closing: Duration,
    /// The shutter is held open for frames that take less than this. Default: 0.1 s.
    pub shutter_period: Duration,
}

impl Config {
    /// The first camera of the installed SDK.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            library: None,
            firmware: None,
            which: Which::Index(0),
            exposure: Duration::from_millis(200),
            amplifier: 0,
            readout_megahertz: None,
            preamp_gain: None,
            em_gain: None,
            celsius: None,
            fan: None,
            keep_cooling: false,
            warm_up: Duration::ZERO,
            has_shutter: None,
            shutter_opening: Duration::ZERO,
            shutter_closing: Duration::ZERO,
            shutter_period: Duration::from_millis(100),
        }
    }
}

/// One of the cameras that the library lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Which {
    /// Its place in the list, from 0, which may change when cameras are plugged in.
    Index(u8),
    /// Its serial number. Finding it opens and closes each free camera before it in the list.
    Serial(i32),
}

/// The speed of the camera's fan. The values are those of `SetFanMode`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fan {
    /// Full speed.
    Full = 0,
    /// Half speed, on some models.
    Low = 1,
    /// Off. The camera then needs cooling water.
    Off = 2,
}

impl Fan {
    /// Each speed with its name, in the order of their values.
    pub(crate) const ALL: &[(&str, Self)] =
        &[("full", Self::Full), ("low", Self::Low), ("off", Self::Off)];
}
