use std::fs;

use parfocal::Align;
use parfocal::records::{State, drift_plot};
use parfocal_align::Verdict;
use parfocal_hal::{MirrorAxis, Position};
use parfocal_simulator::{Device, Fault, Injection};

use super::{align, fixture, session, simulated};

#[tokio::test(start_paused = true)]
async fn only_an_aligned_run_moves_the_engaged_position_and_shortens_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let open = || State::open(folder.path().join("new/state.sqlite")).unwrap();
    let mut outcomes = Vec::new();
    for (name, off) in [("cold", [9.0, -6.0, 7.0]), ("warm", [-5.0, 8.0, 4.0]), ("dark", [9.0; 3])]
    {
        let (sparc, mirror) = simulated(off);
        if name == "dark" {
            sparc.faults().inject(Injection::new(Device::Camera, Fault::BeamOff)).unwrap();
        }
        let session = session(&sparc, &mirror, Some(open()));
        outcomes.push(align(&session, Align::new(), &folder.path().join(name)).await.outcome);
    }
    assert_eq!([outcomes[0].frames, outcomes[1].frames], [10, 4]);
    let engaged = open().apply(simulated([0.0; 3]).1).unwrap().layout().engaged;
    assert_eq!(engaged, Some(["l", "s"].map(|axis| outcomes[1].position[axis])));

    let history = open().history(10).unwrap();
    let verdicts: Vec<_> = history.iter().map(|past| past.outcome.status).collect();
    assert_eq!(verdicts, [Verdict::Aligned, Verdict::Aligned, Verdict::NotAligned]);
    assert_eq!(drift_plot(&history).unwrap().matches("<circle").count(), 6);
    assert!(drift_plot(&open().history(1).unwrap()).is_none());
}

#[test]
fn names_stay_text_and_mistyped_ones_get_a_hint() {
    let folder = tempfile::tempdir().unwrap();
    let state = State::open(folder.path().join("state.sqlite")).unwrap();
    let (here, odd) = (Position::from([("sem.z", 5e-3)]), "'); DROP TABLE items; --");
    for name in ["loading", odd] {
        state.save_position(name, &here).unwrap();
    }
    state.forget_position(odd).unwrap();
    assert_eq!(state.positions().unwrap(), [("loading".to_owned(), here.clone())].into());
    assert!(state.position("loadin").unwrap_err().to_string().contains("did you mean `loading`?"));
    assert!(state.save_position("", &here).is_err() && state.forget_position(odd).is_err());
}

#[tokio::test(start_paused = true)]
async fn a_state_of_format_1_opens_whole_unless_the_mirror_was_remounted() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(fixture("state-1.sqlite"), folder.path().join("state")).unwrap();
    let state = State::open(folder.path().join("state")).unwrap();
    assert!((state.engaged().unwrap()["l"] - 47.991e-3).abs() < 0.5e-6);
    assert!(state.calibration("fit", &MirrorAxis::ALL).unwrap().is_some());
    assert_eq!(state.position("loading").unwrap()["sem.z"], 5e-3);
    assert_eq!(state.history(9).unwrap()[0].outcome.frames, 10);

    let mirror = simulated([0.0; 3]).1;
    let mut layout = mirror.layout().clone();
    layout.engaged = Some([40e-3, 1e-3]);
    assert_eq!(state.apply(mirror.with_layout(layout.clone())).unwrap().layout(), &layout);
}

#[test]
fn a_newer_or_foreign_file_is_refused_and_left_as_it_is() {
    let (folder, ours) =
        (tempfile::tempdir().unwrap(), fs::read(fixture("state-1.sqlite")).unwrap());
    // SQLite's header has the user version at byte 60 and the application at byte 68.
    let patched = |at: usize| [&ours[..at], &[0, 0, 0, 2], &ours[at + 4..]].concat();
    for (bytes, words) in [
        (patched(60), "format 2 is newer"),
        (patched(68), "another program's"),
        (b"format = 1\n".repeat(50), "is it a state file?"),
    ] {
        let path = folder.path().join("state");
        fs::write(&path, &bytes).unwrap();
        assert!(State::open(&path).unwrap_err().to_string().contains(words));
        assert_eq!(fs::read(&path).unwrap(), bytes);
    }
}

#[test]
fn changes_to_one_item_from_several_connections_are_all_kept() {
    let folder = tempfile::tempdir().unwrap();
    let open = || State::open(folder.path().join("state.sqlite")).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let state = open();
                for _ in 0..5 {
                    state.update("test", "count", |count| Ok(count.unwrap_or(0) + 1)).unwrap();
                }
            });
        }
    });
    assert_eq!(open().get("test", "count").unwrap(), Some(20));
}
