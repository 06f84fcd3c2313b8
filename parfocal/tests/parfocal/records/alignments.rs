use std::fs;

use parfocal::Align;
use parfocal::records::Record;
use parfocal_align::{AlignmentEvent, Fit, Simplex, Verdict};
use serde_json::json;

use super::{align, fixture, session, simulated, stored};

const OFF: [f64; 3] = [9.0, -6.0, 7.0];

#[tokio::test(start_paused = true)]
async fn a_record_holds_the_run_exactly_replays_it_and_leads_back() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated(OFF));
    let session = session(&sparc, &mirror, None);
    let ran = align(&session, Align::new(), folder.path()).await;
    assert_eq!((ran.outcome.status, ran.problems), (Verdict::Aligned, vec![]));

    let record = Record::open(folder.path()).unwrap();
    assert_eq!((record.status(), record.frames().len()), ("aligned", ran.outcome.frames));
    let last = record.load(record.frames().last().unwrap()).unwrap();
    assert_eq!(last.pixels, ran.outcome.after.unwrap().frame.pixels);
    let page = fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert!(page.contains("data:image/png") && page.matches("<svg").count() == 2);

    let again = record.replay(&Fit::new()).await.unwrap();
    assert_eq!(
        (again.position, again.uncertainty),
        (ran.outcome.position, ran.outcome.uncertainty)
    );
    let other = record.replay(&Simplex::new()).await.unwrap();
    assert!(other.reason.contains("the record ends after"), "{other:?}");

    session.undo(&record).await.unwrap();
    let back = sparc.truth().misalignment();
    assert!(back.iter().zip(OFF).all(|(now, start)| (now * 1e6 - start).abs() < 0.01));
}

#[tokio::test(start_paused = true)]
async fn an_earlier_record_is_never_overwritten() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated(OFF));
    stored(folder.path(), json!({ "kind": "first", "start": {}, "settings": 1 }), &[], None);
    let second = Align::new().with_folder(Some(folder.path()));
    let error = session(&sparc, &mirror, None).align(second).await.unwrap_err();
    assert!(error.to_string().contains("already holds run.json"), "{error}");
    assert_eq!(Record::open(folder.path()).unwrap().header().kind, "first");
    assert_eq!(sparc.truth().command_count(), 0);
}

#[tokio::test(start_paused = true)]
async fn frames_that_cannot_be_saved_are_reported_and_the_mirror_is_still_aligned() {
    let (folder, (sparc, mirror)) = (tempfile::tempdir().unwrap(), simulated(OFF));
    let frames = folder.path().join("frames");
    let sabotaged = session(&sparc, &mirror, None).on_event(move |event| {
        if matches!(event, parfocal::Event::Alignment(AlignmentEvent::Started { .. })) {
            fs::remove_dir(&frames).unwrap();
        }
    });
    let ran = align(&sabotaged, Align::new(), folder.path()).await;
    assert_eq!((ran.outcome.status, ran.problems.len()), (Verdict::Aligned, 1));
    assert!(Record::open(folder.path()).unwrap().html().contains("(not saved)"));
}

#[test]
fn users_text_stays_text_in_the_report() {
    let (folder, evil) = (tempfile::tempdir().unwrap(), "<script>alert(1)</script>");
    let header = json!({ "kind": evil, "instrument": evil, "start": { evil: 1.0 }, "settings": { evil: evil } });
    // Only an axis that has moved is plotted.
    let frames = [0, 1].map(|index| {
        json!({
            "event": "frame", "index": index, "seconds": 0, "position": { evil: 1 + index },
            "exposure": 1, "origin": [0, 0],
        })
    });
    let result = json!({ "status": evil, "reason": evil, "notes": [evil], evil: evil });
    let page = stored(folder.path(), header, &frames, Some(result)).html();
    assert!(page.contains("<svg") && page.contains("<li>&lt;script") && !page.contains("<script"));
}

#[tokio::test(start_paused = true)]
async fn a_record_of_format_1_opens_whole() {
    let record = Record::open(fixture("record-1")).unwrap();
    assert_eq!((record.status(), record.header().start["sem.z"]), ("aligned", 13e-3));
    assert_eq!(
        record.frames().iter().map(|e| record.load(e).unwrap().width()).collect::<Vec<_>>(),
        [64; 5]
    );
    let again = record.replay(&Fit::new()).await.unwrap();
    assert!((again.position["z"] - 12.994e-3).abs() < 0.5e-6, "{again:?}");
}

#[test]
fn a_newer_or_missing_record_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    assert!(Record::open(folder.path()).unwrap_err().to_string().contains("holds no run.json"));
    fs::write(folder.path().join("run.json"), r#"{"format": 2, "all": "new"}"#).unwrap();
    assert!(Record::open(folder.path()).unwrap_err().to_string().contains("format 2 is newer"));
}

proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(32))]
    #[test]
    fn a_log_cut_anywhere_gives_its_whole_lines_and_the_start(share in 0.0..1.0f64) {
        let (folder, whole) = (tempfile::tempdir().unwrap(), fixture("record-1"));
        let log = fs::read(whole.join("events.jsonl")).unwrap();
        let cut = &log[..(share * log.len() as f64) as usize];
        fs::write(folder.path().join("events.jsonl"), cut).unwrap();
        fs::copy(whole.join("run.json"), folder.path().join("run.json")).unwrap();

        let record = Record::open(folder.path()).unwrap();
        let lines = cut.iter().filter(|byte| **byte == b'\n').count();
        proptest::prop_assert!((lines..=lines + 1).contains(&record.events().len()));
        proptest::prop_assert!(record.status() == "interrupted" && record.html().contains("13.00000"));
    }
}
