//! Replaying records with dark frames, and with strategies that take other steps than they did.

use std::sync::Mutex;

use parfocal::Align;
use parfocal::records::Record;
use parfocal_align::{Conclusion, Fit, Probe, Strategy, Verdict};
use parfocal_hal::{Frame, Result, async_trait};

use super::{align, fixture, session, simulated, simulated_with, small};

const OFF: [f64; 3] = [9.0, -6.0, 7.0];

/// Keeps each frame with its `z`. It asks for every place twice, and never for one of the record.
#[derive(Default)]
struct Dawdler(Mutex<Vec<(f64, Frame)>>);

#[async_trait]
impl Strategy for Dawdler {
    fn name(&self) -> &str {
        "dawdler"
    }

    async fn run(&self, probe: &mut Probe) -> Result<Conclusion> {
        let mut offset = vec![0.0];
        loop {
            for _ in 0..2 {
                let seen = probe.measure(&offset).await?;
                offset.clone_from(&seen.offset);
                self.0.lock().unwrap().push((seen.position["z"], seen.frame.clone()));
            }
            offset[0] += 20e-6;
        }
    }
}

#[tokio::test(start_paused = true)]
async fn every_frame_comes_with_its_recorded_position() {
    let (record, strategy) = (Record::open(fixture("record-1")).unwrap(), Dawdler::default());
    let outcome = record.replay(&strategy).await.unwrap();
    assert!(outcome.reason.contains("the record ends after 5 frames"), "{outcome:?}");
    let seen = strategy.0.into_inner().unwrap();
    for entry in record.frames() {
        let pixels = record.load(entry).unwrap().pixels;
        let places: Vec<_> = seen.iter().filter(|(_, frame)| frame.pixels == pixels).collect();
        assert!(!places.is_empty(), "frame {} was left out", entry.index);
        assert!(places.iter().all(|(z, _)| (z - entry.position["z"]).abs() < 1e-12));
    }
}

#[tokio::test(start_paused = true)]
async fn a_given_dark_frame_is_kept_and_given_again() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated(OFF));
    let mut dark = mirror.imager().unwrap().acquire().await.unwrap();
    dark.pixels.indexed_iter_mut().for_each(|((row, _), value)| *value = 300.0 + row as f32 / 80.0);
    let alignment = Align::new().with_dark(Some(dark.clone()));
    let ran = align(&session(&sparc, &mirror, None), alignment, folder.path()).await.outcome;
    let file = folder.path().join("frames/dark.ome.tif");
    assert_eq!(parfocal_imaging::read_image(&file).unwrap().pixels, dark.pixels);

    let record = Record::open(folder.path()).unwrap();
    let again = record.replay(&Fit::new()).await.unwrap();
    assert_eq!((again.position, again.uncertainty), (ran.position, ran.uncertainty));
    std::fs::remove_file(file).unwrap();
    assert!(record.replay(&Fit::new()).await.unwrap_err().to_string().contains("dark.ome.tif"));
}

#[tokio::test(start_paused = true)]
async fn a_blanked_frame_is_marked_replayed_and_kept_out_of_the_pictures() {
    let mut config = small();
    (config.beam.blanker, config.stray.leak.counts) = (true, 200.0);
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated_with(config, OFF));
    let (session, request) =
        (session(&sparc, &mirror, None), Align::new().with_blanker(sparc.beam()));
    let ran = align(&session, request.clone(), folder.path()).await.outcome;
    assert_eq!(ran.status, Verdict::Aligned, "{ran:?}");

    let record = Record::open(folder.path()).unwrap();
    let dark: Vec<_> = record.frames().iter().filter(|entry| entry.blanked).collect();
    assert_eq!((record.frames().len(), dark.len()), (ran.frames, 1));
    assert_eq!(record.notes(), ran.notes);
    let again = record.replay(&Fit::new()).await.unwrap();
    assert_eq!((again.frames, again.notes), (ran.frames, ran.notes));
    assert_eq!((again.position, again.uncertainty), (ran.position, ran.uncertainty));

    // This run ends with its dark frame, which so is the last one at the final position.
    let folder = tempfile::tempdir().unwrap();
    align(&session, request.with_max_frames(Some(2)), folder.path()).await;
    let page = Record::open(folder.path()).unwrap().html();
    assert!(page.contains("Frames 0 and 0") && page.contains("00001.ome.tif (dark)"));
}
