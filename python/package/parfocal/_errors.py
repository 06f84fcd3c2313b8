"""The exceptions. Your own devices and strategies may raise them too."""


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


# Tracebacks and pickles then name them as users import them.
for _exception in (Error, *Error.__subclasses__()):
    _exception.__module__ = "parfocal"
