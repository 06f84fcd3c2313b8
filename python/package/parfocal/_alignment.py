"""Aligning with two functions, and what every alignment returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from . import _native
from ._dark import Blank, as_dark, check_blank, matching
from ._display import alignment_html
from ._errors import InvalidInput
from ._frames import Frame
from ._jobs import reporting
from ._strategies import AnyStrategy, Strategy, as_strategy

Position = dict[str, float]
AnyPath = str | PathLike[str]

#: The shortest and longest exposure that `align` asks for, in seconds, unless it is told others.
EXPOSURE_RANGE = (1e-3, 3.0)


@dataclass(frozen=True)
class Progress:
    """How far an alignment has come."""

    phase: str
    frames: int
    expected_frames: int
    remaining_seconds: float | None


@dataclass(frozen=True)
class Alignment:
    """How an alignment ended. Positions are keyed `l`, `s`, `z` and hold the axes searched."""

    status: Literal["aligned", "not_aligned", "cancelled", "failed"]
    reason: str
    """Why, in words that an operator can act on."""
    strategy: str
    frames: int
    """Exposures taken."""
    start: Position
    position: Position
    """Where the axes were last read."""
    uncertainty: Position | None
    """How far the focus may lie from `position`."""
    beyond: Position | None
    """How far the focus lies outside the search range, if it does."""
    instrument_seconds: float
    record: Path
    """The folder of the run's record."""
    problems: list[str]
    """What could not be saved there, and why."""
    calibration: dict[str, Any] | None = field(repr=False)
    """Hand it to the next alignment to save frames. It can be stored as JSON."""
    true_error: float | None = None
    """The distance from the focus, if the instrument is simulated."""
    notes: list[str] = field(default_factory=list)
    """What is wrong with the instrument, in sentences that an operator can act on."""

    def _repr_html_(self) -> str:
        return alignment_html(self)


def alignment_of(found: dict[str, Any]) -> Alignment:
    known = {item.name: found.get(item.name) for item in fields(Alignment)}
    values: dict[str, Any] = known | {"record": Path(found["record"])}
    return Alignment(**values)


@dataclass(frozen=True)
class Request:
    """What the native half needs for any alignment."""

    strategy: str | Strategy
    axes: Sequence[str] | None
    search_range: float
    max_frames: int | None
    seed: int
    calibration: Mapping[str, Any] | None
    out: AnyPath | None
    dark: Frame | None


@dataclass(frozen=True)
class Callbacks:
    """What it needs to make a mirror of functions."""

    move: Callable[[Position], Position]
    grab: Callable[[], ArrayLike | Frame]
    stop: Callable[[], object] | None
    blank: Blank | None
    set_exposure: Callable[[float], float | None] | None
    progress: Callable[[Any], object]
    start: Position
    limits: dict[str, tuple[float, float]]
    min_step: float
    pixel_size: float | None
    bit_depth: int | None
    exposure: float
    exposure_range: tuple[float, float]


def align(
    move: Callable[[Position], Mapping[str, float] | None],
    grab: Callable[[], ArrayLike | Frame],
    start: Mapping[str, float],
    *,
    search_range: float = 50e-6,
    min_step: float = 1e-6,
    pixel_size: float | None = None,
    bit_depth: int | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    strategy: AnyStrategy = "fit",
    max_frames: int | None = None,
    seed: int = 0,
    calibration: Mapping[str, Any] | None = None,
    out: AnyPath | None = None,
    stop: Callable[[], object] | None = None,
    blank: Blank | None = None,
    dark: ArrayLike | Frame | None = None,
    set_exposure: Callable[[float], float | None] | None = None,
    exposure: float | None = None,
    exposure_range: tuple[float, float] | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Alignment:
    """Aligns a mirror that you can move and see. All functions are called on this thread.

    An exception in one of them, or Ctrl-C, ends the run without a further move. It is raised
    once `stop` has been called, and the beam is unblanked.

    Args:
        move: Goes to an absolute position, given for every axis of `start`, and returns on
            arrival. It may return the position reached.
        grab: Returns an image whose exposure began after the call.
        start: Where the axes are, in metres: any of `l`, `s` and `z`. Only these are searched.
        search_range: How far each axis may go from its start, either way, up to 1 mm.
        min_step: The shortest move that the mechanics make well.
        pixel_size: The side of a frame's pixel in metres, binning included.
        bit_depth: Bits of the camera's converter, from which saturation is told.
        limits: The ends of travel of axes for which they are nearer than `search_range`.
        strategy: `fit`, `simplex`, or one of your own.
        max_frames: The most exposures to take. By default the strategy decides.
        seed: Seeds whatever the strategy does at random.
        calibration: That of an earlier result.
        out: The folder for the record. By default a dated one in your data directory.
        stop: Stops every axis.
        blank: Takes the beam off the sample when given `True`, and lets it back when given
            `False`, so that a dark frame can be taken. It returns once that is done.
        dark: An image that was taken without the beam, in place of `blank`.
        set_exposure: Sets the exposure in seconds, and may return it as rounded. It needs
            `exposure`, the present value, which is put back at the end.
        exposure_range: The shortest and longest exposure to ask for. By default 1 ms and 3 s.
        progress: Called after every frame.
    """
    callables = {"move": move, "grab": grab}
    optional = {"stop": stop, "set_exposure": set_exposure, "progress": progress}
    for name, given in (callables | {k: v for k, v in optional.items() if v is not None}).items():
        if not callable(given):
            raise TypeError(f"{name} must be a function, not {type(given).__name__}")
    if unknown := [name for name in start if name not in ("l", "s", "z")]:
        raise InvalidInput(f"start names {unknown}; the mirror's axes are l, s and z")
    if set_exposure and not exposure:
        raise InvalidInput("set_exposure needs exposure, the camera's present one in seconds")
    if exposure_range is not None and not set_exposure:
        raise InvalidInput("exposure_range needs set_exposure, without which none is ever chosen")
    shortest, longest = EXPOSURE_RANGE if exposure_range is None else exposure_range
    if pixel_size is not None and not 0 < pixel_size < 0.1:
        raise InvalidInput(f"pixel_size is {pixel_size}; give metres, such as 26e-6")
    if bit_depth is not None and not 1 <= bit_depth <= 32:
        raise InvalidInput(f"bit_depth is {bit_depth}; choose from 1 to 32")
    check_blank(blank, dark, strategy)
    dark_frame = as_dark(dark)

    def move_and_read(target: Position) -> Position:
        reached = move(dict(target))
        if reached is None:
            return target
        if not isinstance(reached, Mapping):
            what = type(reached).__name__
            raise TypeError(f"move must wait, then return None or the position reached, not {what}")
        read = {name: float(reached.get(name, value)) for name, value in target.items()}
        if not all(map(math.isfinite, read.values())):
            raise InvalidInput(f"move returned {read}; a position must be finite")
        return read

    callbacks = Callbacks(
        move_and_read,
        grab if dark_frame is None else matching(grab, dark_frame),
        stop,
        blank,
        set_exposure,
        reporting(Progress, progress),
        floats(start),
        {name: (low, high) for name, (low, high) in (limits or {}).items()},
        min_step,
        pixel_size,
        bit_depth,
        exposure or 0.0,
        (shortest, longest),
    )
    axes = sorted(start)
    request = Request(
        as_strategy(strategy), axes, search_range, max_frames, seed, calibration, out, dark_frame
    )
    return alignment_of(_native.align_with_callbacks(callbacks, request))


def floats(position: Mapping[str, float]) -> Position:
    """A position in plain numbers, whatever NumPy made of them."""
    return {name: float(value) for name, value in position.items()}
