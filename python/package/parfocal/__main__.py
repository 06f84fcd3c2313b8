"""The command `parfocal`, which `python -m parfocal` also runs."""

import atexit
import os
import signal
import sys
from typing import NoReturn

from . import _exit, _native


def main() -> NoReturn:
    """Runs the command that this process was started with, and ends the process."""
    # The program listens for Ctrl-C itself. Python's handler would add a traceback at the end.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What a device or a strategy prints must not get into the command's answer.
    sys.stdout = sys.stderr
    code = 1
    # Handlers run in reverse, so this one runs after those of the devices.
    atexit.register(lambda: _end_if_abandoned(code))
    code = _native.run_command(["parfocal", *sys.argv[1:]])
    sys.exit(code)


def _end_if_abandoned(code: int) -> None:
    """Python can crash if it shuts down under a device or a strategy that is still running."""
    _exit.close_all()
    if len(sys._current_frames()) > 1:
        sys.stderr.flush()
        os._exit(code)


if __name__ == "__main__":
    main()
