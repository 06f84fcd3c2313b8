//! One seeded trial of each routine on the simulated column, judged by its true state.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex};

use parfocal_hal::units::{Angle, Length, Speed};
use parfocal_hal::{Beam, CancellationToken, Frame, Position};
use parfocal_imaging::Correlation;
use parfocal_routines::{
    Calibrate, Drift, Eucentric, FindRegion, Focus, Montage, MovePrecisely, Mover, Register,
    Routine, RoutineEvent, RoutineReport, SaveRegion, Scope, Status, Stigmate,
};
use parfocal_simulator::{Blur, Column, ColumnConfig, ColumnTruth, Micrograph};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(crate) const MIDDLE: [f64; 2] = [127.5; 2];

/// Each trial's name, the unit of its error, and the largest error that is a success.
pub(crate) const TRIALS: [(&str, &str, f64); 14] = [
    ("shift", "px", 0.15),
    ("unrelated", "confidence", 0.499),
    ("calibrate stage", "of 1% and 0.5°", 1.0),
    ("calibrate beam", "of 1% and 0.5°", 1.0),
    ("register stage", "px", 1.0),
    ("register beam", "px", 1.0),
    ("move precisely", "px", 1.0),
    ("drift", "px", 1.0),
    ("focus", "depths of field", 1.0),
    ("stigmate", "depths of field", 1.0),
    ("stigmate again", "depths of field", 1.0),
    ("eucentric", "µm", 1.0),
    ("find region", "px", 2.0),
    ("montage", "px", 1.0),
];

pub(crate) struct Rig {
    pub(crate) column: Column,
    pub(crate) truth: ColumnTruth,
    pub(crate) scope: Scope,
    pub(crate) cancel: CancellationToken,
}

impl Rig {
    pub(crate) fn new(config: &ColumnConfig, seed: u64) -> Self {
        let (column, cancel) =
            (Column::new(config.clone(), seed).unwrap(), CancellationToken::new());
        let scope = Scope::new(column.microscope().unwrap(), cancel.clone());
        Self { truth: column.truth(), column, scope, cancel }
    }

    pub(crate) async fn snap(&mut self) -> Frame {
        self.scope.snap().await.unwrap()
    }

    pub(crate) async fn nudge(&self, [x, y]: [f64; 2]) {
        self.scope
            .microscope()
            .stage()
            .move_by(Position::from([("x", x), ("y", y)]))
            .await
            .unwrap();
    }

    /// Pixels from the middle of the image to that place on the specimen.
    pub(crate) fn off(&self, place: [f64; 2]) -> f64 {
        distance(self.truth.pixel_of(place), MIDDLE)
    }

