"""Seeded trials of strategies, judged by the simulator's true error."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import Any

from . import _native
from ._alignment import AnyPath
from ._cluster import Scheduler, in_order
from ._display import bench_html
from ._errors import InvalidInput
from ._jobs import Job
from ._progress import Counted, Counter
from ._raised import Fault, Replays
from ._strategies import AnyStrategy, Strategy, as_strategy

#: Trials of each scenario and strategy in one Dask task: seconds of work, so little is lost with
#: a worker and little is spent on the scheduler.
SHARD_TRIALS = 4

#: The table with the figures, and what the strategies raised.
_Found = tuple[tuple[str, dict[str, Any]], list[Fault]]


@dataclass(frozen=True)
class BenchResults:
    """What a bench found. It prints as a table."""

    results: list[dict[str, Any]]
    """One for each scenario and strategy, with the keys of `parfocal bench --json`."""
    table: str = field(repr=False)

    def __str__(self) -> str:
        return self.table

    def _repr_html_(self) -> str:
        return bench_html(self.results)


@dataclass(frozen=True)
class _Recipe:
    """A whole bench, in a form that can travel to a worker."""

    scenarios: list[tuple[str, str]]
    strategies: list[str | Strategy]
    trials: tuple[int, int]
    seed: int

    def build(self, threads: int | None) -> _native.Bench:
        return _native.Bench(self.scenarios, self.strategies, self.trials, self.seed, threads)

    def run_shard(self, trials: tuple[int, int]) -> tuple[str, list[Fault]]:
        return self.build(threads=1).run_shard(*trials)


def bench(
    strategies: AnyStrategy | Sequence[AnyStrategy] = "fit",
    scenarios: AnyPath | Sequence[AnyPath] = "sparc",
    *,
    trials: int | range = 100,
    seed: int = 0,
    threads: int | None = None,
    scheduler: "Scheduler | None" = None,
    out: AnyPath | None = None,
    progress: Counted = None,
) -> BenchResults:
    """Runs every strategy in every scenario on the same trials.

    An exception in a strategy fails that trial, and stands in its `reason`. The bench then
    ends with a `StrategyWarning`, which has the first traceback and a line that replays that trial.

    Args:
        strategies: Names, `module:function`, functions of a `Probe`, or `Strategy` objects.
        scenarios: Built-in names, or files.
        trials: How many, or which: `range(17, 18)` replays trial 17.
        threads: How many to use on this machine. By default one per core.
        scheduler: The address of a Dask scheduler, or a client. The results are the same.
        out: A folder for `trials.csv`, `results.json` and `report.html`.
        progress: Called with the number of trials done, and the number in all. By default a
            bar shows them in a terminal or a notebook; `False` turns it off.
    """
    if isinstance(strategies, str) or not isinstance(strategies, Sequence):
        strategies = [strategies]
    if isinstance(scenarios, str | PathLike):
        scenarios = [scenarios]
    indices = trials if isinstance(trials, range) else range(trials)
    if indices.step != 1:
        raise InvalidInput(f"trials is {trials}; give a range without gaps")
    if threads is not None and scheduler is not None:
        raise InvalidInput("with a scheduler the trials run on its workers; leave out threads")
    recipe = _Recipe(
        [_native.find_scenario(scenario) for scenario in scenarios],
        [as_strategy(strategy) for strategy in strategies],
        (indices.start, indices.stop),
        seed,
    )
    whole = recipe.build(threads)
    names = [given if isinstance(given, str) else given.name for given in recipe.strategies]
    replays = Replays.for_caller(
        dict(zip(names, strategies, strict=True)),
        {name: fspath(given) for (name, _), given in zip(recipe.scenarios, scenarios, strict=True)},
        seed,
    )
    with Counter(progress, "trials") as count:
        if scheduler is None:
            job: Job[_Found] = Job(whole.run(out), lambda found: found, lambda told: count(*told))
            (table, figures), faults = job.wait()
        else:
            (table, figures), faults = _spread(recipe, whole, scheduler, out, count)
    for row in figures["results"]:
        for trial in row["failed_trials"]:
            trial["replay"] = replays.line(row["scenario"], row["strategy"], trial["index"])
    replays.warn(faults)
    return BenchResults(figures["results"], table)


def _spread(
    recipe: _Recipe,
    whole: _native.Bench,
    scheduler: "Scheduler",
    out: AnyPath | None,
    count: Counter,
) -> _Found:
    """Runs the bench in shards, on the scheduler's workers."""
    first, end = recipe.trials
    parts = whole.split(-(-(end - first) // SHARD_TRIALS))
    each = len(recipe.scenarios) * len(recipe.strategies)
    faults: list[Fault] = []

    def counted(shards: Iterator[tuple[str, list[Fault]]]) -> Iterator[str]:
        for (shard, raised), (_, reached) in zip(shards, parts, strict=True):
            count(each * (reached - first), each * (end - first))
            faults.extend(raised)
            yield shard

    with closing(in_order(recipe.run_shard, parts, scheduler)) as shards:
        return _native.Bench.merge(counted(shards), out), faults
