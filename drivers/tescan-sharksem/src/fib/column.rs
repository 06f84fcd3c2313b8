//! The ion column's beam and images behind the hal traits.

use std::sync::{Arc, Mutex};

use parfocal_hal::{
    Beam, Camera, CameraSettings, ErrorKind, Frame, Particle, Result, Sensor, Vacuum, VacuumState,
    async_trait, lock,
};
use parfocal_instrument::toolkit::keep_voltage;
use parfocal_link::Kind;

use crate::channel::Channel;
use crate::driver::SharkSem;
use crate::parameters::{Family, Parameter};
use crate::scan::{Functions, SELECTS_ION_DETECTOR, Scanner};

pub(crate) const GEOMETRY: Family =
    Family { key: "geom", list: "FibEnumGeom", get: "FibGetGeom", set: "FibSetGeom" };
/// What `FibHVGetBeam` says of a beam that is on. One that is on its way there gives 1000.
const ON: i32 = 1;

/// The ion column of a [`SharkSem`]: a [`Beam`], a [`Camera`] and a
/// [`Miller`](parfocal_hal::milling::Miller), which needs the licence SharkSEM Advanced.
pub(crate) struct SharkSemIon {
    pub(super) sem: Arc<SharkSem>,
    pub(super) channel: Channel,
    scanner: Scanner,
    /// The preset that was last known to be in force. The microscope does not tell.
    pub(super) preset: Mutex<Option<String>>,
    /// The shift and the rotation from before a change of preset, until they have been put back.
    pub(super) kept_geometry: Mutex<Vec<(Parameter, [f64; 2])>>,
}

impl SharkSemIon {
    /// The ion column of `sem`, which errors call by its name with `_ion` added. Nothing is sent.
    pub(crate) fn of(sem: Arc<SharkSem>) -> Self {
        let channel = sem.channel.of_ion_column();
        let scanner = sem.scanner.for_column(Functions::of_ions(&sem.version));
        let preset = sem.config.imaging_preset.clone().into();
        Self { sem, channel, scanner, preset, kept_geometry: Mutex::default() }
    }

    pub(super) async fn geometry(&self) -> Result<Vec<Parameter>> {
        let map = self.channel.call(Kind::Query, GEOMETRY.list, Vec::new(), |reply| reply.map());
        Ok(Parameter::listed(&GEOMETRY, &map.await?))
    }

    pub(super) async fn image_shift(&self) -> Result<Parameter> {
        self.geometry().await?.into_iter().find(Parameter::is_beam_shift).ok_or_else(|| {
            self.channel.error(ErrorKind::Unsupported, "it lists no parameter for its beam shift")
        })
    }
}

#[async_trait]
impl Beam for SharkSemIon {
    fn name(&self) -> &str {
        &self.channel.name
    }

    fn particle(&self) -> Particle {
        Particle::Ion
    }

    async fn is_on(&self) -> Result<bool> {
        match self.channel.int("FibHVGetBeam", &[]).await? {
            0 => Ok(false),
            ON => Ok(true),
            ..0 => {
                Err(self.channel.error(ErrorKind::Device, "it cannot tell whether the beam is on"))
            }
            _ => {
                Err(self.channel.error(ErrorKind::Busy, "the beam is being switched; wait for it"))
            }
        }
    }

    async fn set_on(&self, on: bool) -> Result<()> {
        if on && self.sem.state().await? != VacuumState::Ready {
            let why = "the beam cannot come on without vacuum; pump, and wait until it is ready";
            return Err(self.channel.error(ErrorKind::Device, why));
        }
        self.channel.tell(if on { "FibHVBeamOn" } else { "FibHVBeamOff" }, Vec::new()).await
    }

    async fn voltage(&self) -> Result<f64> {
        self.channel.float("FibHVGetVoltage", &[]).await
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        keep_voltage(self.voltage().await?, volts).map_err(|e| e.on_device(&self.channel.name))
    }

    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.channel.float("FibGetViewField", &[]).await? / 1e3)
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.channel
            .set_length(["FibGetViewField", "FibSetViewField"], "field of view", metres)
            .await
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        self.image_shift().await?.read(&self.channel).await
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        self.image_shift().await?.write(&self.channel, metres.map(Some)).await?;
        lock(&self.kept_geometry).retain(|(parameter, _)| !parameter.is_beam_shift());
        Ok(())
    }
}

#[async_trait]
impl Camera for SharkSemIon {
    fn name(&self) -> &str {
        &self.channel.name
    }

    fn sensor(&self) -> &Sensor {
        &self.scanner.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        Ok(*self.scanner.settings())
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.scanner.configure(settings)
    }

    async fn acquire(&self) -> Result<Frame> {
        let config = &self.sem.config;
        let has_one_detector = !self.sem.speaks(&SELECTS_ION_DETECTOR);
        if has_one_detector && config.ion_detector != 0 {
            let message =
                "before protocol 3 the ion column has one detector; take `ion_detector` out";
            return Err(self.channel.error(ErrorKind::Unsupported, message));
        }
        // It then has one video channel too.
        let video = if has_one_detector { 0 } else { config.channel };
        self.scanner.acquire(&self.channel, self, video, config.ion_detector.into()).await
    }
}

impl std::fmt::Debug for SharkSemIon {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "SharkSemIon({})", self.channel.name)
    }
}
