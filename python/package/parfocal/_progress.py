"""The progress bar of benches and data sets."""

import shutil
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any, Self

Counted = Callable[[int, int], object] | bool | None
"""A function of the number done and the number in all, or whether to show a bar."""

#: Seconds between two drawings, at least. A notebook drops what comes much faster.
REDRAW = 0.1
#: Characters in a terminal's bar.
BAR_WIDTH = 24


class Counter:
    """Takes the counts of one run where its `progress` argument wants them.

    By default that is a bar in a terminal or a notebook, and nowhere otherwise.
    """

    def __init__(self, progress: Counted, noun: str) -> None:
        if not (callable(progress) or isinstance(progress, bool | None)):
            raise TypeError(f"progress must be a function, True or False, not {progress!r}")
        self._function = progress if callable(progress) else None
        self._bar: _TerminalBar | _NotebookBar | None = None
        if progress is None or progress is True:
            if _is_in_notebook():
                self._bar = _NotebookBar()
            elif progress or (sys.stderr is not None and sys.stderr.isatty()):
                self._bar = _TerminalBar()
        self._noun = noun
        self._done = self._total = 0
        self._drawn = -REDRAW
        # The time and count of the first call. A run that resumes does not start at 0.
        self._first: tuple[float, int] | None = None

    def __call__(self, done: int, total: int) -> None:
        if self._function is not None:
            self._function(done, total)
        now = time.monotonic()
        self._first = self._first or (now, done)
        # Trials on different threads may tell of their ends out of order.
        self._done, self._total = max(done, self._done), total
        if self._bar and now - self._drawn >= REDRAW:
            self._drawn, words = now, self._count()
            if progressed := self._done - self._first[1]:
                left = (now - self._first[0]) / progressed * (total - self._done)
                words += f", {timedelta(seconds=round(left))} left"
            self._bar.draw(self._done / total, words)

    def close(self) -> None:
        """Leaves the bar at its last count."""
        bar, self._bar = self._bar, None
        if bar and self._total:
            bar.draw(self._done / self._total, self._count(), is_last=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _count(self) -> str:
        return f"{self._done}/{self._total} {self._noun}"


class _TerminalBar:
    def __init__(self) -> None:
        self._length = 0

    def draw(self, share: float, words: str, is_last: bool = False) -> None:
        line = f"[{'#' * int(share * BAR_WIDTH):<{BAR_WIDTH}}] {words}".ljust(self._length)
        # A line that wraps cannot be drawn over.
        line = line[: shutil.get_terminal_size().columns - 1]
        self._length = len(line)
        print(f"\r{line}", end="\n" if is_last else "", file=sys.stderr, flush=True)


class _NotebookBar:
    def __init__(self) -> None:
        self._output: Any = None

    def draw(self, share: float, words: str, is_last: bool = False) -> None:
        html = f'<progress value="{share:.3f}"></progress> {words}'
        shown = {"text/html": html, "text/plain": words}
        if self._output is None:
            self._output = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)
        else:
            self._output.update(shown, raw=True)


def _is_in_notebook() -> bool:
    """A notebook has loaded IPython already, so nothing is imported to find out."""
    if "IPython.display" not in sys.modules:
        return False
    return hasattr(sys.modules["IPython"].get_ipython(), "kernel")
