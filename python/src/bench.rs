//! The test bench: whole, in shards, and merged.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parfocal_hal::Result;
use parfocal_testbench::{Bench, BenchReport, Merge, Results, Scenario, Shard, Trial};
use pyo3::prelude::*;

use crate::errors::Raise;
use crate::job::Job;
use crate::raised::{Fault, Raised};
use crate::registry::AnyStrategy;
use crate::values::Plain;

pub(crate) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyBench>()?;
    module.add_function(wrap_pyfunction!(find_scenario, module)?)
}

/// The name and text of a scenario, which is how it travels to a worker that lacks the file.
#[pyfunction]
fn find_scenario(py: Python<'_>, name_or_path: PathBuf) -> PyResult<(String, String)> {
    let scenario = Scenario::find(name_or_path).raise(py)?;
    Ok((scenario.name().into(), scenario.text().into()))
}

#[pyclass(frozen, name = "Bench", module = "parfocal._native")]
struct PyBench(Bench);

#[pymethods]
impl PyBench {
    #[new]
    fn new(
        py: Python<'_>,
        scenarios: Vec<(String, String)>,
        strategies: Vec<AnyStrategy>,
        trials: Plain<(u64, u64)>,
        seed: Plain<u64>,
        threads: Option<Plain<usize>>,
    ) -> PyResult<Self> {
        let scenarios = scenarios.iter().map(|(name, text)| Scenario::parse(name, text));
        let scenarios = scenarios.collect::<Result<Vec<_>>>().raise(py)?;
        let bench = Bench::new(scenarios, strategies.into_iter().map(|strategy| strategy.0))
            .with_trials(trials.0.0..trials.0.1)
            .with_seed(seed.0)
            .with_threads(threads.map(|threads| threads.0));
        bench.total_trials().raise(py)?;
        Ok(Self(bench))
    }

    fn run(&self, py: Python<'_>, out: Option<PathBuf>) -> PyResult<Job> {
        let (bench, total) = (self.0.clone(), self.0.total_trials().raise(py)?);
        Job::on_thread(move |task| {
            let (listener, done) = (task.clone(), Arc::new(AtomicU64::new(0)));
            let all_raised = Arc::new(Raised::default());
            let raised = all_raised.clone();
            let bench = bench.with_cancel(task.cancel.clone()).on_progress(move |trial| {
                raised.blame(trial);
                listener.report((done.fetch_add(1, Ordering::Relaxed) + 1, total));
            });
            let found =
                reported(out.map(BenchReport::create).transpose()?, |sink| bench.run_with(sink))?;
            Ok((found, all_raised.take()))
        })
    }

    /// The trials of each of `count` shards.
    fn split(&self, py: Python<'_>, count: u64) -> PyResult<Vec<(u64, u64)>> {
        let shard = |number| self.0.shard_range(number, count).map(|r| (r.start, r.end));
        (1..=count).map(shard).collect::<Result<_>>().raise(py)
    }

    /// The shard as JSON, and what was raised in it.
    fn run_shard(
        &self,
        py: Python<'_>,
        start: u64,
        stop: u64,
    ) -> PyResult<(String, Plain<Vec<Fault>>)> {
        let all_raised = Arc::new(Raised::default());
        let raised = all_raised.clone();
        let bench = self.0.clone().on_progress(move |trial| raised.blame(trial));
        let shard = py.detach(|| bench.run_shard(start..stop)?.0.to_json()).raise(py)?;
        Ok((shard, all_raised.take()))
    }

    /// Merges the shards that the iterator `shards` yields. A bad `out` is refused before the first.
    #[staticmethod]
    fn merge(shards: &Bound<'_, PyAny>, out: Option<PathBuf>) -> PyResult<Reported> {
        let py = shards.py();
        let report = out.map(BenchReport::create).transpose().raise(py)?;
        let mut all = Vec::new();
        for (index, text) in shards.try_iter()?.enumerate() {
            let shard = Shard::from_json(&text?.extract::<String>()?).raise(py)?;
            all.push((format!("shard {}", index + 1), shard));
        }
        py.detach(|| reported(report, |sink| Merge::new(all)?.run_with(sink))).raise(py)
    }
}

/// The table, and the figures.
type Reported = (String, Plain<Results>);

fn reported(
    mut report: Option<BenchReport>,
    work: impl FnOnce(&mut dyn FnMut(&Trial) -> Result<()>) -> Result<Results>,
) -> Result<Reported> {
    let results = work(&mut |trial| report.iter_mut().try_for_each(|report| report.add(trial)))?;
    report.map(|report| report.finish(&results)).transpose()?;
    Ok((results.to_string(), Plain(results)))
}
