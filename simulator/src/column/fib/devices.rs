//! The ion column's beam, detector and pattern generator behind the hal traits.

use std::ops::RangeInclusive;
use std::time::Duration;

use parfocal_hal::milling::{IonSetting, Job, MillState, Miller};
use parfocal_hal::{
    Beam, Camera, CameraSettings, Error, ErrorKind, Frame, Particle, Result, Sensor, async_trait,
};

use super::cutting::Cutting;
use super::{Fib, GRAZING, IonTruth};
use crate::column::devices::SHIFTS;
use crate::column::{Column, FIELDS};
use crate::seed::Stream;

const VOLTAGES: RangeInclusive<f64> = 500.0..=30e3;
const CURRENTS: RangeInclusive<f64> = 1e-12..=65e-9;
/// Square metres of the specimen that the shapes of one job may cover, with the boxes around them:
/// 100 MB of the height map.
const LARGEST_AREA: f64 = 200e-6 * 200e-6;

/// The ion column of a simulated [`Column`]. It is a `Beam`, a `Camera`, a `Miller` and a
/// `GasInjector` with the gases `Pt` and `C`. Like a bare machine it mills whatever it is sent.
#[derive(Debug, Clone)]
pub struct Ion {
    pub(super) column: Column,
    name: String,
}

impl Ion {
    pub(in crate::column) fn of(column: &Column) -> Option<Self> {
        let name = format!("{}_ion", column.0.name);
        column.now().fib.as_ref().map(|_| Self { column: column.clone(), name })
    }

    /// A handle on the hidden state, for tests and benches only.
    pub fn truth(&self) -> IonTruth {
        IonTruth(self.clone())
    }

    pub(super) fn with<T>(&self, work: impl FnOnce(&mut Fib) -> T) -> T {
        work(
            self.column.now().fib.as_mut().expect("an `Ion` is made only of a column that has one"),
        )
    }

    fn with_job<T>(&self, work: impl FnOnce(&mut Cutting) -> T) -> Result<T> {
        let done = self.with(|fib| fib.loaded.as_mut().map(work));
        done.ok_or_else(|| self.fault("no shapes are loaded"))
    }

    /// Makes a job that is in the state `from` go on in the state `to`.
    fn steer(&self, from: MillState, to: MillState) -> Result<()> {
        self.with_job(|cutting| {
            cutting.state = if cutting.state == from { to } else { cutting.state }
        })
    }

    fn fault(&self, why: &str) -> Error {
        Error::new(ErrorKind::Device, why).on_device(&self.name)
    }
}

#[async_trait]
impl Beam for Ion {
    fn name(&self) -> &str {
        &self.name
    }

    fn particle(&self) -> Particle {
        Particle::Ion
    }

    async fn is_on(&self) -> Result<bool> {
        Ok(self.with(|fib| fib.is_on))
    }

    async fn set_on(&self, on: bool) -> Result<()> {
        self.with(|fib| fib.is_on = on);
        Ok(())
    }

    async fn is_blanked(&self) -> Result<bool> {
        Ok(self.with(|fib| fib.is_blanked))
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.with(|fib| fib.is_blanked = blanked);
        Ok(())
    }

    async fn voltage(&self) -> Result<f64> {
        Ok(self.with(|fib| fib.setting.voltage))
    }

    async fn set_voltage(&self, volts: f64) -> Result<()> {
        self.column.check("ion voltage", "V", &[volts], VOLTAGES)?;
        self.with(|fib| fib.setting.voltage = volts);
        Ok(())
    }

    async fn field_of_view(&self) -> Result<f64> {
        Ok(self.with(|fib| fib.setting.field_of_view))
    }

    async fn set_field_of_view(&self, metres: f64) -> Result<()> {
        self.column.check("ion field of view", "m", &[metres], FIELDS)?;
        self.with(|fib| fib.setting.field_of_view = metres);
        Ok(())
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        Ok(self.with(|fib| fib.shift))
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        self.column.check("ion beam shift", "m", &metres, SHIFTS)?;
        self.with(|fib| fib.shift = metres);
        Ok(())
    }
}

