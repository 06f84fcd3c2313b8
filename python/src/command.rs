//! The command `parfocal`: the whole program, with the package's registry.

use std::ffi::OsString;
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;

use crate::devices::wait_until_all_closed;
use crate::registry::registry;
use crate::strategy::STACK;

/// How long Python may take to end once the command has. A device's own threads, or a call that
/// hangs with the GIL, would keep it for ever, and by then no signal ends the process.
const EXIT_PATIENCE: Duration = Duration::from_secs(5);
/// The exit code of a Rust program that has panicked.
const PANICKED: u8 = 101;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(run_command, module)?)
}

/// Returns the exit code, with which the process must then end.
#[pyfunction]
fn run_command(py: Python<'_>, words: Vec<OsString>) -> PyResult<u8> {
    let registry = registry(py)?;
    py.detach(|| {
        // Python's main thread has too little stack on Windows.
        let run = || parfocal_cli::run_with(registry, words);
        let code = thread::Builder::new().stack_size(STACK).spawn(run)?.join().unwrap_or(PANICKED);
        wait_until_all_closed();
        thread::Builder::new().spawn(move || {
            thread::sleep(EXIT_PATIENCE);
            std::process::exit(code.into());
        })?;
        Ok(code)
    })
}
