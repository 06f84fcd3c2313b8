//! Everything about the column that changes, and what follows from it.

use std::f64::consts::PI;
use std::time::Duration;

use parfocal_hal::units::{Length, Speed};
use parfocal_hal::{CameraSettings, StageRole, VacuumState};
use tokio::time::Instant;

use super::ColumnConfig;
use super::charging::Charge;
use super::fib::Fib;
use super::geometry::{Affine, Point};
use super::pose::Pose;
use super::probe::Probe;
use super::scan::Scan;
use crate::config::{AxisConfig, MechanicsConfig, Start};
use crate::mechanics::Carriage;
use crate::seed::Stream;

/// Metres from the pole piece to the tilt axis.
pub(super) const EUCENTRIC_DISTANCE: f64 = 10e-3;
/// Standard deviation of the focused probe, in metres, at a spot size of 1.
const PROBE: f64 = 0.5e-9;
/// Radians that the stage turns either way: more than any session will.
const ENDLESS: f64 = 1e6;
/// How long pumping and venting take.
const VACUUM_TIME: Duration = Duration::from_secs(90);
/// Seconds between looks at how near the needle is to the sample while anything moves: 1 µm of its
/// way at full speed.
const NEEDLE_WATCH: f64 = 2e-3;
pub(super) const FIRST_EXPOSURE: Duration = Duration::from_millis(100);

#[derive(Debug)]
pub(super) struct State {
    pub(super) config: ColumnConfig,
    pub(super) seed: u64,
    /// In the order of [`StageRole::ALL`], and then the needle's.
    pub(super) carriages: Vec<Carriage>,
    pub(super) fib: Option<Fib>,
    updated: Instant,
    pub(super) is_on: bool,
    pub(super) is_blanked: bool,
    pub(super) voltage: f64,
    pub(super) field_of_view: f64,
    pub(super) working_distance: f64,
    pub(super) stigmators: Point,
    pub(super) shift: Point,
    /// The shift by a separate deflector.
    pub(super) deflected: Point,
    pub(super) spot: Option<Point>,
    /// Whether the pumps run, and since when; `None` is since long ago.
    pub(super) pumps: (bool, Option<Instant>),
    /// In the order of [`super::controls::all`].
    pub(super) controls: Vec<f64>,
    pub(super) camera: CameraSettings,
    pub(super) exposures: u64,
    charge: Charge,
}

impl State {
    pub(super) fn new(config: ColumnConfig, seed: u64) -> Self {
        let stage = StageRole::ALL.iter().map(|&role| {
            let (range, engaged, step, speed) = match role {
                StageRole::X | StageRole::Y => ([-25e-3, 25e-3], 0.0, 5e-9, 1e-3),
                StageRole::Z => ([1e-3, 13e-3], 10e-3, 20e-9, 0.5e-3),
                StageRole::Tilt => ([-PI / 9.0, PI / 3.0], 0.0, 1e-5, 0.1),
                // Rotation is the fifth and last.
                _ => ([-ENDLESS, ENDLESS], 0.0, 1e-5, 0.3),
            };
            let (range, engaged, step) = (range.map(Length), Length(engaged), Length(step));
            let mut axis = AxisConfig {
                range,
                engaged,
                step,
                speed: Speed(speed),
                ..MechanicsConfig::default().z
            };
            axis.acceleration.0 = 20.0 * speed;
            if matches!(role, StageRole::X | StageRole::Y) {
                (axis.backlash, axis.repeatability, axis.drift) =
                    (config.backlash, config.repeatability, config.drift);
            }
            Carriage::new(
                role.name(),
                &axis,
                Start::Engaged,
                0.0,
                Stream::Axis(8 + role as usize).of(seed),
            )
        });
        let fib = Fib::new(&config);
        Self {
            seed,
            carriages: stage.chain(fib.iter().flat_map(|fib| fib.needle_carriages(seed))).collect(),
            fib,
            updated: Instant::now(),
            is_on: true,
            is_blanked: false,
            voltage: 10e3,
            field_of_view: config.field_of_view.0,
            working_distance: EUCENTRIC_DISTANCE - config.above_eucentric.0 + config.defocus.0,
            stigmators: [0.0; 2],
            shift: [0.0; 2],
            deflected: [0.0; 2],
            spot: None,
            pumps: (true, None),
            controls: super::controls::all().into_iter().map(|(_, first)| first).collect(),
            camera: CameraSettings::new(FIRST_EXPOSURE),
            exposures: 0,
            charge: Charge::default(),
            config,
        }
    }