    pub(crate) async fn run<R: Routine>(&mut self, routine: R) -> Result<R::Output, String> {
        let RoutineReport { status, reason, output, .. } = self.scope.run(&routine).await;
        output.filter(|_| status == Status::Done).ok_or(reason)
    }
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// Settings that differ from the default in one way.
pub(crate) fn with<T: Default>(change: impl FnOnce(&mut T)) -> T {
    let mut settings = T::default();
    change(&mut settings);
    settings
}

/// The kind of instrument that a trial draws.
#[derive(Clone, Default)]
pub(crate) struct Scenario {
    /// Without hot pixels, distortion, charging or a sloping beam.
    pub(crate) is_flawless: bool,
    /// With any stigmators, aperture, field, size of frame, dose, lag and drift. It is for focusing only.
    pub(crate) is_foreign: bool,
    /// Either kind, by the seed, if none is given.
    pub(crate) blur: Option<Blur>,
    pub(crate) specimen: Option<Micrograph>,
}

impl Scenario {
    /// Its draws are apart from the trial's, which so starts alike in every scenario.
    fn apply(&self, config: &mut ColumnConfig, seed: u64) {
        let mut rng = ChaCha8Rng::seed_from_u64(!seed);
        let mut within = |most: f64| rng.random_range(-most..most);
        let drawn = if seed.is_multiple_of(2) { Blur::Gaussian } else { Blur::Disc };
        (config.blur, config.specimen_image) = (self.blur.unwrap_or(drawn), self.specimen.clone());
        if !self.is_flawless {
            config.hot_pixels = (60.0 + within(50.0)) as usize;
            config.distortion = within(0.003);
            config.line_jitter = Length(15e-9 + within(10e-9));
            config.charging = 0.6 + within(0.4);
            config.beam_slope = [0; 2].map(|_| Angle(within(1e-3)));
        }
        if self.is_foreign {
            let (zoom, cone) = (5f64.powf(within(1.0)), 3f64.powf(within(1.0)));
            config.field_of_view.0 *= zoom;
            config.aperture.0 *= cone;
            (config.width, config.height) = if within(1.0) > 0.0 { (384, 256) } else { (200, 200) };
            config.dose *= 2.5 * 5f64.powf(within(1.0));
            config.drift = Speed(zoom * (0.5e-6 + within(0.5e-6)));
            config.line_jitter.0 *= zoom;
            config.detector_lag = 0.3 + within(0.3);
            // The start is as many depths of field off as before, and within the stigmators' reach.
            let depth = zoom / cone;
            config.defocus.0 *= depth;
            config.astigmatism.iter_mut().for_each(|part| part.0 *= depth);
            let strength = (depth * 1e-3 * 3f64.powf(within(1.0))).min(8e-3);
            config.stigmator_strength =
                [strength, (strength * (1.0 + within(0.2))).copysign(within(1.0))].map(Length);
            config.stigmator_angle = Angle(within(PI));
        }
    }
}

/// The true error and the frames taken, or the reason that the routine gave up with.
pub(crate) async fn trial(
    name: &str,
    scenario: &Scenario,
    seed: u64,
) -> Result<(f64, u64), String> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut within = |most: f64| rng.random_range(-most..most);
    let mut config: ColumnConfig = with(|c: &mut ColumnConfig| {
        (c.scan_angle, c.shift_angle, c.flip) =
            (Angle(within(PI)), Angle(within(PI)), within(1.0) > 0.0);
        (c.scale, c.shift_gain) = (1.0 + within(0.05), 1.0 + within(0.2));
        (c.backlash, c.dose) = (Length(0.5e-6 + within(0.5e-6)), 100.0 * 3f64.powf(within(1.0)));
        c.defocus = Length(within(15e-6));
    });
    match name {
        "focus" => {
            (config.defocus, config.astigmatism) =
                (Length(within(300e-6)), [0; 2].map(|_| Length(within(15e-6))))
        }
        "stigmate" | "stigmate again" => {
            (config.defocus, config.astigmatism) =
                (Length(within(100e-6)), [0; 2].map(|_| Length(within(80e-6))))
        }
        "eucentric" => config.above_eucentric = Length(within(50e-6)),
        "drift" => config.drift = Speed(30e-9 + within(25e-9)),
        _ => {}
    }
    scenario.apply(&mut config, seed);
    let mut rig = Rig::new(&config, seed);
    let by = if name.ends_with("beam") { Mover::Beam } else { Mover::Stage };
    let (middle, step) = (rig.truth.place_at(MIDDLE), [within(4e-6), within(4e-6)]);

