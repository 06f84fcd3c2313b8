"""The command `parfocal`, which `python -m parfocal` also runs."""

import signal
import sys
from typing import NoReturn

from . import _native


def main() -> NoReturn:
    """Runs the command that this process was started with, and ends the process."""
    # The program listens for Ctrl-C itself. Python's handler would add a traceback at the end.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # What a device or a strategy prints must not get into the command's answer.
    sys.stdout = sys.stderr
    sys.exit(_native.run_command(["parfocal", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