    /// Lets the time since the last look pass.
    pub(super) fn catch_up(&mut self) {
        let mut left = std::mem::replace(&mut self.updated, Instant::now()).elapsed().as_secs_f64();
        if self.fib.is_none() {
            return self.run_carriages(left);
        }
        while left > 0.0 {
            let is_moving = self.carriages.iter().any(Carriage::is_moving);
            let piece = if is_moving { left.min(NEEDLE_WATCH) } else { left };
            self.mill_for(piece);
            self.run_carriages(piece);
            self.note_clearance();
            left -= piece;
        }
    }

    fn run_carriages(&mut self, seconds: f64) {
        for carriage in &mut self.carriages {
            let mut left = seconds;
            while left > 0.0 {
                let piece = carriage.next_change().map_or(left, |change| change.min(left));
                carriage.run(piece, false);
                left -= piece;
            }
        }
    }

    pub(super) fn vacuum(&self) -> VacuumState {
        match (self.pumps.0, self.pumps.1.is_none_or(|since| since.elapsed() >= VACUUM_TIME)) {
            (true, true) => VacuumState::Ready,
            (true, false) => VacuumState::Pumping,
            (false, true) => VacuumState::Vented,
            (false, false) => VacuumState::Venting,
        }
    }

    /// How far the load of an axis is from where it started.
    fn travel(&self, role: StageRole) -> f64 {
        self.carriages[role as usize].misalignment()
    }

    /// The specimen's height above the tilt axis.
    pub(super) fn height(&self) -> f64 {
        self.config.above_eucentric.0 + self.travel(StageRole::Z)
    }

    /// Where the beam's axis is deflected to, in the stage's directions.
    fn deflection(&self) -> Point {
        let shift = [0, 1].map(|i| {
            self.shift[i] + self.deflected[i] + self.control(["image_shift_x", "image_shift_y"][i])
        });
        Affine::turn(self.config.shift_angle.0)
            .apply(shift)
            .map(|value| value * self.config.shift_gain)
    }

    /// Where the specimen is. The stage tilts about `x`, and carries the other axes with it, but
    /// for a `z` that stays upright.
    pub(super) fn pose(&self) -> Pose {
        let (config, [right, down]) = (&self.config, self.config.mount_offset);
        let is_upright = config.ion.as_ref().is_some_and(|ion| ion.upright_z);
        let (tilting, upright) =
            if is_upright { (0.0, self.height()) } else { (self.height(), 0.0) };
        Pose::LEVEL
            .turned(config.mount_angle.0)
            .shifted([right.0, down.0, 0.0])
            .tilted(config.ion.as_ref().map_or(0.0, |ion| ion.pre_tilt.0))
            .turned(self.travel(StageRole::Rotation))
            .shifted([self.travel(StageRole::X), self.travel(StageRole::Y), tilting])
            .tilted(self.travel(StageRole::Tilt))
            .shifted([0.0, 0.0, upright])
    }

    /// From a place on the specimen to its pixel in a whole, unbinned image.
    pub(super) fn to_pixels(&self) -> Affine {
        self.pose().seen_from_above().then(self.optics())
    }

    /// From the plane across the beam to that pixel.
    pub(super) fn optics(&self) -> Affine {
        let config = &self.config;
        let scale = self.size()[0] as f64 / (self.field_of_view * config.scale);
        Affine::stretch([1.0; 2])
            .shifted(self.deflection().map(|value| -value))
            .shifted(config.beam_slope.map(|slope| slope.0 * self.defocus()))
            .then(Affine::turn(config.scan_angle.0 + self.control("scan_rotation")))
            .then(Affine::stretch([
                if config.flip { -scale } else { scale },
                scale * self.control("aspect"),
            ]))
            .shifted(self.size().map(|side| (side as f64 - 1.0) / 2.0))
    }

    /// How much longer the working distance is than the distance to the middle of the field.
    pub(super) fn defocus(&self) -> f64 {
        let rise = self.pose().height_at(self.deflection());
        self.working_distance - (EUCENTRIC_DISTANCE - rise)
    }

