//! Data sets, collected by moving the simulator. NumPy reads them in the Python package's tests.

use std::path::Path;

use parfocal::records::{Collected, Dataset, DatasetPlan, DatasetStatus, Sampling, Source};
use parfocal_hal::adapters::Combined;
use parfocal_hal::guards::{Guarded, Rule};
use parfocal_hal::{CancellationToken, ErrorKind, Mirror, MirrorAxis, Position, Result, Stage};
use proptest::prelude::*;

use super::{simulated, simulated_with, small};

const HEADER: usize = 256;
const RECORD: usize = 40 + 2 * 160 * 160;

fn line(points: usize, range: f64) -> DatasetPlan {
    let mut plan = DatasetPlan::new(Sampling::Grid(points));
    (plan.axes, plan.range) = (vec![MirrorAxis::Z], range);
    plan
}

fn open(folder: &Path, plan: &DatasetPlan) -> Dataset {
    Dataset::open(folder, plan.clone(), Source::Instrument(None)).unwrap()
}

async fn collect(dataset: Dataset, mirror: &Mirror) -> Result<Collected> {
    dataset.collect(mirror, false, &CancellationToken::new()).await
}

/// The labels of `z`, in whole micrometres.
fn labels(folder: &Path) -> Vec<i64> {
    let bytes = std::fs::read(folder.join("samples.npy")).unwrap();
    let z = |record: &[u8]| f64::from_le_bytes(record[24..32].try_into().unwrap());
    bytes[HEADER..].chunks(RECORD).map(|record| (z(record) * 1e6).round() as i64).collect()
}

#[tokio::test(start_paused = true)]
async fn it_moves_outward_within_the_limit_and_comes_back() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated([0.0; 3]));
    let z = sparc.truth().position()["z"];
    let done = collect(open(folder.path(), &line(5, 250e-6)), &mirror).await.unwrap();
    assert_eq!((done.status, done.frames, done.skipped), (DatasetStatus::Complete, 5, 0));
    assert_eq!(labels(folder.path()), [0, -125, 125, -250, 250]);
    let reached = sparc.truth().travel("z").unwrap().reached;
    let furthest = (z - reached.start()).max(reached.end() - z);
    assert!(furthest <= 250e-6 + f64::EPSILON, "{reached:?}");
    assert!((sparc.truth().position()["z"] - z).abs() < 1e-9);
    assert!(sparc.truth().travel("l").unwrap().commanded.is_none());
}

#[tokio::test(start_paused = true)]
async fn a_set_keeps_its_exposure_and_takes_no_frame_without_the_beam() {
    let mut config = small();
    config.beam.blanker = true;
    let (folder, (sparc, mirror)) =
        (tempfile::tempdir().unwrap(), simulated_with(config, [0.0; 3]));
    let (folder, plan, beam) = (folder.path(), line(3, 10e-6), sparc.beam().unwrap());
    let (imager, blanked) = (mirror.imager().unwrap(), beam.clone());
    let blank = move |_, _| {
        let beam = blanked.clone();
        tokio::spawn(async move { beam.set_blanked(true).await });
    };
    let error = collect(open(folder, &plan).on_progress(blank), &mirror).await.unwrap_err();
    assert!(error.to_string().contains("blanked") && labels(folder) == [0], "{error}");

    beam.set_blanked(false).await.unwrap();
    let mut settings = imager.settings().await.unwrap();
    let seconds = settings.exposure.as_secs_f64();
    settings.exposure /= 2;
    imager.configure(&settings).await.unwrap();
    assert_eq!(collect(open(folder, &plan), &mirror).await.unwrap().frames, 3);
    let bytes = std::fs::read(folder.join("samples.npy")).unwrap();
    assert!(bytes[HEADER..].chunks(RECORD).all(|record| record[32..40] == seconds.to_le_bytes()));
}

#[tokio::test(start_paused = true)]
async fn points_that_a_guard_forbids_are_left_out() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated([0.0; 3]));
    let ceiling = sparc.truth().position()["z"] + 60e-6;
    let axes = Guarded::new(Combined::new().with_prefixed(sparc.stage()));
    let stage = Stage::new(axes.with(Rule::soft_limit("sem.z", 0.0..=ceiling)).unwrap()).unwrap();
    let mirror = Mirror::new(stage, mirror.imager().unwrap().clone()).with_axes("", "", "sem.z");
    let done = collect(open(folder.path(), &line(5, 100e-6)), &mirror).await.unwrap();
    assert_eq!((done.frames, done.skipped), (4, 1));
    assert_eq!(labels(folder.path()), [0, -50, 50, -100]);
    assert!(*sparc.truth().travel("z").unwrap().reached.end() <= ceiling);
}

