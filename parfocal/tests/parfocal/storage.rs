//! Nothing about the disk holds up a stop or a park.

use parfocal_align::MirrorState;

use crate::rig::{Rig, assert_fails};

#[tokio::test(start_paused = true)]
async fn without_room_for_the_state_the_mirror_parks_and_the_user_is_warned() {
    let obstacle = tempfile::NamedTempFile::new().unwrap();
    let path = obstacle.path().join("state.sqlite");
    let rig = Rig::with("", |builder| builder.with_state_file(Some(&path))).await;
    rig.session.park().await.unwrap();
    assert_eq!(rig.state().await, MirrorState::Parked);
    assert!(matches!(&rig.warnings.lock().unwrap()[..], [one] if one.contains("state.sqlite")));
    assert_fails(rig.session.engage().await, "state.sqlite");

    // Once there is room, the same session goes on.
    obstacle.close().unwrap();
    rig.session.engage().await.unwrap();
    std::fs::remove_dir_all(path.parent().unwrap()).unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_file_that_is_no_state_is_refused_and_left_alone_but_the_mirror_parks() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "my thesis").unwrap();
    let rig = Rig::with("", |builder| builder.with_state_file(Some(file.path()))).await;
    assert_fails(rig.session.check_storage(), "is it a state file?");
    rig.session.park().await.unwrap();
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "my thesis");
}

/// A named pipe without a writer is a list that takes for ever to read.
#[cfg(unix)]
#[tokio::test]
async fn a_stop_ends_a_routine_whose_list_is_still_being_read() {
    let rig = Rig::new().await;
    let (list, images) = (rig.data.path().join("list.csv"), rig.data.path().join("images"));
    assert!(std::process::Command::new("mkfifo").arg(&list).status().unwrap().success());
    let request = rig
        .session
        .registry()
        .routine("acquire")
        .unwrap()
        .run(serde_json::json!({ "list": list, "folder": images }));
    let stop_once_it_reads = async {
        // Opening the other end returns only when the list has been opened.
        let open = move || std::fs::File::options().write(true).open(list);
        let writer = tokio::task::spawn_blocking(open).await.unwrap();
        rig.session.stop().await.unwrap();
        writer
    };
    let (run, _writer) = tokio::join!(rig.session.run(request.unwrap()), stop_once_it_reads);
    assert_fails(run, "cancelled");
}
