"""Work that is under way in Rust, and the two ways of waiting for it."""

import asyncio
import threading
import warnings
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from . import _native
from ._errors import Cancelled

T = TypeVar("T")


class Job(Generic[T]):
    """Work that has begun. Progress callbacks run on the thread that waits for it."""

    def __init__(
        self,
        native: _native.Job,
        convert: Callable[[Any], T],
        progress: Callable[[Any], object] | None = None,
        ended: Callable[[], object] = lambda: None,
    ) -> None:
        self._native, self._convert, self._progress = native, convert, progress
        self._ended = ended
        self._turn = threading.Lock()
        self._done = False
        self._value: Any = None
        self._error: Exception | None = None

    def cancel(self) -> None:
        """Stops the work and its hardware. Wait for the job to know that they are at rest."""
        self._native.cancel()

    def wait(self) -> T:
        """The result. Ctrl-C cancels the work, and is raised once the hardware is at rest."""
        interruption: BaseException | None = None
        while not self._done:
            try:
                self._deliver(self._fetch(), interruption)
            except BaseException as error:
                interruption = interruption or error
                self.cancel()
        return self._outcome(interruption)

    async def wait_async(self) -> T:
        """The same for asyncio. A cancelled task ends once the hardware is at rest."""
        interruption: BaseException | None = None
        while not self._done:
            try:
                self._deliver(await asyncio.to_thread(self._fetch), interruption)
            except GeneratorExit:
                self.cancel()
                raise
            except (Exception, asyncio.CancelledError, KeyboardInterrupt) as error:
                interruption = interruption or error
                self.cancel()
        return self._outcome(interruption)

    def _first_progress(self) -> Any:
        """Waits for the first progress, or raises what has ended the work before there was any."""
        while not self._done:
            if (progress := self._fetch()) is not None:
                return progress
        return self._outcome(None)

    def _fetch(self) -> Any:
        """Waits a moment, and returns progress if some came. A result is kept."""
        with self._turn:
            if self._done:
                return None
            message = self._native.poll()
            if message is None:
                return None
            kind, value = message
            if kind == "progress":
                return value
            if kind == "warning":
                warnings.warn(value, RuntimeWarning, stacklevel=4)
                return None
            self._value, self._error = (value, None) if kind == "result" else (None, value)
            self._done = True
            return None

    def _deliver(self, progress: Any, interruption: BaseException | None) -> None:
        if progress is not None and self._progress and interruption is None:
            self._progress(progress)

    def _outcome(self, interruption: BaseException | None) -> T:
        self._ended()
        if interruption is not None:
            # It may say that the hardware did not stop.
            if self._error is not None and not isinstance(self._error, Cancelled):
                interruption.add_note(f"While stopping: {self._error}")
            raise interruption
        if self._error is not None:
            raise self._error
        return self._convert(self._value)


def reporting(
    kind: Callable[..., T], progress: Callable[[T], object] | None
) -> Callable[[Any], object]:
    """A callback for native progress, which hands it to `progress` as a `kind`."""
    return lambda fields: progress and progress(kind(**fields))
