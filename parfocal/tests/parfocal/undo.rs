//! Going back to before a run.

use std::time::Duration;

use parfocal::records::Record;
use parfocal::{Align, Finished, Registry, Run};
use parfocal_hal::{CancellationToken, MirrorAxis};
use parfocal_routines::{Focus, Part, Preset, Restore, Status};
use serde_json::{Value, json};

use crate::rig::{Rig, assert_fails};

fn record_of(run: &Finished) -> Record {
    Record::open(&run.record).unwrap()
}

async fn settings(rig: &Rig) -> Preset {
    let column = rig.session.microscope_for("focus").unwrap();
    let reader = parfocal_routines::Scope::new(column, CancellationToken::new());
    Preset::read(&reader, &Part::usual()).await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn an_alignment_is_undone_only_with_the_mirror_engaged() {
    let rig = Rig::new().await;
    let request = Align::new().with_axes(Some(vec![MirrorAxis::L, MirrorAxis::Z]));
    let record = Record::open(rig.session.align(request).await.unwrap().folder).unwrap();
    rig.session.park().await.unwrap();
    let commands = rig.commands();
    assert_fails(rig.session.undo(&record).await, "the mirror is parked; engage the mirror first");
    assert_eq!(rig.commands(), commands);

    rig.session.engage().await.unwrap();
    let undone = rig.session.undo(&record).await.unwrap().position;
    assert!(record.header().start.iter().all(|(axis, at)| (undone[axis] - at).abs() < 0.2e-6));
}

#[tokio::test(start_paused = true)]
async fn every_routine_that_changes_a_setting_is_undone_whole() {
    let mut other = Restore::default();
    (other.preset.voltage, other.preset.binning) = (Some(12e3), Some(2));
    let named = |name: &str, settings: Value| {
        Registry::built_in().routine(name).unwrap().run(settings).unwrap()
    };
    let drift = json!({ "correct": "beam", "interval": 100.0 });
    for run in [
        named("focus", json!({})),
        named("stigmate", json!({})),
        named("drift", drift),
        Run::new(other),
    ] {
        let rig = Rig::new().await;
        if format!("{run:?}").contains("drift") {
            rig.session.run(Run::new(Focus::default())).await.unwrap();
        }
        let before = settings(&rig).await;
        let finished = rig.session.run(run).await.unwrap();
        assert!(
            finished.status == Status::Done && settings(&rig).await != before,
            "{}",
            json!(finished)
        );
        let restored = rig.session.undo(&record_of(&finished)).await.unwrap().settings;
        assert!(
            settings(&rig).await == before && !restored.values().is_empty(),
            "{}",
            json!(finished)
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_cancel_at_any_instant_puts_focus_and_zoom_back() {
    for (name, milliseconds) in
        [("focus", 50), ("focus", 700), ("stigmate", 150), ("save-region", 300)]
    {
        let (rig, cancel) = (Rig::new().await, CancellationToken::new());
        let (before, session) = (settings(&rig).await, rig.session.with_cancel(&cancel));
        let run = Registry::built_in().routine(name).unwrap().run(json!({})).unwrap();
        let (finished, during) = tokio::join!(session.run(run), async {
            tokio::time::sleep(Duration::from_millis(milliseconds)).await;
            let during = settings(&rig).await;
            cancel.cancel();
            during
        });
        assert_eq!(finished.unwrap().status, Status::Cancelled, "{name}");
        assert!(during != before && settings(&rig).await == before, "{name}");
    }
}
