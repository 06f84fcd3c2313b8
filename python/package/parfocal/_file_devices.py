"""Importing, making and closing the devices that an instrument file names.

Each function runs on the device's own thread. None raises `InvalidInput`, which would keep the
file's other devices closed too.
"""

import tomllib
from collections.abc import Callable

from ._devices import Actuator, Beam, Camera, Controls, Device, Inputs, Vacuum
from ._errors import Error
from ._plugins import CannotImport, load, log

_KINDS = (Actuator, Beam, Camera, Controls, Inputs, Vacuum)


def import_class(target: str, folder: str | None) -> Callable[..., object]:
    """`folder` is that of the file, and None for the class of an installed driver."""
    try:
        found = load(target, [] if folder is None else [folder, "."])
    except CannotImport as error:
        raise Error(str(error)) from error
    if not callable(found) or (isinstance(found, type) and not issubclass(found, _KINDS)):
        raise _no_device(target)
    return found


def is_only_camera(maker: object) -> bool:
    """Of a function that makes a device, that cannot be told."""
    if not isinstance(maker, type):
        return False
    return issubclass(maker, Camera) and not issubclass(maker, (Actuator, Beam, Inputs, Vacuum))


def construct(maker: Callable[..., object], target: str, arguments: str) -> Device:
    """`arguments` is the text of a TOML table."""
    device = maker(**tomllib.loads(arguments))
    if not isinstance(device, _KINDS):
        raise _no_device(target)
    return device


def close(name: str, device: Device) -> None:
    try:
        device.close()
    except Exception as error:
        log.warning(f"warning: {name} did not close: {error!r}")


def _no_device(target: str) -> Error:
    kinds = ", ".join(f"parfocal.{kind.__name__}" for kind in _KINDS)
    return Error(f"`{target}` is no device; derive it from any of {kinds}")
