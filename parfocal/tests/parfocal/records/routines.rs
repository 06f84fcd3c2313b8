//! The files that routines write.

use std::path::Path;

use parfocal::records::Record;
use parfocal::{Event, Finished};
use parfocal_hal::{CancellationToken, Position};
use parfocal_routines::Status;
use serde_json::{Value, json};

use super::column;

/// Runs a routine while `blocked`, in its record, cannot be written.
async fn run(name: &str, settings: Value, folder: &Path, blocked: Option<&str>) -> Finished {
    let session = column().await;
    session.move_to(Position::from([("column.x", 1.25e-3)])).await.unwrap();
    let blocked = blocked.map(|name| folder.join(name));
    let session = session.on_event(move |event| {
        if let (Event::Routine(_), Some(path)) = (event, &blocked) {
            std::fs::create_dir_all(path.join("in the way")).unwrap();
        }
    });
    super::run(&session, name, settings, folder).await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_routine_is_not_done_if_any_of_its_files_is_not_written() {
    let strip = json!({ "columns": 2, "rows": 1 });
    for (name, settings, blocked) in [
        ("montage", strip, "result.ome.tif"),
        ("save-region", json!({ "widest": 100e-6 }), "frames/00001.ome.tif"),
        ("drift", json!({ "frames": 3 }), "report.html"),
        ("drift", json!({ "frames": 3 }), "result.json"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let finished = run(name, settings, folder.path(), Some(blocked)).await;
        let (status, json) = (finished.status, json!(finished));
        assert!(status == Status::Failed && json["status"] == "failed", "{blocked}: {json}");
        assert!(json["reason"].as_str().unwrap().contains("not all of it was saved"), "{json}");
        assert!(json["image"].is_null() && json["problems"][0].is_string(), "{json}");
        let stored = Record::open(folder.path()).map(|record| record.status().to_owned());
        assert_eq!(stored.ok().as_deref(), (blocked != "result.json").then_some("failed"));
    }
}

#[tokio::test(start_paused = true)]
async fn a_mosaic_holds_the_position_of_its_middle() {
    let folder = tempfile::tempdir().unwrap();
    run("montage", json!({ "columns": 2, "rows": 1 }), folder.path(), None).await;
    let file = std::fs::read(folder.path().join("result.ome.tif")).unwrap();
    let file = String::from_utf8_lossy(&file);
    let x = file.split_once(r#"<M K="column.x">"#).unwrap().1.split_once('<').unwrap().0;
    assert!((x.parse::<f64>().unwrap() - 1.25e-3).abs() < 1e-7, "{x}");
}

#[tokio::test(start_paused = true)]
async fn a_folder_keeps_its_list_and_its_drift_once_it_holds_work() {
    let folder = tempfile::tempdir().unwrap();
    let (list, images) = (folder.path().join("list.csv"), folder.path().join("images"));
    let session = column().await;
    let acquire = async |record: &str, x: u32, rounds: u32, is_cancelled: bool| {
        std::fs::write(&list, format!("x um,y um\n{x},0\n")).unwrap();
        let cancel = CancellationToken::new();
        let stop = if is_cancelled { cancel.clone() } else { CancellationToken::new() };
        let session = session.with_cancel(&cancel).on_event(move |_| stop.cancel());
        let settings =
            json!({ "list": list, "folder": images, "rounds": rounds, "correct_drift": true });
        super::run(&session, "acquire", settings, &folder.path().join(record)).await
    };
    assert_eq!(acquire("1", 10, 1, true).await.unwrap().status, Status::Cancelled);
    assert_eq!(acquire("2", 20, 2, false).await.unwrap().status, Status::Done);
    assert!(acquire("3", 30, 2, false).await.unwrap_err().to_string().contains("other targets"));

    let corrected = images.join("drift/00001.json");
    let [x, _]: [f64; 2] = serde_json::from_slice(&std::fs::read(&corrected).unwrap()).unwrap();
    assert!((x - 20e-6).abs() < 1e-6, "{x}");
    // The next visit starts from there, and so finds nothing that it knows.
    std::fs::write(&corrected, "[1e-3, 0]").unwrap();
    assert_eq!(acquire("4", 20, 3, false).await.unwrap().values["uncorrected"], json!(["1"]));
}

#[tokio::test(start_paused = true)]
async fn the_result_of_a_miss_also_tells_what_was_not_saved() {
    let (folder, blocked) = (tempfile::tempdir().unwrap(), Some("frames/00001.ome.tif"));
    let finished = run("focus", json!({ "range": 1e-6 }), folder.path(), blocked).await;
    assert!(
        finished.status == Status::NotAchieved && !finished.problems.is_empty(),
        "{finished:?}"
    );
    let record = Record::open(folder.path()).unwrap();
    assert_eq!(record.result().unwrap()["problems"], json!(finished.problems));
}
