"""Telling that a strategy raised in a bench, and how to replay the trial."""

import inspect
import sys
import traceback
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import ModuleType, TracebackType
from typing import Any, TypedDict

from . import _strategies
from ._errors import Error, InvalidInput, OutOfRange
from ._strategies import AnyStrategy

#: Strategies that no variable of their bench's caller held, by name.
_nameless: dict[str, AnyStrategy] = {}


class StrategyWarning(RuntimeWarning):
    """A strategy raised in a bench. The last line of the message replays the first such trial."""

    __module__ = "parfocal"


class Fault(TypedDict):
    """The trials of one scenario in which one strategy raised."""

    scenario: str
    strategy: str
    count: int
    index: int
    """The first of them."""
    traceback: str
    """The first one's."""


def last_benched(name: str) -> AnyStrategy:
    """The latest strategy of this name that `bench` was given without a variable, as a lambda is.

    The lines that replay its trials use it.
    """
    if name not in _nameless:
        raise InvalidInput(f"no bench of this process had a strategy `{name}` without a variable")
    return _nameless[name]


def traceback_of(exception: BaseException, trace: TracebackType | None) -> str | None:
    """None for what the probe raised through no fault of the strategy, as at its budget's end."""
    files = [frame.f_code.co_filename for frame, _ in traceback.walk_tb(trace)]
    is_the_probes = isinstance(exception, Error) and files[-1:] == [_strategies.__file__]
    if is_the_probes and not isinstance(exception, InvalidInput | OutOfRange):
        return None
    # The user's own code begins below our call of it.
    while trace and trace.tb_next and trace.tb_frame.f_code.co_filename == _strategies.__file__:
        trace = trace.tb_next
    return "".join(traceback.format_exception(type(exception), exception, trace))


@dataclass(frozen=True)
class Replays:
    """Writes the Python that runs a trial again, in the names that the bench's caller has."""

    package: str
    strategies: Mapping[str, str]
    """An expression for each, by name."""
    scenarios: Mapping[str, str]
    """The argument that found each, by name."""
    seed: int

    @staticmethod
    def for_caller(
        strategies: Mapping[str, AnyStrategy], scenarios: Mapping[str, str], seed: int
    ) -> "Replays":
        """Call it from `bench` itself."""
        caller = sys._getframe(2)
        variables = {**caller.f_globals, **caller.f_locals}
        package = _variable(sys.modules["parfocal"], variables) or '__import__("parfocal")'
        expressions = {}
        for name, strategy in strategies.items():
            expression = _expression(strategy, variables)
            if expression is None:
                _nameless[name], expression = strategy, f"{package}.last_benched({name!r})"
            expressions[name] = expression
        return Replays(package, expressions, scenarios, seed)

    def line(self, scenario: str, strategy: str, index: int) -> str:
        which = f"{self.strategies[strategy]}, {self.scenarios[scenario]!r}"
        return (
            f"{self.package}.bench({which}, trials=range({index}, {index + 1}), seed={self.seed})"
        )

    def warn(self, faults: Iterable[Fault]) -> None:
        """One warning for each strategy that raised. Call it from `bench` itself."""
        order = list(self.scenarios)
        earliest_first = sorted(faults, key=lambda f: (order.index(f["scenario"]), f["index"]))
        for name in self.strategies:
            if own := [fault for fault in earliest_first if fault["strategy"] == name]:
                count, first = sum(fault["count"] for fault in own), own[0]
                message = (
                    f"{name} raised in {count} {'trial' if count == 1 else 'trials'}, first in "
                    f"trial {first['index']} of {first['scenario']}:\n{first['traceback']}"
                    f"To replay that trial:\n{self.line(first['scenario'], name, first['index'])}"
                )
                warnings.warn(message, StrategyWarning, stacklevel=3)


def _expression(strategy: AnyStrategy, variables: Mapping[str, Any]) -> str | None:
    if isinstance(strategy, str):
        return repr(strategy)
    if variable := _variable(strategy, variables):
        return variable
    module = inspect.getmodule(strategy)
    if isinstance(module, ModuleType) and (owner := _variable(module, variables)):
        return (attribute := _variable(strategy, vars(module))) and f"{owner}.{attribute}"
    return None


def _variable(value: object, variables: Mapping[str, Any]) -> str | None:
    """A name of `value`, its own if it has one. IPython reuses those that start with `_`."""
    names = [name for name, held in variables.items() if held is value and name.isidentifier()]
    names = [name for name in names if not name.startswith("_")]
    own = getattr(value, "__name__", None)
    return own if own in names else next(iter(names), None)
