//! The exceptions of strategies in a bench, each with the trial that it ended.
//!
//! A strategy does not know its trial, and a trial keeps only a sentence of the error. But the bench
//! runs a trial and tells of its end on one thread, so that thread holds the traceback in between.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use parfocal_hal::Error;
use parfocal_testbench::Trial;
use pyo3::prelude::*;
use serde::Serialize;

use crate::errors::call;
use crate::values::Plain;

thread_local! {
    /// The first exception of the trial that this thread is running.
    static EXCEPTION: RefCell<Option<Error>> = const { RefCell::new(None) };
}

/// Notes the error with which a strategy written in Python has ended.
pub(crate) fn note(error: &Error) {
    EXCEPTION.with_borrow_mut(|first| _ = first.get_or_insert_with(|| error.clone()));
}

/// The trials of one scenario in which one strategy raised: `parfocal._raised.Fault`.
#[derive(Serialize)]
pub(crate) struct Fault {
    scenario: String,
    strategy: String,
    count: u64,
    /// The first of those trials.
    index: u64,
    /// The first one's.
    traceback: String,
}

/// By scenario and strategy.
#[derive(Default)]
pub(crate) struct Raised(Mutex<BTreeMap<(String, String), Fault>>);

impl Raised {
    /// Lays what this thread has noted at the door of `trial`, which has just ended on it.
    pub(crate) fn blame(&self, trial: &Trial) {
        let Some(traceback) = EXCEPTION.take().and_then(|error| traceback(&error)) else { return };
        let (scenario, strategy, index) =
            (trial.scenario.clone(), trial.strategy.clone(), trial.index);
        let mut faults = self.faults();
        let fault = faults.entry((scenario.clone(), strategy.clone())).or_insert(Fault {
            scenario,
            strategy,
            count: 0,
            index,
            traceback: String::new(),
        });
        fault.count += 1;
        if index <= fault.index {
            (fault.index, fault.traceback) = (index, traceback);
        }
    }

    pub(crate) fn take(&self) -> Plain<Vec<Fault>> {
        Plain(std::mem::take(&mut *self.faults()).into_values().collect())
    }

    fn faults(&self) -> MutexGuard<'_, BTreeMap<(String, String), Fault>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// `None` if the strategy has only let pass what ends any strategy, such as the budget.
fn traceback(error: &Error) -> Option<String> {
    let exception = error.detail::<PyErr>()?;
    let describe = |py: Python<'_>| {
        let raised = (exception.value(py), exception.traceback(py));
        py.import("parfocal._raised")?.call_method1("traceback_of", raised)?.extract()
    };
    call(describe).unwrap_or_else(|_| Some(error.to_string()))
}
