//! Running a test in a process of its own, since the library's state belongs to the process.

use std::collections::BTreeSet;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use parfocal_andor_sdk2::{Andor, Config};
use parfocal_hal::Frame;

const FOLDER: &str = "ANDOR_STAND_IN";

/// A test with a library of its own. However it ends, every call must have come from one thread,
/// and every camera that was opened must have been shut down.
macro_rules! on_stand_in {
    (async fn $name:ident() $body:block) => {
        #[test]
        fn $name() {
            crate::andor_sdk2::rig::isolate(
                concat!(module_path!(), "::", stringify!($name)),
                async || $body,
            );
        }
    };
}

pub(crate) fn isolate(path: &str, body: impl AsyncFnOnce()) {
    if std::env::var_os(FOLDER).is_some() {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
        return runtime.unwrap().block_on(body());
    }
    let (folder, name) = (tempfile::tempdir().unwrap(), path.split_once("::").unwrap().1);
    let mut child = Command::new(std::env::current_exe().unwrap());
    let output = child.args(["--exact", name]).env(FOLDER, folder.path()).output().unwrap();
    let log = std::fs::read_to_string(folder.path().join("calls")).unwrap_or_default();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stdout));

    let (mut threads, mut open, mut current) = (BTreeSet::new(), BTreeSet::new(), "");
    for (thread, call) in log.lines().map(|line| line.split_once(' ').unwrap()) {
        threads.insert(thread);
        match call.split_once('(').unwrap() {
            ("SetCurrentCamera", handle) => current = handle,
            ("Initialize", _) => _ = open.insert(current),
            ("ShutDown", _) => _ = open.remove(current),
            _ => {}
        }
    }
    assert_eq!(threads.len(), 1, "the calls came from {threads:?}");
    assert!(open.is_empty(), "{open:?} was never shut down");
}

/// The stand-in's first camera, with short exposures.
pub(crate) fn config() -> Config {
    // Cargo leaves the libraries of dependencies beside the test's own program.
    let name = format!("{DLL_PREFIX}parfocal_andor_stand_in{DLL_SUFFIX}");
    let mut config = Config::new();
    config.library = Some(std::env::current_exe().unwrap().with_file_name(name));
    config.exposure = Duration::from_millis(20);
    config
}

pub(crate) async fn connect(change: impl FnOnce(&mut Config)) -> parfocal_hal::Result<Andor> {
    let mut config = config();
    change(&mut config);
    Andor::connect("ccd", config).await
}

fn file(name: &str) -> PathBuf {
    Path::new(&std::env::var_os(FOLDER).unwrap()).join(name)
}

pub(crate) fn fault(name: &str, is_on: bool) {
    let mut faults =
        std::fs::File::options().create(true).append(true).open(file("faults")).unwrap();
    faults.write_all(format!("{name} {}\n", if is_on { "on" } else { "off" }).as_bytes()).unwrap();
}

/// The calls so far to functions whose names start with one of `names`, without their codes.
pub(crate) fn calls(names: &[&str]) -> Vec<String> {
    let log = std::fs::read_to_string(file("calls")).unwrap_or_default();
    let all = log.lines().filter_map(|line| Some(line.split_once(' ')?.1.split_once(" = ")?.0));
    all.filter(|call| names.iter().any(|name| call.starts_with(name))).map(String::from).collect()
}

/// Counts by which the brightest pixel stands above the simulator's bias.
pub(crate) fn peak(frame: &Frame) -> f32 {
    frame.pixels.fold(0.0_f32, |most, counts| most.max(*counts)) - 301.0
}