    /// What the stigmators leave. Their coils are turned against the image, and astigmatism turns
    /// twice as fast as the scan.
    pub(super) fn astigmatism(&self) -> Point {
        let config = &self.config;
        let strength = Affine::stretch(config.stigmator_strength.map(|strength| strength.0));
        let turn = self.control("scan_rotation") * if config.flip { -2.0 } else { 2.0 };
        strength
            .then(Affine::turn(config.stigmator_angle.0))
            .shifted(config.astigmatism.map(|part| part.0))
            .then(Affine::turn(turn))
            .apply(self.stigmators)
    }

    pub(super) fn pixel_size(&self) -> f64 {
        self.field_of_view / self.size()[0] as f64
    }

    /// The columns and rows of a whole, unbinned image.
    pub(super) fn size(&self) -> [usize; 2] {
        self.camera.size.unwrap_or([self.config.width, self.config.height])
    }

    /// Electrons that an average pixel of `camera` detects at the usual current, in a scan of `size`.
    pub(super) fn dose(&self, camera: &CameraSettings, size: [usize; 2]) -> f64 {
        // The more pixels share the exposure, the less each one gets.
        let share = (self.config.width * self.config.height) as f64 / (size[0] * size[1]) as f64;
        let binned = f64::from(camera.binning).powi(2);
        self.config.dose * share * binned * camera.exposure.div_duration_f64(FIRST_EXPOSURE)
    }

    /// The next exposure.
    pub(super) fn scan(&mut self) -> Scan {
        let (exposure, bin) = (self.camera.exposure, f64::from(self.camera.binning));
        let [width, height] = self.size();
        let (to_frame, size) = framing(&self.camera, self.size());
        let mut to_pixels = self.to_pixels().then(to_frame);
        if let Some(spot) = self.spot {
            // A parked beam sees one point, here drawn so large that it fills the image.
            let pixel = [spot[0] * width as f64, spot[1] * height as f64];
            let point = self.to_pixels().inverse().apply(pixel);
            to_pixels = Affine::stretch([1.0; 2])
                .shifted(point.map(|x| -x))
                .then(Affine::stretch([1e15; 2]));
        }

        // A cone of half-angle α makes a disc of radius α·d at a defocus d, with σ half of that.
        // Astigmatism adds to d along one direction and takes from it along the other.
        let (d, [a, b]) = (self.defocus(), self.astigmatism());
        let pixel = self.pixel_size() * bin;
        let (cone, source) = (
            (self.config.aperture.0 / 2.0 / pixel).powi(2),
            (PROBE * self.control("spot_size") / pixel).powi(2),
        );
        let cone =
            [(d + a).powi(2) + b * b, 2.0 * d * b, (d - a).powi(2) + b * b].map(|x| cone * x);
        let current = (self.control("spot_size") / 3.0).powi(2)
            * (self.control("beam_current") / super::controls::FIRST_CURRENT);
        let is_lit = self.is_on && !self.is_blanked;
        let charge = self.charge.expose(current * exposure.as_secs_f64() * f64::from(is_lit));
        let optics = self.optics().then(to_frame);
        Scan {
            specimen: self.seed,
            image: self.config.specimen_image.clone(),
            to_pixels,
            is_facing: self.is_facing(0.0),
            scene: self.spot.is_none().then(|| self.scene(0.0, &optics)).flatten(),
            size,
            probe: Probe { shape: self.config.blur, cone, source },
            flaws: self.flaws(&to_frame, size, charge),
            dose: (self.dose(&self.camera, self.size()) * current) as f32,
            is_lit,
            contrast: self.control("contrast") as f32,
            brightness: self.control("brightness") as f32,
        }
    }
}

/// From a pixel of a `whole`, unbinned scan to one of the frame that `camera` asks for; and that
/// frame's size.
pub(super) fn framing(camera: &CameraSettings, whole: [usize; 2]) -> (Affine, [usize; 2]) {
    let (origin, size) = camera.roi.map_or(([0; 2], whole), |r| ([r.x, r.y], [r.width, r.height]));
    let bin = f64::from(camera.binning);
    let corner = origin.map(|pixels| -(pixels as f64) - (bin - 1.0) / 2.0);
    let to_frame = Affine::stretch([1.0; 2]).shifted(corner).then(Affine::stretch([1.0 / bin; 2]));
    (to_frame, size.map(|pixels| pixels / camera.binning as usize))
}