    let error = match name {
        "shift" | "unrelated" => {
            let before = rig.snap().await;
            rig.nudge(if name == "shift" { step } else { [1e-3; 2] }).await;
            let [x, y] = rig.truth.pixel_of(middle);
            let found = Correlation::new()
                .measure(&before.pixels.view(), &rig.snap().await.pixels.view())
                .unwrap();
            match name {
                "unrelated" => found.confidence,
                _ if !found.is_confident() => return Err("not confident".into()),
                _ => distance(found.shift, [x - MIDDLE[0], y - MIDDLE[1]]),
            }
        }
        "calibrate stage" | "calibrate beam" => {
            let response = rig.run(with(|r: &mut Calibrate| r.by = by)).await?;
            let errors = [[1.0, 0.0], [0.0, 1.0]].map(|[dx, dy]| {
                // The true change that moves the content by a pixel.
                let [x, y] = rig.truth.place_at([MIDDLE[0] - dx, MIDDLE[1] - dy]);
                let [x0, y0] = rig.truth.place_at(MIDDLE);
                let (length, angle) = ((x0 - x).hypot(y0 - y), (y0 - y).atan2(x0 - x));
                let (length, angle) = match by {
                    Mover::Beam => (length / config.shift_gain, angle + PI - config.shift_angle.0),
                    _ => (length, angle),
                };
                let [x, y] = response.from_pixels.map(|[a, b]| a * dx + b * dy);
                let turn = ((y.atan2(x) - angle + PI).rem_euclid(2.0 * PI) - PI).to_degrees();
                ((x.hypot(y) / length - 1.0) / 0.01).abs().max(turn.abs() / 0.5)
            });
            errors[0].max(errors[1])
        }
        "register stage" | "register beam" => {
            let mut register = Register::to(rig.snap().await);
            register.by = by;
            rig.nudge(step).await;
            rig.run(register).await?;
            rig.off(middle)
        }
        "move precisely" => {
            // Calibrated at a wider field, where the stage's own scatter counts for less.
            rig.column.set_field_of_view(100e-6).await.unwrap();
            rig.run(Calibrate::default()).await?;
            rig.column.set_field_of_view(20e-6).await.unwrap();
            rig.nudge([-1e-6; 2]).await;
            let ([x, y], far) = (rig.truth.place_at(MIDDLE), step.map(|part| 4.0 * part));
            rig.run(with(|r: &mut MovePrecisely| r.distance = far)).await?;
            rig.off([x - far[0], y - far[1]])
        }
        "drift" => {
            let found = rig.run(with(|r: &mut Drift| r.correct = Some(Mover::Beam))).await?;
            let speed = distance(found.velocity, [0.0; 2]) * config.scale / 2f64.sqrt();
            if (speed - config.drift.0).abs() > 1e-9 {
                return Err(format!("it measured {speed} for {}", config.drift));
            }
            rig.off(middle)
        }
        "focus" => rig
            .run(Focus::default())
            .await
            .map(|_| rig.truth.defocus().abs() / rig.truth.depth_of_field())?,
        "stigmate" | "stigmate again" => {
            if name == "stigmate again" {
                // Calibrated on another specimen, and from the opposite start.
                let mut earlier = config.clone();
                earlier.astigmatism.iter_mut().for_each(|part| part.0 *= -1.0);
                let mut earlier = Rig::new(&earlier, !seed);
                earlier.run(Stigmate::default()).await?;
                rig.scope = rig.scope.with_calibration(earlier.scope.calibration().clone());
            }
            rig.run(Stigmate::default()).await?;
            (rig.truth.defocus().abs() + rig.truth.astigmatism()) / rig.truth.depth_of_field()
        }
        "eucentric" => {
            rig.run(Eucentric::default()).await.map(|_| rig.truth.above_eucentric().abs() * 1e6)?
        }
        "find region" => {
            rig.nudge([within(0.7e-3), within(0.7e-3)]).await;
            let (place, saved) =
                (rig.truth.place_at(MIDDLE), rig.run(SaveRegion::default()).await?);
            config.mount_offset = [0; 2].map(|_| Length(within(200e-6)));
            config.mount_angle = Angle(within(10.0).to_radians());
            rig = Rig::new(&config, seed);
            rig.run(with(|r: &mut FindRegion| r.saved = Some(saved))).await?;
            rig.off(place)
        }
        _ => {
            let (truth, corners) = (rig.truth.clone(), Arc::new(Mutex::new(Vec::new())));
            let noted = corners.clone();
            rig.scope = rig.scope.on_event(move |event| {
                if matches!(event, RoutineEvent::Frame(..)) {
                    noted.lock().unwrap().push(truth.place_at([0.0; 2]));
                }
            });
            let tiles = rig.run(Montage::default()).await?.tiles;
            let corners = corners.lock().unwrap();
            let truly: Vec<_> = corners[corners.len() - 9..]
                .iter()
                .map(|place| rig.truth.pixel_of(*place))
                .collect();
            let errors: Vec<_> =
                tiles.iter().zip(&truly).map(|(a, b)| [a[0] - b[0], a[1] - b[1]]).collect();
            errors.iter().flat_map(|a| errors.iter().map(|b| distance(*a, *b))).fold(0.0, f64::max)
        }
    };
    Ok((error, rig.truth.exposures()))
}
