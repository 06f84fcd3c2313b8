"""Seeded trials of strategies, judged by the simulator's true error."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from . import _native
from ._alignment import AnyPath
from ._cluster import Scheduler, in_order
from ._errors import InvalidInput
from ._jobs import Job
from ._strategies import AnyStrategy, Strategy, as_strategy

#: Trials of each scenario and strategy in one Dask task: seconds of work, so little is lost with
#: a worker and little is spent on the scheduler.
SHARD_TRIALS = 4


@dataclass(frozen=True)
class BenchResults:
    """What a bench found. It prints as a table."""

    results: list[dict[str, Any]]
    """One for each scenario and strategy, with the keys of `parfocal bench --json`."""
    table: str = field(repr=False)

    def __str__(self) -> str:
        return self.table


@dataclass(frozen=True)
class _Recipe:
    """A whole bench, in a form that can travel to a worker."""

    scenarios: list[tuple[str, str]]
    strategies: list[str | Strategy]
    trials: tuple[int, int]
    seed: int

    def build(self, threads: int | None) -> _native.Bench:
        return _native.Bench(self.scenarios, self.strategies, self.trials, self.seed, threads)

    def run_shard(self, trials: tuple[int, int]) -> str:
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
    progress: Callable[[int, int], object] | None = None,
) -> BenchResults:
    """Runs every strategy in every scenario on the same trials.

    An exception in a strategy fails that trial, and stands in its `reason`.

    Args:
        strategies: Names of ours, functions of a `Probe`, or `Strategy` objects.
        scenarios: Built-in names, or files.
        trials: How many, or which: `range(17, 18)` replays trial 17.
        threads: How many to use on this machine. By default one per core.
        scheduler: The address of a Dask scheduler, or a client. The results are the same.
        out: A folder for `trials.csv`, `results.json` and `report.html`.
        progress: Called with the number of trials done, and the number in all.
    """
    if isinstance(strategies, str) or not isinstance(strategies, Sequence):
        strategies = [strategies]
    if isinstance(scenarios, str | PathLike):
        scenarios = [scenarios]
    indices = trials if isinstance(trials, range) else range(trials)
    if indices.step != 1:
        raise InvalidInput(f"trials is {trials}; give a range without gaps")
    recipe = _Recipe(
        [_native.find_scenario(scenario) for scenario in scenarios],
        [as_strategy(strategy) for strategy in strategies],
        (indices.start, indices.stop),
        seed,
    )
    whole = recipe.build(threads)
    if scheduler is None:
        return Job(whole.run(out), _results, lambda told: progress and progress(*told)).wait()

    parts = whole.split(-(-len(indices) // SHARD_TRIALS))
    each = len(recipe.scenarios) * len(recipe.strategies)

    def counted(shards: Iterator[str]) -> Iterator[str]:
        for shard, (_, end) in zip(shards, parts, strict=True):
            if progress:
                progress(each * (end - indices.start), each * len(indices))
            yield shard

    with closing(in_order(recipe.run_shard, parts, scheduler)) as shards:
        return _results(_native.Bench.merge(counted(shards), out))


def _results(found: tuple[str, dict[str, Any]]) -> BenchResults:
    return BenchResults(found[1]["results"], found[0])
