"""The exceptions. Your own devices and strategies may raise them too."""

import importlib
import traceback
from pathlib import Path

_NOT_THE_USERS = (str(Path(__file__).parent / "_"), str(Path(importlib.__file__).parent), "<frozen")
"""How the names of the files begin from which the user's code is called."""


class Error(Exception):
    """A failure that names the device, the axis and the cause.

    `kind` is that of the subclass, or one of `device`, `link`, `timeout`, `stopped`, `busy`,
    `limit_switch`, `not_referenced` and `unknown`.
    """

    kind = "device"


class InvalidInput(Error, ValueError):
    """The request makes no sense: an unknown axis, NaN, a bad file."""

    kind = "invalid_input"


class OutOfRange(Error, ValueError):
    """The value lies outside what the device or the search allows. Nothing moved."""

    kind = "out_of_range"


class Refused(Error):
    """A guard forbids the request, or the frame budget has run out. Nothing moved."""

    kind = "refused"


class Cancelled(Error):
    """The work was cancelled or stopped. The hardware is at rest."""

    kind = "cancelled"


class Unsupported(Error):
    """The device cannot do that at all."""

    kind = "unsupported"


def of_kind(kind: str, message: str) -> Error:
    """The exception for a native error."""
    classes = (InvalidInput, OutOfRange, Refused, Cancelled, Unsupported)
    error = next((known for known in classes if known.kind == kind), Error)(message)
    error.kind = kind
    return error


def kind_of(exception: BaseException) -> str:
    """The kind of native error that an exception stands for."""
    return exception.kind if isinstance(exception, Error) else Error.kind


def own_message(exception: BaseException) -> str | None:
    """The message of an exception whose class is one of these, and None for any other."""
    return str(exception) if type(exception).__module__ == "parfocal" else None


def place_of(exception: BaseException) -> str | None:
    """The last line that ran in the file that we called, as `file:line`."""
    frames = traceback.extract_tb(exception.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    in_first_file = [frame for frame in theirs if frame.filename == theirs[0].filename]
    return f"{theirs[0].filename}:{in_first_file[-1].lineno}" if theirs else None


# Tracebacks and pickles then name them as users import them.
for _exception in (Error, *Error.__subclasses__()):
    _exception.__module__ = "parfocal"
