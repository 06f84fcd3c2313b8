"""Closing every instrument before the process ends, since nothing could stop a move afterwards."""

import atexit
import os
import signal
import threading
import weakref
from types import FrameType

from ._operations import Operations

_SIGNALS = [getattr(signal, name) for name in ("SIGHUP", "SIGTERM") if hasattr(signal, name)]
"""By default these end Python at once, without `atexit`. Windows has no SIGHUP."""

_OPEN: weakref.WeakKeyDictionary[Operations, int] = weakref.WeakKeyDictionary()
"""With the process that opened each. A forked child has their handles, but not their threads."""


def close_at_exit(operations: Operations) -> None:
    """Takes over each of the signals that the program neither handles nor ignores.

    Only the main thread can do that.
    """
    _OPEN[operations] = os.getpid()
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, _close_and_die)


@atexit.register
def close_all() -> None:
    for operations, process in list(_OPEN.items()):
        if process == os.getpid():
            operations._rig.close()


def _close_and_die(number: int, _: FrameType | None) -> None:
    # A second signal must not cut the stop short.
    for each in _SIGNALS:
        signal.signal(each, signal.SIG_IGN)
    close_all()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
