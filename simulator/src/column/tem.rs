//! A transmission microscope, made of the column's stage, specimen and detector.

use std::ops::RangeInclusive;
use std::sync::{Arc, LazyLock};

use parfocal_hal::units::Length;
use parfocal_hal::{
    Actuator, Axis, Beam, Camera, CameraSettings, Control, Controls, Error, ErrorKind, Frame,
    Position, Result, Sensor, StageRole, Status, async_trait,
};

use super::state::EUCENTRIC_DISTANCE;
use super::{Column, ColumnConfig};

/// The only magnifications that its lenses are programmed for.
const MAGNIFICATIONS: [f64; 26] = [
    50.0, 100.0, 200.0, 500.0, 1e3, 1.5e3, 2e3, 2.5e3, 3e3, 4e3, 5e3, 6e3, 8e3, 10e3, 12e3, 15e3,
    20e3, 25e3, 30e3, 40e3, 50e3, 60e3, 80e3, 100e3, 150e3, 200e3,
];
const VOLTS: f64 = 200e3;
/// The travel of `x` and `y`, which covers a grid, and of `z`, in metres.
const SIDEWAYS: RangeInclusive<f64> = -1e-3..=1e-3;
const HEIGHTS: RangeInclusive<f64> = -0.3e-3..=0.3e-3;
/// Where the column's `z` starts, in metres. A TEM counts its height from there.
const MIDDLE_HEIGHT: f64 = 10e-3;
const BETA: &str = "beta";

static CONTROLS: LazyLock<[Control; 3]> = LazyLock::new(|| {
    let last = MAGNIFICATIONS.len() - 1;
    [
        Control::new("magnification_index", "", 0.0..=last as f64),
        Control::new("magnification", "", MAGNIFICATIONS[0]..=MAGNIFICATIONS[last]),
        Control::new("defocus", "m", -5e-3..=5e-3),
    ]
});

/// A simulated transmission electron microscope at 200 kV, whose magnification has fixed steps.
///
/// It is an `Actuator` (axes `x`, `y`, `z`, `tilt` and `beta`), a `Camera` that does not know its
/// scale, a `Beam` and `Controls` (`magnification_index`, `magnification` and `defocus`). Its images
/// are the [`Column`]'s: they show no phase contrast or diffraction, and `beta` does not change them.
#[derive(Debug, Clone)]
pub struct Tem {
    column: Column,
    /// A second stage, whose tilt plays `beta`.
    cradle: Column,
    axes: Arc<[Axis]>,
    sensor: Sensor,
}

impl Tem {
    /// The width of its camera in metres, and so the field of view at a magnification of 1.
    pub const CAMERA_WIDTH: f64 = 50e-3;

    /// The microscope around `column`, whose field of view should be [a step](Self::nearest_field).
    pub fn new(column: Column) -> Result<Self> {
        let of = |role: StageRole| column.0.axes[role as usize].clone();
        let mut axes =
            [StageRole::X, StageRole::Y, StageRole::Z, StageRole::Tilt, StageRole::Tilt].map(of);
        for (axis, range) in axes.iter_mut().zip([SIDEWAYS, SIDEWAYS, HEIGHTS]) {
            axis.range = range;
        }
        axes[4].name = BETA.into();
        let mut sensor = column.0.sensor.clone();
        sensor.scanning = None;
        let cradle = Column::named(&column.0.name, ColumnConfig::default(), 0)?;
        Ok(Self { column, cradle, axes: axes.into(), sensor })
    }

    /// The field of view of the magnification that comes nearest to `field`.
    pub fn nearest_field(field: Length) -> Length {
        Length(Self::CAMERA_WIDTH / MAGNIFICATIONS[nearest_step(field.0)])
    }

    fn step(&self) -> usize {
        nearest_step(self.column.now().field_of_view)
    }

    fn magnify(&self, step: Option<usize>) -> Result<()> {
        let message = "its lenses have no such step of magnification";
        let step = step.ok_or_else(|| Error::new(ErrorKind::OutOfRange, message))?;
        self.column.now().field_of_view = Self::CAMERA_WIDTH / MAGNIFICATIONS[step];
        Ok(())
    }
}

