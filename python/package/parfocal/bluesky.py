"""An instrument's axes and cameras for Bluesky plans: `pip install 'parfocal[bluesky]'`."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from bluesky.protocols import Hints, Location, Reading
from event_model import DataKey

from ._errors import InvalidInput
from ._frames import Frame
from ._instrument import Instrument
from ._jobs import Job

__all__ = ["Detector", "Motor", "Status"]


class Status:
    """A job, as the run engine follows it."""

    def __init__(self, job: Job[Any], then: Callable[[Any], object] = lambda _: None) -> None:
        self._future: Future[object] = Future()

        def follow() -> None:
            try:
                self._future.set_result(then(job.wait()))
            except Exception as error:
                self._future.set_exception(error)

        threading.Thread(target=follow, daemon=True).start()

    def add_callback(self, callback: Callable[["Status"], None]) -> None:
        self._future.add_done_callback(lambda _: callback(self))

    def exception(self, timeout: float | None = 0.0) -> BaseException | None:
        return self._future.exception(timeout)

    @property
    def done(self) -> bool:
        return self._future.done()

    @property
    def success(self) -> bool:
        return self.done and self.exception() is None


class Motor:
    """One axis: movable, readable, locatable and stoppable, in SI units and under the guards."""

    parent = None

    def __init__(self, instrument: Instrument, axis: str, name: str | None = None) -> None:
        if axis not in instrument.axes:
            raise InvalidInput(f"there is no axis `{axis}`; choose from {list(instrument.axes)}")
        self._instrument, self._axis = instrument, axis
        # Keys in Bluesky's documents may not hold a dot.
        self.name = name or axis.replace(".", "_")
        self._setpoint: float | None = None
        self._moves: list[tuple[Job[Any], Status]] = []

    @property
    def hints(self) -> Hints:
        return {"fields": [self.name]}

    def set(self, value: float) -> Status:
        job = self._instrument.begin.move({self._axis: value})
        self._setpoint, status = value, Status(job)
        self._moves = [move for move in self._moves if not move[1].done] + [(job, status)]
        return status

    def stop(self, success: bool = True) -> None:
        """Cancels this motor's moves, and waits until it is at rest."""
        for job, _ in self._moves:
            job.cancel()
        for _, status in self._moves:
            status.exception(None)

    def locate(self) -> Location[float]:
        now = self._instrument.position()[self._axis]
        return {"setpoint": now if self._setpoint is None else self._setpoint, "readback": now}

    def read(self) -> dict[str, Reading[float]]:
        return {self.name: {"value": self.locate()["readback"], "timestamp": time.time()}}

    def describe(self) -> dict[str, DataKey]:
        source, units = f"parfocal:{self._axis}", "m"
        if self._instrument.axes[self._axis].rotary:
            units = "rad"
        return {self.name: {"source": source, "dtype": "number", "shape": [], "units": units}}


class Detector:
    """A camera, by default the mirror's: triggerable and readable."""

    parent = None

    def __init__(
        self, instrument: Instrument, camera: str | None = None, name: str | None = None
    ) -> None:
        self._instrument, self._camera = instrument, camera
        self.name = name or camera or "camera"
        self._last: tuple[Frame, float] | None = None

    def trigger(self) -> Status:
        return Status(self._instrument.begin.snap(self._camera), self._keep)

    def read(self) -> dict[str, Reading[Any]]:
        frame, when = self._latest()
        return {self.name: {"value": frame.pixels, "timestamp": when}}

    def describe(self) -> dict[str, DataKey]:
        source, shape = f"parfocal:{self._camera or 'camera'}", self._latest()[0].pixels.shape
        key: DataKey = {"source": source, "dtype": "array", "shape": [*shape], "dtype_numpy": "<f4"}
        return {self.name: key}

    def _keep(self, frame: Frame) -> tuple[Frame, float]:
        self._last = (frame, time.time())
        return self._last

    def _latest(self) -> tuple[Frame, float]:
        return self._last or self._keep(self._instrument.snap(self._camera))
