//! `driver = "simulator"`: the simulated SPARC's camera, or with `axes` its motors and beam; or with
//! `camera_of`, the camera of an emulated TEM.

use std::sync::Arc;

use parfocal_hal::{
    Actuator, Axis, Beam, Camera, CameraSettings, Error, ErrorKind, Frame, Position, Result,
    Sensor, Status, async_trait,
};
use parfocal_link::AxisSpec;
use parfocal_link::emulator::Motor;
use parfocal_simulator::{Sparc, Tem};

use crate::{Context, Device, Driver, Motors, Plan, Table};

pub(crate) struct Entry;

impl Driver for Entry {
    fn name(&self) -> &str {
        "simulator"
    }

    fn example(&self) -> &str {
        r#"[devices.ccd]
driver = "simulator"   # for a real camera: driver = "andor-sdk2", or "gige" with its host
"#
    }

    fn plan(&self, table: &mut Table<'_>) -> Result<Box<dyn Plan>> {
        match table.get("camera_of")? {
            Some(microscope) => Ok(Box::new(TemCamera(microscope))),
            None => Ok(Box::new(Planned(table.axes(|_, _| Ok(()))?))),
        }
    }
}

/// The camera under the emulated microscope of that name.
struct TemCamera(String);

#[async_trait]
impl Plan for TemCamera {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let microscope = Motors { device: &self.0, ..context.motors };
        let column = microscope.column().map_err(|_| {
            let message =
                format!("`camera_of` names `{}`, which is no emulated microscope", self.0);
            Error::new(ErrorKind::InvalidInput, message)
        })?;
        let camera = Arc::new(Tem::new(column.clone())?);
        Ok(Device::new().with_camera(Arc::new(Ccd(context.name().into(), camera))))
    }

    fn is_only_camera(&self) -> bool {
        true
    }
}

struct Planned(Vec<AxisSpec<()>>);

#[async_trait]
impl Plan for Planned {
    async fn open(&self, context: &Context<'_>) -> Result<Device> {
        let sparc = context.motors.sparc()?.clone();
        if self.is_only_camera() {
            return Ok(
                Device::new().with_camera(Arc::new(Ccd(context.name().into(), sparc.camera())))
            );
        }
        let (mut axes, mut motors) = (Vec::new(), Vec::new());
        for spec in &self.0 {
            let (motor, step) =
                (context.motors.motor(&spec.name, 1.0)?, context.motors.step(&spec.name)?);
            axes.push(spec.resolve(Some(motor.range()), Some(step), Some(motor.speed()))?);
            motors.push(motor);
        }
        let device = Arc::new(Simulated { name: context.name().into(), axes, motors, sparc });
        Ok(Device::new().with_actuator(device.clone()).with_beam(device))
    }

    fn is_only_camera(&self) -> bool {
        self.0.is_empty()
    }
}

/// The simulated camera under the file's name.
struct Ccd(String, Arc<dyn Camera>);

#[async_trait]
impl Camera for Ccd {
    fn name(&self) -> &str {
        &self.0
    }

    fn sensor(&self) -> &Sensor {
        self.1.sensor()
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.1.settings().await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.1.configure(settings).await
    }

    async fn acquire(&self) -> Result<Frame> {
        self.1.acquire().await
    }

    async fn acquire_dark(&self) -> Result<Frame> {
        self.1.acquire_dark().await
    }
}

/// Simulated motors under the file's names.
struct Simulated {
    name: String,
    axes: Vec<Axis>,
    motors: Vec<Motor>,
    sparc: Sparc,
}

impl Simulated {
    fn motor(&self, name: &str) -> Result<&Motor> {
        Ok(&self.motors[Axis::index(&self.axes, name)?])
    }

    fn blanker(&self) -> Result<Arc<dyn Beam>> {
        self.sparc.beam().ok_or_else(|| {
            let why = "it cannot blank its beam; set `beam.blanker = true` under [simulator]";
            Error::new(ErrorKind::Unsupported, why).on_device(&self.name)
        })
    }
}

#[async_trait]
impl Actuator for Simulated {
    fn name(&self) -> &str {
        &self.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        for (name, value) in target.iter() {
            self.motor(name)?.start_move(value).await?;
        }
        Ok(())
    }

    async fn start_reference(&self, axis: &str) -> Result<()> {
        self.motor(axis)?.start_reference().await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let mut status = Status::default();
        for name in axes {
            status.extend([(name, self.motor(name)?.status().await?)]);
        }
        Ok(status)
    }

    async fn stop(&self) -> Result<()> {
        futures_util::future::join_all(self.motors.iter().map(Motor::stop))
            .await
            .into_iter()
            .collect()
    }
}

#[async_trait]
impl Beam for Simulated {
    fn name(&self) -> &str {
        &self.name
    }

    async fn is_on(&self) -> Result<bool> {
        Ok(self.sparc.beam_on())
    }

    async fn is_blanked(&self) -> Result<bool> {
        self.blanker()?.is_blanked().await
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.blanker()?.set_blanked(blanked).await
    }
}
