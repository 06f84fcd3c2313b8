//! Seeded trials of the two-beam routines, judged by the simulator's truth.

use std::path::Path;

use parfocal_hal::milling::{Needle, Outline, Rectangle};
use parfocal_hal::units::{Angle, Length, Speed};
use parfocal_hal::{CancellationToken, Position};
use parfocal_routines::{
    BringNeedle, Coincide, MillProtocol, MoveInPlane, Protocol, Realign, Routine, Scope, Status,
};
use parfocal_simulator::{Column, ColumnConfig, IonConfig, IonTruth, NEEDLE_AXES};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Each trial, and the limit of each of its errors.
pub(crate) const TRIALS: [(&str, &[(&str, f64)]); 5] = [
    ("mill", &[("edge, px", 2.0), ("depth, %", 10.0)]),
    ("mill-whole-stages", &[("edge, px", 2.0), ("depth, %", 10.0)]),
    ("coincide", &[("px", 2.0)]),
    ("move-in-plane", &[("px", 2.0)]),
    ("bring-needle", &[("px", 2.0), ("touches", 0.0)]),
];
const SIZE: [usize; 2] = [768, 512];
const FIELD: f64 = 150e-6;

/// A two-beam instrument whose every angle, gain and offset is drawn from the seed.
pub(crate) struct Rig {
    pub(crate) column: Column,
    pub(crate) truth: IonTruth,
    pub(crate) scope: Scope,
    pub(crate) cancel: CancellationToken,
    rng: ChaCha8Rng,
}

impl Rig {
    pub(crate) async fn new(seed: u64) -> Self {
        Self::with_fading(seed, 0.0).await
    }

    pub(crate) async fn with_fading(seed: u64, needle_fading: f64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut draw = |low: f64, high: f64| rng.random_range(low..high);
        let degrees = |value: f64| Angle(value.to_radians());
        let (mut config, mut ion) = (ColumnConfig::default(), IonConfig::default());
        [config.width, config.height] = SIZE;
        (config.field_of_view, config.scan_angle) = (Length(FIELD), degrees(draw(-5.0, 5.0)));
        (config.drift, config.dose) = (Speed(draw(0.2e-9, 2e-9)), draw(30.0, 200.0));
        config.above_eucentric = Length(draw(-10e-6, 10e-6));
        (config.hot_pixels, config.detector_lag) = (20, draw(0.0, 0.2));
        (ion.angle, ion.pre_tilt) = (degrees(draw(50.0, 56.0)), degrees(draw(-15.0, 15.0)));
        (ion.scan_angle, ion.scale) = (degrees(draw(-5.0, 5.0)), draw(0.97, 1.03));
        (ion.shift_angle, ion.shift_gain) = (degrees(draw(-180.0, 180.0)), draw(0.8, 1.2));
        (ion.offset, ion.sputter_yield) = (Length(draw(-3e-6, 3e-6)), draw(0.95, 1.05));
        (ion.needle, ion.needle_angle) = (true, degrees(draw(-15.0, 15.0)));
        (ion.needle_gain, ion.needle_backlash) = (draw(0.92, 1.08), Length(draw(0.0, 0.5e-6)));
        ion.needle_offset = [(); 3].map(|()| Length(draw(-3e-6, 3e-6)));
        // The ions meet the sample at 5° to 62° from its normal.
        let (pre_tilt, tilt) = (ion.pre_tilt.0, draw(-6.0, 45.0).to_radians() - ion.pre_tilt.0);
        ion.needle_fading = needle_fading;
        config.ion = Some(ion);

        let column = Column::new(config, seed).unwrap();
        let microscope = column.microscope().unwrap();
        microscope.stage().move_to(Position::from([("tilt", tilt.max(-0.34))])).await.unwrap();
        let (mut ion, mut needle) = (
            microscope.ion_column().unwrap().clone(),
            Needle::new(NEEDLE_AXES.map(String::from), 1e-3),
        );
        (ion.pre_tilt, needle.ready) = (pre_tilt, Some([-30e-6, 0.0, 40e-6]));
        let cancel = CancellationToken::new();
        let scope = Scope::new(microscope.with_ion_column(ion).with_needle(needle), cancel.clone());
        Self { truth: column.ion().unwrap().truth(), column, scope, cancel, rng }
    }

    async fn run<R: Routine>(&mut self, routine: &R) -> Result<(), String> {
        let report = self.scope.run(routine).await;
        if report.status == Status::Done { Ok(()) } else { Err(report.reason) }
    }

    /// Where both images show `place`.
    pub(crate) fn pixels_of(&self, place: [f64; 2]) -> [[f64; 2]; 2] {
        [self.column.truth().pixel_of(place), self.truth.pixel_of(place)]
    }

    /// Pixels from the middle of the image in which `place` is further from it.
    fn off_centre(&self, place: [f64; 2]) -> f64 {
        let middle = SIZE.map(|side| (side as f64 - 1.0) / 2.0);
        self.pixels_of(place).map(|pixel| distance(pixel, middle)).into_iter().fold(0.0, f64::max)
    }
}