fn nearest_step(field: f64) -> usize {
    let misfit = |step: &usize| (MAGNIFICATIONS[*step] * field / Tem::CAMERA_WIDTH).ln().abs();
    (0..MAGNIFICATIONS.len()).min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or_default()
}

#[async_trait]
impl Actuator for Tem {
    fn name(&self) -> &str {
        &self.column.0.name
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        target.iter().try_for_each(|(name, to)| Axis::find(&self.axes, name)?.check_target(to))?;
        let mut target = target.clone();
        if let Some(beta) = target.remove(BETA) {
            self.cradle.start_move(&[("tilt", beta)].into()).await?;
        }
        if let Some(height) = target.get("z") {
            target.set("z", height + MIDDLE_HEIGHT);
        }
        self.column.start_move(&target).await
    }

    async fn status(&self, axes: &[String]) -> Result<Status> {
        let (stage, cradle) = (self.column.status(axes).await?, self.cradle.status(axes).await?);
        let of = |axis: &Axis| {
            let name = axis.name.as_str();
            let mut now =
                if name == BETA { cradle.axis("tilt") } else { stage.axis(name) }?.clone();
            if name == "z" {
                now.position -= MIDDLE_HEIGHT;
            }
            Ok((axis.name.clone(), now))
        };
        self.axes.iter().map(of).collect()
    }

    async fn stop(&self) -> Result<()> {
        self.column.stop().await.and(self.cradle.stop().await)
    }
}

#[async_trait]
impl Camera for Tem {
    fn name(&self) -> &str {
        &self.column.0.name
    }

    fn sensor(&self) -> &Sensor {
        &self.sensor
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.column.settings().await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.sensor.check(settings)?;
        self.column.configure(settings).await
    }

    async fn acquire(&self) -> Result<Frame> {
        let mut frame = self.column.acquire().await?;
        frame.pixel_size = None;
        Ok(frame)
    }
}

/// It is on while its column valves are open, and its shift is that of the image.
#[async_trait]
impl Beam for Tem {
    fn name(&self) -> &str {
        &self.column.0.name
    }

    async fn is_on(&self) -> Result<bool> {
        self.column.is_on().await
    }

    async fn set_on(&self, on: bool) -> Result<()> {
        self.column.set_on(on).await
    }

    async fn is_blanked(&self) -> Result<bool> {
        self.column.is_blanked().await
    }

    async fn set_blanked(&self, blanked: bool) -> Result<()> {
        self.column.set_blanked(blanked).await
    }

    async fn voltage(&self) -> Result<f64> {
        Ok(VOLTS)
    }

    async fn field_of_view(&self) -> Result<f64> {
        self.column.field_of_view().await
    }

    async fn stigmators(&self) -> Result<[f64; 2]> {
        self.column.stigmators().await
    }

    async fn set_stigmators(&self, strengths: [f64; 2]) -> Result<()> {
        self.column.set_stigmators(strengths).await
    }

    async fn shift(&self) -> Result<[f64; 2]> {
        self.column.shift().await
    }

    async fn set_shift(&self, metres: [f64; 2]) -> Result<()> {
        self.column.set_shift(metres).await
    }
}

#[async_trait]
impl Controls for Tem {
    fn controls(&self) -> &[Control] {
        &*CONTROLS
    }

    async fn get(&self, name: &str) -> Result<f64> {
        Control::find(&*CONTROLS, name)?;
        Ok(match name {
            "magnification_index" => self.step() as f64,
            "magnification" => MAGNIFICATIONS[self.step()],
            _ => self.column.now().working_distance - EUCENTRIC_DISTANCE,
        })
    }

    async fn set(&self, name: &str, value: f64) -> Result<()> {
        Control::find(&*CONTROLS, name)?.check(value)?;
        match name {
            "magnification_index" => self.magnify((value.fract() == 0.0).then_some(value as usize)),
            "magnification" => self.magnify(MAGNIFICATIONS.iter().position(|step| *step == value)),
            _ => self.column.set_working_distance(EUCENTRIC_DISTANCE + value).await,
        }
    }
}
