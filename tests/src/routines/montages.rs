//! Montages whose seams are poor, or whose grid is out of bounds.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{
    Actuator, Axis, Camera, CameraSettings, ErrorKind, Frame, Imager, Microscope, Position, Result,
    Sensor, Stage, async_trait,
};
use parfocal_routines::{Calibrate, Montage, Scope, Status, Stitched};
use parfocal_simulator::{Column, ColumnConfig};

use crate::routines::trials::{Rig, with};

/// A scope on the rig's column, with its stage under `rule`.
pub(crate) fn guarded(rig: &Rig, rule: Rule) -> Scope {
    let stage = Stage::new(Guarded::new(rig.column.clone()).with(rule).unwrap()).unwrap();
    let microscope = Microscope::new(stage)
        .with_imager(Imager::new(rig.column.clone()))
        .with_beam(Arc::new(rig.column.clone()));
    Scope::new(microscope, rig.cancel.clone())
}

/// The column's detector, which shows nothing while the stage is in a `blind` place.
struct Patchy {
    column: Column,
    stage: Stage,
    blind: fn([f64; 2]) -> bool,
}

#[async_trait]
impl Camera for Patchy {
    fn name(&self) -> &str {
        "patchy"
    }

    fn sensor(&self) -> &Sensor {
        self.column.sensor()
    }

    async fn settings(&self) -> Result<CameraSettings> {
        self.column.settings().await
    }

    async fn configure(&self, settings: &CameraSettings) -> Result<CameraSettings> {
        self.column.configure(settings).await
    }

    async fn acquire(&self) -> Result<Frame> {
        let (mut frame, at) = (self.column.acquire().await?, self.stage.status().await?.position());
        if (self.blind)([at["x"], at["y"]]) {
            frame.pixels.fill(7.0);
        }
        Ok(frame)
    }
}

async fn patchy(blind: fn([f64; 2]) -> bool, is_calibrated: bool) -> (Status, Stitched) {
    let mut rig = Rig::new(&ColumnConfig::default(), 1);
    if is_calibrated {
        rig.scope.run(&Calibrate::default()).await.output.unwrap();
    }
    let microscope = rig.scope.microscope().clone();
    let camera = Patchy { column: rig.column, stage: microscope.stage().clone(), blind };
    let mut scope = Scope::new(microscope.with_imager(Imager::new(camera)), rig.cancel)
        .with_calibration(rig.scope.calibration().clone());
    let report = scope.run(&Montage::default()).await;
    (report.status, report.output.unwrap())
}

#[tokio::test(start_paused = true)]
async fn tiles_that_match_nothing_are_laid_out_by_the_stage() {
    let (status, clear) = patchy(|_| false, true).await;
    assert!(status == Status::Done && clear.warnings.is_empty());
    let corner: fn([f64; 2]) -> bool = |[x, y]| x > 8e-6 && y > 8e-6;
    for (blind, is_calibrated, loose, words) in [
        (corner, true, 1, "2 of 12"),
        (|_| true, true, 9, "12 of 12"),
        (|_| true, false, 9, "order"),
    ] {
        let (status, found) = patchy(blind, is_calibrated).await;
        assert_eq!((status, found.placed_by_stage.len()), (Status::NotAchieved, loose));
        assert!(found.warnings[0].contains(words), "{:?}", found.warnings);
        for ([x, y], [true_x, true_y]) in found.tiles.iter().zip(&clear.tiles) {
            assert!((x - true_x).hypot(y - true_y) < 8.0, "{:?}", found.tiles);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn a_grid_that_a_guard_would_stop_is_refused_before_the_first_move() {
    for is_calibrated in [false, true] {
        let rig = Rig::new(&ColumnConfig::default(), 1);
        let mut scope = guarded(&rig, Rule::soft_limit("y", -1.0..=10e-6));
        if is_calibrated {
            scope.run(&Calibrate::default()).await.output.unwrap();
        }
        scope.position().await.unwrap();
        let mut positions = scope.microscope().stage().watch();
        let start = positions.borrow_and_update().clone();
        let montage = Montage::default();
        let error = tokio::select! {
            report = scope.run(&montage) => report.error.unwrap(),
            _ = positions.wait_for(|now| *now != start) => panic!("the stage moved"),
        };
        assert!(error.kind() == ErrorKind::Refused && error.to_string().contains("row"), "{error}");
    }
}

#[tokio::test(start_paused = true)]
async fn too_many_pixels_are_refused_with_the_most_tiles_that_fit() {
    let mut rig = Rig::new(&with(|c: &mut ColumnConfig| (c.width, c.height) = (512, 512)), 1);
    let report = rig.scope.run(&with(|r: &mut Montage| (r.columns, r.rows) = (17, 16))).await;
    assert!(report.frames == 1 && report.reason.contains("at most 256"), "{}", report.reason);
}

/// The column's stage, which takes the commands with the `ignored` numbers and does nothing.
struct Deaf {
    column: Column,
    commands: Arc<AtomicUsize>,
    ignored: Range<usize>,
}

#[async_trait]
impl Actuator for Deaf {
    fn name(&self) -> &str {
        "deaf"
    }

    fn axes(&self) -> &[Axis] {
        self.column.axes()
    }

    async fn start_move(&self, target: &Position) -> Result<()> {
        if self.ignored.contains(&self.commands.fetch_add(1, Ordering::Relaxed)) {
            return Ok(());
        }
        self.column.start_move(target).await
    }

    async fn status(&self, axes: &[String]) -> Result<parfocal_hal::Status> {
        self.column.status(axes).await
    }

    async fn stop(&self) -> Result<()> {
        Actuator::stop(&self.column).await
    }
}

/// A montage of 3 by 2 tiles on such a stage, and the number of commands that it took.
async fn deaf(ignored: Range<usize>) -> (Status, Stitched, usize) {
    let (rig, commands) = (Rig::new(&ColumnConfig::default(), 1), Arc::new(AtomicUsize::new(0)));
    let stage = Deaf { column: rig.column.clone(), commands: commands.clone(), ignored };
    let microscope = Microscope::new(Stage::new(stage).unwrap())
        .with_imager(Imager::new(rig.column.clone()))
        .with_beam(Arc::new(rig.column));
    let montage = with(|montage: &mut Montage| montage.rows = 2);
    let report = Scope::new(microscope, rig.cancel).run(&montage).await;
    (report.status, report.output.expect(&report.reason), commands.load(Ordering::Relaxed))
}

#[tokio::test(start_paused = true)]
async fn an_ignored_move_is_sent_again_and_a_dead_stage_leaves_the_tiles_so_far() {
    let (_, whole, commands) = deaf(0..0).await;
    for ignored in commands - 7..commands {
        let (status, found, _) = deaf(ignored..ignored + 1).await;
        assert!(status == Status::Done && found.missing.is_empty(), "command {ignored}");
    }
    let (status, found, _) = deaf(commands - 3..usize::MAX).await;
    assert!(status == Status::NotAchieved && !found.is_back && found.missing.contains(&5));
    assert_eq!(found.tiles.len() + found.missing.len(), 6);
    assert!(
        found.placed_by_stage.is_empty() && found.image.width().abs_diff(whole.image.width()) < 8
    );
}
