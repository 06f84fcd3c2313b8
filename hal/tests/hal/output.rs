//! The rule for every file that is written.

use parfocal_hal::ErrorKind;
use parfocal_hal::output::{Draft, Replace, write};

#[test]
fn only_our_own_result_is_replaced_unless_that_is_forced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    let own = Replace::Own(&|bytes| bytes.starts_with(b"ours"));
    for (before, replace, after) in [
        ("ours 1", Replace::Nothing, "ours 1"),
        ("ours 1", own, "ours 2"),
        ("a thesis", own, "a thesis"),
        ("a thesis", own.unless_forced(true), "ours 2"),
    ] {
        std::fs::write(&path, before).unwrap();
        let refusal = write(&path, b"ours 2", replace).err().map(|error| error.kind());
        assert_eq!(refusal, (before == after).then_some(ErrorKind::InvalidInput));
        assert_eq!(std::fs::read_to_string(&path).unwrap(), after);
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn a_draft_leaves_nothing_behind_and_keeps_a_file_that_came_meanwhile() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out");
    drop(Draft::new(&path, b"ours", Replace::Nothing).unwrap());
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    let draft = Draft::new(&path, b"ours", Replace::Nothing).unwrap();
    std::fs::write(&path, "theirs").unwrap();
    assert!(draft.commit().is_err());
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "theirs");
}

#[cfg(unix)]
#[test]
fn a_link_is_followed_only_by_force() {
    let folder = tempfile::tempdir().unwrap();
    let [link, file] = ["link", "file"].map(|name| folder.path().join(name));
    std::os::unix::fs::symlink(&file, &link).unwrap();
    assert!(write(&link, b"ours", Replace::Nothing).is_err() && !file.exists());
    std::fs::write(&file, "theirs").unwrap();
    write(&link, b"ours", Replace::Anything).unwrap();
    assert!(link.is_symlink());
    assert_eq!(std::fs::read_to_string(&file).unwrap(), "ours");
}
