//! A shared library with the C interface of Andor SDK 2, in front of the simulator.
//!
//! It lists two small cameras: 1001 with a built-in shutter, and 1002 without. A test steers it
//! through the folder that the variable `ANDOR_STAND_IN` names:
//!
//! | file | holds |
//! |---|---|
//! | `faults` | lines of `NAME on` or `NAME off` for the emulator's faults, read before each call |
//! | `calls` | a line for each call, such as `ThreadId(2) SetReadMode(4) = 20002` |

mod exports;

use std::fs::{File, read_to_string};
use std::io::Write;
use std::path::PathBuf;
use std::sync::LazyLock;
use std::time::Duration;

use parfocal_andor_sdk2::AndorEmulator;
use parfocal_hal::units::Time;
use parfocal_simulator::{Config, Sparc};

const READOUT: Duration = Duration::from_millis(5);

static EMULATOR: LazyLock<AndorEmulator> = LazyLock::new(|| {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
    let runtime = runtime.expect("a runtime without input and output needs nothing that can fail");
    let emulator = AndorEmulator::new(runtime.handle().clone());
    std::thread::spawn(move || runtime.block_on(std::future::pending::<()>()));
    [(1001, true), (1002, false)].into_iter().fold(emulator, |emulator, (serial, has_shutter)| {
        let mut config = Config::default();
        (config.camera.width, config.camera.height) = (128, 64);
        (config.camera.hot_pixels, config.camera.shutter) = (0, has_shutter);
        config.camera.readout = Time(READOUT.as_secs_f64());
        let sparc = Sparc::new(config, 1, [0.0; 3]).expect("the settings are within their limits");
        emulator.with_camera(serial, sparc.camera(), READOUT)
    })
});

/// Runs one function of the emulator with the faults of the moment. `call` returns its code, and
/// its name and arguments for the log.
fn serve(call: impl FnOnce(&AndorEmulator) -> (u32, String)) -> u32 {
    let Some(folder) = std::env::var_os("ANDOR_STAND_IN").map(PathBuf::from) else {
        return call(&EMULATOR).0;
    };
    let faults = read_to_string(folder.join("faults")).unwrap_or_default();
    for (name, switch) in faults.lines().filter_map(|line| line.split_once(' ')) {
        EMULATOR.faults().set(name, switch == "on").expect("the test names a fault that exists");
    }
    let (code, text) = call(&EMULATOR);
    let line = format!("{:?} {text} = {code}\n", std::thread::current().id());
    let log = File::options().create(true).append(true).open(folder.join("calls"));
    log.and_then(|mut log| log.write_all(line.as_bytes())).expect("the test has made the folder");
    code
}
