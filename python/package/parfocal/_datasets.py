"""Frames labelled with their offsets from the focus, for training estimators."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import KW_ONLY, dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._alignment import AnyPath
from ._cluster import Scheduler, in_order
from ._errors import InvalidInput
from ._frames import Frame
from ._progress import Counted, Counter
from ._values import axis_names

Point = tuple[int, list[float]]


@dataclass(frozen=True)
class DatasetPlan:
    """What to collect. Give either `grid` or `random`."""

    _: KW_ONLY
    grid: int | None = None
    """Evenly spaced points along each axis."""
    random: int | None = None
    """Points in all, uniform on each axis."""
    axes: Sequence[str] = "lsz"
    range: float = 50e-6
    """How far each axis goes from the focus, either way, up to 250 µm."""
    seed: int = 0
    exposure: float | None = None
    binning: int | None = None

    def _fields(self) -> dict[str, Any]:
        if (self.grid is None) == (self.random is None):
            raise InvalidInput("a data set needs either grid=N or random=N")
        sampling = {"random": self.random} if self.grid is None else {"grid": self.grid}
        return vars(self) | {"sampling": sampling, "axes": axis_names(self.axes)}


@dataclass(frozen=True)
class Dataset:
    """How a run on a data set ended."""

    status: Literal["complete", "paused", "cancelled"]
    frames: int
    """Frames in the file, from all runs."""
    planned: int
    skipped: int
    """Points left out, because a guard or the end of an axis' travel forbade them."""
    samples: Path

    def load(self) -> NDArray[Any]:
        """The records, mapped from the disk: `index`, `offset`, `exposure` and `frame`."""
        records: NDArray[Any] = np.load(self.samples, mmap_mode="r")
        return records


def dataset_of(found: dict[str, Any]) -> Dataset:
    found["samples"] = Path(found["samples"])
    return Dataset(**found)


def dataset(
    out: AnyPath,
    plan: DatasetPlan,
    scenario: AnyPath = "sparc",
    *,
    pause_after: int | None = None,
    scheduler: "Scheduler | None" = None,
    progress: Counted = None,
) -> Dataset:
    """Fills the folder `out` from the simulator, or resumes it. For hardware: `Instrument.dataset`.

    Args:
        scenario: A built-in name or a file. It draws a simulator for each frame.
        pause_after: Ends after this many more frames.
        scheduler: The address of a Dask scheduler, or a client. The file is the same, and is
            written here, so the workers need no shared disk.
        progress: Called with the number of frames done, and the number in all. By default a
            bar shows them in a terminal or a notebook; `False` turns it off.
    """
    found, fields = _native.find_scenario(scenario), plan._fields()
    with Counter(progress, "frames") as count, ExitStack() as stack:

        def frames(points: list[Point]) -> Iterator[Frame]:
            made = in_order(partial(_simulate, found, fields), points[:pause_after], scheduler)
            for (index, _), frame in zip(points, stack.enter_context(closing(made)), strict=False):
                count(index + 1, points[-1][0] + 1)
                yield frame

        return dataset_of(_native.fill_dataset(out, fields, found[1], pause_after, frames))


def _simulate(scenario: tuple[str, str], plan: dict[str, Any], point: Point) -> Frame:
    return _native.simulate_frame(scenario, plan, point)


def pause_dataset(folder: AnyPath) -> None:
    """Asks the run that is filling `folder`, in any process, to pause after its present frame."""
    _native.pause_dataset(folder)