#[async_trait]
impl Camera for Ion {
    fn name(&self) -> &str {
        &self.name
    }

    fn sensor(&self) -> &Sensor {
        self.column.sensor()
    }

    async fn settings(&self) -> Result<CameraSettings> {
        Ok(self.with(|fib| fib.camera))
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.sensor().check(settings)?;
        self.with(|fib| fib.camera = *settings);
        Ok(*settings)
    }

    async fn acquire(&self) -> Result<Frame> {
        let (camera, field) = self.with(|fib| (fib.camera, fib.setting.field_of_view));
        let width = camera.size.map_or(self.sensor().width, |[width, _]| width);
        let mut frame = crate::column::devices::empty_frame(&camera, field / width as f64);
        let (scan, mut rng) = {
            let mut state = self.column.now();
            state.exposures += 1;
            (state.ion_scan(), Stream::Exposure(state.exposures).of(state.seed))
        };
        tokio::time::sleep(frame.exposure).await;
        frame.pixels = scan.ok_or_else(|| self.fault("it has no ion column"))?.render(&mut rng);
        Ok(frame)
    }
}

#[async_trait]
impl Miller for Ion {
    fn name(&self) -> &str {
        &self.name
    }

    async fn setting_for(&self, job: &Job) -> Result<IonSetting> {
        match job.recipe.special_application_file().filter(|_| job.gas.is_none()) {
            Some(file) => Err(parfocal_hal::invalid(format!(
                "the simulator would etch silicon whatever `{file}` stands for; take `application_file` \
                 out if the stage is to etch, or give it a `gas` if it is to deposit"
            ))),
            None => Ok(IonSetting::new(job.current, job.voltage, job.field_of_view)),
        }
    }

    async fn ion(&self) -> Result<IonSetting> {
        Ok(self.with(|fib| fib.setting.clone()))
    }

    async fn set_ion(&self, setting: &IonSetting) -> Result<()> {
        self.column.check("ion current", "A", &[setting.current], CURRENTS)?;
        self.column.check("ion voltage", "V", &[setting.voltage], VOLTAGES)?;
        self.column.check("ion field of view", "m", &[setting.field_of_view], FIELDS)?;
        self.with(|fib| fib.setting = setting.clone());
        Ok(())
    }

    async fn load(&self, job: &Job) -> Result<()> {
        job.check(1.0)?;
        let boxes = job.shapes.iter().map(|shape| shape.outline.bounds());
        let area: f64 = boxes.map(|[low, high]| (high[0] - low[0]) * (high[1] - low[1])).sum();
        if area / self.truth().incidence().cos().max(GRAZING) > LARGEST_AREA {
            return Err(
                self.fault("the simulator mills at most 200 by 200 µm of sample in one job")
            );
        }
        self.unload().await?;
        self.with(|fib| fib.loaded = Some(Cutting::new(job.clone())));
        Ok(())
    }

    async fn estimate(&self) -> Result<Duration> {
        self.with_job(|cutting| self.expected_time(&cutting.job))
    }

    async fn start(&self) -> Result<()> {
        self.with_job(|_| ())?;
        self.with(|fib| {
            fib.jobs_started += 1;
            fib.loaded.iter_mut().for_each(|cutting| cutting.start(&mut fib.relief));
        });
        Ok(())
    }

    async fn pause(&self) -> Result<()> {
        self.steer(MillState::Running, MillState::Paused)
    }

    async fn resume(&self) -> Result<()> {
        self.steer(MillState::Paused, MillState::Running)
    }

    async fn stop(&self) -> Result<()> {
        self.with(|fib| fib.loaded.iter_mut().for_each(|cutting| cutting.state = MillState::Idle));
        Ok(())
    }

    async fn state(&self) -> Result<MillState> {
        Ok(self.with_job(|cutting| cutting.state).unwrap_or(MillState::Idle))
    }

    async fn unload(&self) -> Result<()> {
        if self.state().await?.is_busy() {
            return Err(self.fault("it is milling; stop it first"));
        }
        self.with(|fib| {
            fib.relief();
            fib.loaded = None;
        });
        Ok(())
    }
}
