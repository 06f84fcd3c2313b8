"""Alignment algorithms written in Python."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import InvalidInput
from ._frames import Frame
from ._native import Conclusion
from ._plugins import CannotImport, load


@dataclass(frozen=True)
class Spot:
    """The light on a frame, in pixels and in counts above the background."""

    flux: float
    peak: float
    centroid: list[float]
    """`[x, y]`."""
    covariance: list[list[float]]
    """Second central moments, halo included."""
    area: float
    """Pixels at or above half of `peak`."""
    major_axis: float
    saturated: bool
    touches_edge: bool
    background: float | None = None
    """Counts where there is no light. Only `measure_spot` gives it, and `noise`."""
    noise: float | None = None
    """Counts rms there."""


class Observation:
    """A frame, and where it was taken."""

    def __init__(self, native: _native.Observation) -> None:
        self._native = native
        offset, exposure = native.place()
        self.offset: NDArray[np.float64] = np.array(offset)
        """The position read back, in metres from the start."""
        self.exposure = exposure
        """Seconds; 0 when unknown."""

    @cached_property
    def frame(self) -> Frame:
        """The image, copied on first use."""
        return self._native.frame()

    @cached_property
    def spot(self) -> Spot | None:
        """The light, measured without background, hot pixels and cosmic rays. None in the dark."""
        found = self._native.spot()
        return None if found is None else Spot(**found)


class Probe:
    """Moves and measures, inside the search envelope and the frame budget.

    A point is a sequence of offsets from the start, in metres, one for each of `axes`. One outside
    `bounds` raises `OutOfRange`. Past the budget `Refused` is raised; let it pass, and the
    alignment ends `not_aligned`.
    """

    def __init__(self, native: _native.Probe) -> None:
        self._native = native
        facts = native.facts()
        self.axes: tuple[str, ...] = tuple(facts["settings"]["axes"])
        self.bounds: NDArray[np.float64] = np.array(facts["bounds"])
        """The lowest and highest offset of each axis."""
        self.min_step: float = facts["settings"]["min_step"]
        self.seed: int = facts["settings"]["seed"]
        """Seed your generator with this, and a bench can be repeated."""
        self.exposure_range: list[float] | None = facts["exposure_range"]
        """The shortest and longest exposure; None if it is fixed."""
        self.calibration: dict[str, Any] | None = facts["calibration"]
        """What an earlier run gave to `Conclusion.with_calibration`."""

    @property
    def frames_left(self) -> int:
        return int(self._native.facts()["frames_left"])

    @property
    def offset(self) -> NDArray[np.float64]:
        """Where the axes were last read."""
        return np.array(self._native.facts()["offset"])

    def clamp(self, offset: ArrayLike) -> NDArray[np.float64]:
        """The nearest point inside the envelope."""
        return np.array(np.clip(_point(offset), self.bounds[:, 0], self.bounds[:, 1]))

    def measure(self, offset: ArrayLike) -> Observation:
        """Moves there and takes a frame."""
        return Observation(self._native.measure(_point(offset)))

    def move_to(self, offset: ArrayLike) -> None:
        """Moves there without taking a frame."""
        self._native.move_to(_point(offset))

    def verify(self, offset: ArrayLike) -> Conclusion:
        """Judges whether the focus is there, in 3, 6 or 10 frames for one, two or three axes."""
        return self._native.verify(_point(offset))

    def set_exposure(self, seconds: float) -> float:
        """Sets the exposure of later frames, and returns it as the camera rounded it."""
        return self._native.set_exposure(seconds)

    def set_backlash(self, distance: float) -> None:
        """From now on, ends every move with this much travel from one side."""
        self._native.set_backlash(distance)

    def set_phase(self, phase: str, more_frames: int) -> None:
        """Tells the operator what is going on, and how many more frames to expect."""
        self._native.set_phase(phase, more_frames)


def _point(offset: ArrayLike) -> list[float]:
    return [float(value) for value in np.ravel(offset)]


class Strategy(ABC):
    """An alignment algorithm. A plain function of a `Probe` will do as well.

    A bench runs one object on several threads at once, so keep a run's state inside `run`.
    """

    default_frames: int = 200
    """The frame budget when the operator sets none."""

    @property
    def name(self) -> str:
        """The name in results and reports."""
        return type(self).__name__

    @abstractmethod
    def run(self, probe: Probe) -> Conclusion | ArrayLike:
        """Searches, and returns a conclusion, or the best point for `Probe.verify` to judge."""

    def _run(self, native: _native.Probe) -> Conclusion:
        probe = Probe(native)
        found: object = self.run(probe)
        if isinstance(found, Conclusion):
            return found
        if found is None:
            raise TypeError(f"{self.name} returned None; return the best point or a Conclusion")
        return probe.verify(np.asarray(found))


AnyStrategy = str | Strategy | Callable[[Probe], Conclusion | ArrayLike]


class _Function(Strategy):
    def __init__(self, function: Callable[[Probe], Conclusion | ArrayLike]) -> None:
        self._function = function

    @property
    def name(self) -> str:
        return str(getattr(self._function, "__name__", type(self._function).__name__))

    def run(self, probe: Probe) -> Conclusion | ArrayLike:
        return self._function(probe)


class Named(Strategy):
    """The strategy that `module:name` stands for, which is not imported until it is needed."""

    def __init__(self, name: str, target: str, folders: Sequence[Path] = ()) -> None:
        self._name, self._target, self._folders = name, target, folders
        self._loaded: Strategy | None = None

    @property
    def name(self) -> str:
        """As the user types it, so that a line which replays a trial finds it again."""
        return self._name

    def load(self) -> Strategy:
        if self._loaded is None:
            self._loaded = self._import()
            self.default_frames = self._loaded.default_frames
        return self._loaded

    def _import(self) -> Strategy:
        try:
            found = load(self._target, self._folders)
        except CannotImport as error:
            raise InvalidInput(str(error)) from error
        if isinstance(found, type) and issubclass(found, Strategy):
            return found()
        if isinstance(found, Strategy):
            return found
        if isinstance(found, type) or not callable(found):
            raise InvalidInput(f"`{self._target}` is no function of a Probe, and no Strategy")
        return _Function(found)

    def run(self, probe: Probe) -> Conclusion | ArrayLike:
        return self.load().run(probe)


def is_written_in_python(given: AnyStrategy) -> bool:
    return not (isinstance(given, str) and _native.is_built_in(given))


def as_strategy(given: AnyStrategy) -> str | Strategy:
    if isinstance(given, str):
        _native.check_strategy(given)
    if isinstance(given, str | Strategy):
        return given
    if not callable(given):
        raise TypeError(f"a strategy is a name, a function or a Strategy, not {given!r}")
    return _Function(given)
