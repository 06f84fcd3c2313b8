//! The ion column, its gases and the needle: their state, and what follows from it.

mod config;
mod cutting;
mod devices;
mod gas;
mod relief;
mod scene;
mod truth;

use parfocal_hal::milling::{IonSetting, MillState};
use parfocal_hal::units::{Length, Speed};
use parfocal_hal::{CameraSettings, StageRole, VacuumState};

pub use config::IonConfig;
use cutting::{Aim, Cutting};
pub use devices::Ion;
use gas::GasLine;
use relief::Relief;
pub(super) use scene::Scene;
pub use truth::IonTruth;

use super::flaws::Flaws;
use super::geometry::{Affine, Point};
use super::pose::{Pose, Vector, tilted};
use super::probe::Probe;
use super::scan::Scan;
use super::state::{FIRST_EXPOSURE, State, framing};
use super::{ColumnConfig, NEEDLE_AXES};
use crate::config::{AxisConfig, MechanicsConfig, Start};
use crate::mechanics::Carriage;
use crate::seed::Stream;

/// The current in amperes with which it images at first, and at which a pixel gets the usual dose.
const IMAGING_CURRENT: f64 = 20e-12;
/// The cosine of the flattest angle at which a beam still images or mills: 3° from the surface.
const GRAZING: f64 = 0.05;
/// The range of each of the needle's axes, and where it starts: retracted.
const NEEDLE_TRAVEL: [([f64; 2], f64); 3] =
    [([-1e-3, 1e-3], -0.9e-3), ([-1e-3, 1e-3], 0.0), ([-0.5e-3, 3e-3], 2e-3)];
/// From the needle's tip up its shaft, in the chamber: from the left, 30° above the horizontal.
const SHAFT: Vector = [-0.853, 0.15, 0.5];

#[derive(Debug)]
pub(super) struct Fib {
    config: IonConfig,
    is_on: bool,
    is_blanked: bool,
    setting: IonSetting,
    shift: Point,
    camera: CameraSettings,
    relief: Relief,
    loaded: Option<Cutting>,
    jobs_started: usize,
    gases: [GasLine; 2],
    /// The least height in metres that the needle's tip has ever had above the sample.
    least_clearance: f64,
}

impl Fib {
    pub(super) fn new(column: &ColumnConfig) -> Option<Self> {
        Some(Self {
            config: column.ion.clone()?,
            is_on: true,
            is_blanked: false,
            setting: IonSetting::new(IMAGING_CURRENT, 30e3, column.field_of_view.0),
            shift: [0.0; 2],
            camera: CameraSettings::new(FIRST_EXPOSURE),
            relief: Relief::default(),
            loaded: None,
            jobs_started: 0,
            gases: Default::default(),
            least_clearance: f64::INFINITY,
        })
    }

    /// The needle's three axes, if there is one.
    pub(super) fn needle_carriages(&self, seed: u64) -> impl Iterator<Item = Carriage> {
        let all = NEEDLE_AXES.into_iter().zip(NEEDLE_TRAVEL).enumerate();
        all.filter(|_| self.config.needle).map(move |(index, (name, (range, start)))| {
            let axis = AxisConfig {
                range: range.map(Length),
                engaged: Length(start),
                step: Length(10e-9),
                speed: Speed(0.5e-3),
                backlash: self.config.needle_backlash,
                repeatability: Length(20e-9),
                drift: Speed(0.0),
                ..MechanicsConfig::default().z
            };
            Carriage::new(name, &axis, Start::Engaged, 0.0, Stream::Axis(16 + index).of(seed))
        })
    }

    /// The height map, with all that has been milled so far.
    fn relief(&mut self) -> &Relief {
        self.loaded.iter_mut().for_each(|cutting| cutting.cut(&mut self.relief));
        &self.relief
    }

    /// From the plane across the ion beam to the coordinates of shapes, which have y upwards.
    fn deflection(&self) -> Affine {
        let config = &self.config;
        let shift = Affine::turn(config.shift_angle.0).apply(self.shift);
        let decades = (self.setting.current / IMAGING_CURRENT).log10();
        Affine::stretch([1.0; 2])
            .shifted(shift.map(|part| -part * config.shift_gain))
            .shifted([-config.offset.0 - decades * config.current_shift.0, 0.0])
            .then(Affine::turn(config.scan_angle.0))
            .then(Affine::stretch([1.0 / config.scale, -1.0 / config.scale]))
    }

    fn size(&self, column: &ColumnConfig) -> [usize; 2] {
        self.camera.size.unwrap_or([column.width, column.height])
    }

    /// From that plane to a pixel of a whole, unbinned ion image.
    fn optics(&self, column: &ColumnConfig) -> Affine {
        let size = self.size(column);
        let scale = size[0] as f64 / self.setting.field_of_view;
        self.deflection()
            .then(Affine::stretch([scale, -scale]))
            .shifted(size.map(|side| (side as f64 - 1.0) / 2.0))
    }