/// The manual's protocol.
pub(crate) fn lamella() -> Protocol {
    Protocol::read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/lamella.yaml"), &[])
        .unwrap()
}

fn distance(a: [f64; 2], b: [f64; 2]) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

/// The errors of one trial, or why the routine did not say `done`.
pub(crate) async fn trial(name: &str, seed: u64) -> Result<Vec<f64>, String> {
    let mut rig = Rig::new(seed).await;
    match name {
        "mill" => mill(&mut rig, Realign::AsNeeded).await,
        "mill-whole-stages" => mill(&mut rig, Realign::BetweenStages).await,
        "coincide" => {
            rig.run(&Coincide::default()).await?;
            Ok(vec![rig.off_centre(rig.truth.landmark())])
        }
        "move-in-plane" => move_in_plane(&mut rig).await,
        _ => bring_needle(&mut rig).await,
    }
}

/// The worst edge and the worst depth of the two rough trenches and the two polishing cuts.
async fn mill(rig: &mut Rig, realign: Realign) -> Result<Vec<f64>, String> {
    let mut routine = MillProtocol::new(lamella());
    routine.realign = realign;
    // Where each point of the field lies on the sample as the shapes are drawn.
    let [origin, right, up] =
        [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]].map(|point| rig.truth.place_at(point));
    rig.run(&routine).await?;
    let cosine = rig.truth.incidence().cos();
    let depth_at = |[x, y]: [f64; 2]| {
        let place =
            [0, 1].map(|i| origin[i] + x * (right[i] - origin[i]) + y * (up[i] - origin[i]));
        -rig.truth.height_at(place) / cosine
    };
    let (mut edge, mut depth) = (0.0_f64, 0.0_f64);
    for stage in &routine.protocol.stages[2..] {
        let pixel = stage.job.field_of_view / SIZE[0] as f64;
        for shape in &stage.job.shapes {
            let Outline::Rectangle(Rectangle { centre, size, direction, .. }) = shape.outline
            else {
                continue;
            };
            depth = depth.max(100.0 * (depth_at(centre) / shape.depth - 1.0).abs());
            // The two trenches of a side touch, and that edge is neither's.
            let towards_lamella = direction.vector();
            let last = if stage.name == "Rough" {
                towards_lamella.map(|part| -part)
            } else {
                towards_lamella
            };
            for outwards in [[1.0, 0.0], [-1.0, 0.0], last] {
                let drawn = size[usize::from(outwards[0] == 0.0)] / 2.0;
                let at = |tenths: usize| {
                    [0, 1].map(|i| centre[i] + outwards[i] * tenths as f64 * pixel / 10.0)
                };
                let found = (0..1000)
                    .find(|tenths| depth_at(at(*tenths)) < shape.depth / 2.0)
                    .unwrap_or(1000);
                edge = edge.max((found as f64 / 10.0 - drawn / pixel).abs());
            }
        }
    }
    Ok(vec![edge, depth])
}

/// After a move of up to 300 µm, how far apart the beams meet the sample, beyond what they did before.
async fn move_in_plane(rig: &mut Rig) -> Result<Vec<f64>, String> {
    let rotation = rig.rng.random_range(-0.5..0.5);
    rig.scope.move_to(Position::from([("rotation", rotation)])).await.unwrap();
    let under_electrons =
        |rig: &Rig| rig.truth.pixel_of(rig.column.truth().place_at([383.5, 255.5]));
    let (before, mut routine) = (under_electrons(rig), MoveInPlane::default());
    routine.distance = [(); 2].map(|()| rig.rng.random_range(-300e-6..300e-6));
    rig.run(&routine).await?;
    Ok(vec![distance(before, under_electrons(rig))])
}

/// To a point that is picked in both images to within half a pixel, or in half of the trials to the landmark.
async fn bring_needle(rig: &mut Rig) -> Result<Vec<f64>, String> {
    let (mut routine, mut place) = (BringNeedle::default(), rig.truth.landmark());
    if rig.rng.random() {
        place = [(); 2].map(|()| rig.rng.random_range(-20e-6..20e-6));
        [routine.point.electron, routine.point.ion] = rig.pixels_of(place).map(|pixel| {
            Some(
                [0, 1].map(|i| (pixel[i] + 0.5 + rig.rng.random_range(-0.5..0.5)) / SIZE[i] as f64),
            )
        });
    }
    let ended = rig.run(&routine).await;
    let touches = f64::from(rig.truth.least_clearance() <= 0.0);
    ended.map_err(|why| format!("{why}; touches: {touches}"))?;
    let ([electron, ion], [tip_electron, tip_ion]) =
        (rig.pixels_of(place), rig.truth.needle_pixels().unwrap());
    // The ion image shows the gap above the point, at an angle of about 53°.
    let gap = routine.gap * 53f64.to_radians().sin() / (FIELD / SIZE[0] as f64);
    Ok(vec![
        distance(electron, tip_electron).max(distance([ion[0], ion[1] - gap], tip_ion)),
        touches,
    ])
}
