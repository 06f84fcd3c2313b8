"""The results and callbacks of `Instrument.routine`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import _native
from ._alignment import AnyPath
from ._jobs import Job
from ._values import plain

Hook = Callable[[str, int], object]
"""Gets a target's name and the round, from 0."""


@dataclass(frozen=True)
class RoutineProgress:
    """How far a routine has come."""

    phase: str
    frames: int
    expected_frames: int


@dataclass(frozen=True)
class RoutineResult:
    """How a routine ended. It is true only if it worked."""

    status: str
    """`done`, `not_achieved`, `cancelled` or `failed`."""
    reason: str
    record: Path
    values: dict[str, Any]
    """All that the routine's command prints with `--json`."""

    def __bool__(self) -> bool:
        return self.status == "done"


def begin(
    rig: _native.Rig,
    name: str,
    settings: Mapping[str, Any],
    out: AnyPath | None,
    progress: Callable[[RoutineProgress], object] | None,
    remote: _native.Remote | None,
    hooks: Mapping[str, Hook | None],
) -> Job[RoutineResult]:
    """Starts the routine. Its hooks run on the thread that waits for the job."""
    receipt = _native.Receipt() if any(hooks.values()) else None

    def deliver(told: dict[str, Any]) -> None:
        if receipt and "hook" in told:
            if hook := hooks[told["hook"]]:
                hook(told["target"], told["round"])
            receipt.sign(told["number"])
        elif progress:
            progress(RoutineProgress(**told))

    def result_of(values: dict[str, Any]) -> RoutineResult:
        return RoutineResult(values["status"], values["reason"], Path(values["record"]), values)

    given = {key: plain(value, key) for key, value in settings.items()}
    native = _native.run_routine(rig, name.replace("_", "-"), given, out, remote, receipt)
    return Job(native, result_of, deliver)
