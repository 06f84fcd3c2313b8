"""The results and callbacks of `Instrument.routine`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from . import _native
from ._alignment import AnyPath
from ._errors import InvalidInput
from ._features import mask_frame
from ._frames import Frame
from ._jobs import Job
from ._values import plain

Hook = Callable[[str, int], object]
"""Gets a target's name and the round, from 0."""

Estimator = Callable[[Frame, Frame, float], Any]
"""Gets frames at a shorter and a longer working distance, and how far each is from the middle.

It returns the defocus and the two astigmatisms there. All lengths are in metres.
"""

Segmenter = Callable[[Frame, str, str], Any]
"""Gets a frame, what to find (`feature` or `needle`), and the beam (`electron` or `ion`).

It returns a mask of the frame's size, which is empty if the thing is not there.
"""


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


def _three_numbers(answer: Any) -> list[float]:
    """An estimator's answer. The astigmatisms may come as a pair."""
    try:
        numbers = np.concatenate([np.asarray(part, float).ravel() for part in answer])
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if len(numbers) != 3 or not np.isfinite(numbers).all():
        raise InvalidInput(
            "the estimator must return three finite numbers, the defocus and the two "
            f"astigmatisms in metres, and not {answer!r:.80}"
        )
    return [float(number) for number in numbers]


def own_function(
    name: str, estimator: Estimator | None, segment: Segmenter | None
) -> Callable[..., object] | None:
    """The user's function for the routine called `name`, with its answers checked."""
    if estimator is not None and name != "stigmate":
        raise InvalidInput(f"{name} takes no `estimator`; only stigmate does")
    if segment is not None and name.replace("_", "-") not in ("coincide", "bring-needle"):
        raise InvalidInput(f"{name} takes no `segment`; only coincide and bring-needle do")
    if estimator is not None:
        if not callable(estimator):
            raise InvalidInput("`estimator` must be a function of two frames and a step")
        return lambda *pair: _three_numbers(estimator(*pair))
    if segment is not None:
        if not callable(segment):
            raise InvalidInput("`segment` must be a function of a frame, a subject and a beam")
        return lambda *question: mask_frame(segment(*question))
    return None


def begin(
    rig: _native.Rig,
    name: str,
    settings: Mapping[str, Any],
    out: AnyPath | None,
    force: bool,
    progress: Callable[[RoutineProgress], object] | None,
    remote: _native.Remote | None,
    hooks: Mapping[str, Hook | None],
    function: Callable[..., object] | None,
) -> Job[RoutineResult]:
    """Starts the routine. Its hooks and its function run on the thread that waits for the job."""
    if not isinstance(force, bool):
        raise InvalidInput(f"force is {force!r}; give True or False")
    receipt = _native.Receipt() if any(hooks.values()) else None
    questions = None if function is None else _native.Questions()

    def deliver(told: dict[str, Any]) -> None:
        if receipt and "hook" in told:
            if hook := hooks[told["hook"]]:
                hook(told["target"], told["round"])
            receipt.sign(told["number"])
        elif questions and function is not None and "question" in told:
            questions.answer(function)
        elif progress:
            progress(RoutineProgress(**told))

    def result_of(values: dict[str, Any]) -> RoutineResult:
        return RoutineResult(values["status"], values["reason"], Path(values["record"]), values)

    given = {key: plain(value, key) for key, value in settings.items()}
    native = _native.run_routine(
        rig, name.replace("_", "-"), given, (out, force), remote, receipt, questions
    )
    return Job(native, result_of, deliver)