    /// `pose` as the ion column sees it.
    fn facing(&self, pose: Pose) -> Pose {
        pose.tilted(-self.config.angle.0)
    }
}

impl State {
    /// Lets a running job mill for `seconds`, with everything where it is now.
    pub(super) fn mill_for(&mut self, seconds: f64) {
        let (pose, has_vacuum) = (self.pose(), self.vacuum() == VacuumState::Ready);
        let Some(fib) = &mut self.fib else { return };
        let (pose, deflection) = (fib.facing(pose), fib.deflection());
        let running = fib.loaded.as_mut().filter(|cutting| cutting.state == MillState::Running);
        let Some(cutting) = running else { return };
        // A slanting beam spreads its dose over more of the surface.
        let cosine = pose.normal()[2];
        let is_lit = fib.is_on && has_vacuum && cosine > GRAZING;
        let strength = f64::from(is_lit) * cosine * fib.setting.current / cutting.job.current;
        let rise = match fib.gases.iter().any(GasLine::flows) {
            true => strength,
            false => -strength * fib.config.sputter_yield,
        };
        let aim = Aim { to_field: pose.seen_from_above().then(deflection), rise };
        cutting.run(seconds, aim, &mut fib.relief);
    }

    /// The very end of the needle in the chamber, if there is one.
    fn needle_tip(&self) -> Option<Vector> {
        let (config, axes) =
            (&self.fib.as_ref()?.config, self.carriages.get(StageRole::ALL.len()..)?);
        let [x, y, z] = <&[Carriage; 3]>::try_from(axes).ok()?;
        let travel = |carriage: &Carriage, index: usize| {
            config.needle_gain * (NEEDLE_TRAVEL[index].1 + carriage.misalignment())
        };
        let [across, along] =
            Affine::turn(config.needle_angle.0).apply([travel(x, 0), travel(y, 1)]);
        let tip = [across, along, travel(z, 2)];
        Some([0, 1, 2].map(|axis| tip[axis] + config.needle_offset[axis].0))
    }

    /// Metres by which the needle's tip is above the sample, along the sample's normal.
    fn clearance(&self) -> Option<f64> {
        let [u, v, height] = self.pose().locate(self.needle_tip()?);
        Some(height - self.fib.as_ref()?.relief.height_at([u, v]))
    }

    pub(super) fn note_clearance(&mut self) {
        if let (Some(now), Some(fib)) = (self.clearance(), &mut self.fib) {
            fib.least_clearance = fib.least_clearance.min(now);
        }
    }

    /// What a column at `angle` sees beyond the flat specimen. `optics` takes the plane across its
    /// beam to the frame's pixels.
    pub(super) fn scene(&mut self, angle: f64, optics: &Affine) -> Option<Scene> {
        let (pose, tip) = (self.pose().tilted(-angle), self.needle_tip());
        let fib = self.fib.as_mut()?;
        let (relief, fading) = (fib.relief().clone(), fib.config.needle_fading);
        let seen = |point: Vector| {
            let [x, y, _] = tilted(point, -angle);
            optics.apply([x, y])
        };
        let needle = tip.map(|tip| {
            let up = |metres: f64| seen([0, 1, 2].map(|axis| tip[axis] + metres * SHAFT[axis]));
            let (middle, further) = (up(scene::TIP_RADIUS), up(1e-3));
            [middle, [further[0] - middle[0], further[1] - middle[1]]]
        });
        let [u, v, rise] = pose.upwards();
        let pixel = optics.determinant().abs().sqrt().recip();
        Some(Scene {
            relief,
            slant: [u, v].map(|part| part / rise.max(GRAZING)),
            pixel,
            needle,
            fading,
        })
    }

    /// Whether a column at `angle` looks at the specimen's face, and not at its edge or its back.
    pub(super) fn is_facing(&self, angle: f64) -> bool {
        self.pose().tilted(-angle).normal()[2] > GRAZING
    }

    /// The next exposure by the ion beam, which is always in focus.
    fn ion_scan(&mut self) -> Option<Scan> {
        let fib = self.fib.as_ref()?;
        let (whole, camera, angle) = (fib.size(&self.config), fib.camera, fib.config.angle.0);
        let (to_frame, size) = framing(&camera, whole);
        let optics = fib.optics(&self.config).then(to_frame);
        let dose = self.dose(&camera, whole) * fib.setting.current / IMAGING_CURRENT;
        let is_lit = fib.is_on && !fib.is_blanked;
        Some(Scan {
            specimen: self.seed,
            image: self.config.specimen_image.clone(),
            to_pixels: fib.facing(self.pose()).seen_from_above().then(optics),
            is_facing: self.is_facing(angle),
            scene: self.scene(angle, &optics),
            size,
            probe: Probe { shape: self.config.blur, cone: [0.0; 3], source: 0.0 },
            flaws: Flaws::default(),
            dose: dose as f32,
            is_lit,
            contrast: 1.0,
            brightness: 0.0,
        })
    }
}