#[tokio::test(start_paused = true)]
async fn it_resumes_after_a_cancel_a_torn_record_and_a_pause() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated([0.0; 3]));
    let (folder, plan, z) = (folder.path(), line(7, 30e-6), sparc.truth().position()["z"]);
    let cancel = CancellationToken::new();
    let trigger = cancel.clone();
    let dataset =
        open(folder, &plan).on_progress(move |done, _| _ = (done == 2).then(|| trigger.cancel()));
    let done = dataset.collect(&mirror, false, &cancel).await.unwrap();
    assert_eq!((done.status, done.frames), (DatasetStatus::Cancelled, 2));
    assert!((sparc.truth().position()["z"] - z + 10e-6).abs() < 1e-7, "it moved after the cancel");

    let file = std::fs::File::options().write(true).open(folder.join("samples.npy")).unwrap();
    file.set_len((HEADER + 2 * RECORD + 99) as u64).unwrap();
    let path = folder.to_owned();
    let dataset = open(folder, &plan).on_progress(move |_, _| Dataset::pause(&path).unwrap());
    let done = collect(dataset, &mirror).await.unwrap();
    assert_eq!((done.status, done.frames), (DatasetStatus::Paused, 3));
    assert!((sparc.truth().position()["z"] - z).abs() < 1e-9);

    collect(open(folder, &plan), &mirror).await.unwrap();
    assert_eq!(labels(folder), [0, -10, 10, -20, 20, -30, 30]);
}

#[tokio::test(start_paused = true)]
async fn it_does_not_resume_what_has_changed() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated([0.0; 3]));
    let (folder, plan) = (folder.path(), line(3, 30e-6));
    let dataset = open(folder, &plan).pausing_after(Some(2));
    assert_eq!(
        Dataset::open(folder, plan.clone(), Source::Instrument(None)).unwrap_err().kind(),
        ErrorKind::Busy
    );
    collect(dataset, &mirror).await.unwrap();
    assert!(Dataset::open(folder, line(4, 30e-6), Source::Instrument(None)).is_err());
    assert!(Dataset::open(folder, plan.clone(), Source::Scenario(String::new())).is_err());

    mirror.stage().move_by(Position::from([("sem.z", -1e-3)])).await.unwrap();
    let commands = sparc.truth().command_count();
    let error = collect(open(folder, &plan), &mirror).await.unwrap_err();
    assert!(error.to_string().contains("far from"), "{error}");
    assert_eq!((sparc.truth().command_count(), labels(folder).len()), (commands, 2));

    let file = std::fs::File::options().write(true).open(folder.join("samples.npy")).unwrap();
    file.set_len((HEADER + RECORD) as u64).unwrap();
    assert!(
        Dataset::open(folder, plan, Source::Instrument(None))
            .unwrap_err()
            .to_string()
            .contains("damaged")
    );
}

#[test]
fn impossible_plans_are_refused() {
    let huge = DatasetPlan::new(Sampling::Grid(usize::MAX));
    let empty = DatasetPlan::new(Sampling::Random(0));
    for plan in [line(3, 251e-6), line(3, f64::NAN), line(1, 1e-6), huge, empty] {
        assert_eq!(plan.offsets().unwrap_err().kind(), ErrorKind::InvalidInput, "{plan:?}");
    }
}

proptest! {
    #[test]
    fn offsets_are_distinct_in_range_and_outward(n in 2..5_usize, seed: u64, is_grid: bool) {
        let mut plan = DatasetPlan::new(if is_grid { Sampling::Grid(n) } else { Sampling::Random(n.pow(3)) });
        plan.seed = seed;
        let offsets = plan.offsets().unwrap();
        prop_assert_eq!(offsets.len(), n.pow(3));
        prop_assert!(offsets.as_flattened().iter().all(|value| value.abs() <= plan.range));
        prop_assert!(offsets.is_sorted_by_key(|[l, s, z]| l * l + s * s + z * z));
        prop_assert!((1..offsets.len()).all(|i| !offsets[..i].contains(&offsets[i])));
    }
}
