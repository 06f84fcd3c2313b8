"""Micro-Manager's cameras and stages as Parfocal devices: `pip install 'parfocal[micromanager]'`.

Each takes a `pymmcore.CMMCore` with its configuration loaded. Micro-Manager knows neither the
travel nor the speed of a stage, so you state them.
"""

from collections.abc import Callable

from numpy.typing import ArrayLike
from pymmcore import CMMCore

from . import _devices
from ._devices import Axis, AxisStatus, CameraSettings, Sensor
from ._errors import InvalidInput, Unsupported

__all__ = ["Camera", "FocusStage", "XYStage"]

#: Micro-Manager's units, in metres and seconds.
MICROMETRE, MILLISECOND = 1e-6, 1e-3
#: Seconds of exposure on offer, for a camera that does not state its limits.
EXPOSURES = (1e-3, 10.0)


def _label(given: str | None, current: Callable[[], str], what: str) -> str:
    label = given or current()
    if not label:
        raise InvalidInput(f"Micro-Manager has no current {what}; load a configuration with one")
    return label


class _Stage(_devices.Actuator):
    def __init__(self, core: CMMCore, label: str) -> None:
        self._core, self.name = core, label

    def _status(self, read: Callable[[], list[float]]) -> dict[str, AxisStatus]:
        # Asked first, so that "at rest" is never paired with a position from before the arrival.
        moving = self._core.deviceBusy(self.name)
        pairs = zip(self.axes, read(), strict=True)
        return {axis.name: AxisStatus(value * MICROMETRE, moving) for axis, value in pairs}

    def stop(self) -> None:
        try:
            self._core.stop(self.name)
        except RuntimeError:
            # Many adapters have no stop, which does no harm at rest.
            if self._core.deviceBusy(self.name):
                raise


class FocusStage(_Stage):
    """A stage with one axis: the one labelled `label`, or else the current focus device."""

    def __init__(self, core: CMMCore, axis: Axis, label: str | None = None) -> None:
        super().__init__(core, _label(label, core.getFocusDevice, "focus device"))
        self.axes = [axis]

    def start_move(self, target: dict[str, float]) -> None:
        self._core.setPosition(self.name, target[self.axes[0].name] / MICROMETRE)

    def status(self) -> dict[str, AxisStatus]:
        return self._status(lambda: [self._core.getPosition(self.name)])


class XYStage(_Stage):
    """A stage with two axes: the one labelled `label`, or else the current XY stage."""

    def __init__(self, core: CMMCore, x: Axis, y: Axis, label: str | None = None) -> None:
        super().__init__(core, _label(label, core.getXYStageDevice, "XY stage"))
        self.axes = [x, y]
        self._sent: dict[str, float] = {}

    def start_move(self, target: dict[str, float]) -> None:
        now = self.status()
        held = {axis.name: self._hold(axis, now[axis.name].position) for axis in self.axes}
        x, y = (target.get(axis.name, held[axis.name]) for axis in self.axes)
        self._core.setXYPosition(self.name, x / MICROMETRE, y / MICROMETRE)
        self._sent = held | target

    def _hold(self, axis: Axis, reading: float) -> float:
        """The target that keeps `axis` where it is, since a move has to name both.

        That is its last one: each landing is a little off, and sending readings back would add
        those errors up. An axis that was moved or stopped from elsewhere stays where it now is.
        """
        sent = self._sent.get(axis.name, reading)
        slack = max(axis.tolerance or 0.0, axis.step) + axis.step
        return sent if abs(sent - reading) <= slack else reading

    def status(self) -> dict[str, AxisStatus]:
        return self._status(lambda: list(self._core.getXYPosition(self.name)))


class Camera(_devices.Camera):
    """The current camera. `pixel_size` is that of an unbinned sensor pixel, in metres."""

    def __init__(self, core: CMMCore, pixel_size: float | None = None) -> None:
        self._core = core
        self.name = name = _label(None, core.getCameraDevice, "camera")
        binning, exposure = self._binning(), EXPOSURES
        if core.hasProperty(name, "Exposure") and core.hasPropertyLimits(name, "Exposure"):
            low = core.getPropertyLowerLimit(name, "Exposure") * MILLISECOND
            exposure = (low, core.getPropertyUpperLimit(name, "Exposure") * MILLISECOND)
        has_binning = core.hasProperty(name, "Binning")
        offered = core.getAllowedPropertyValues(name, "Binning") if has_binning else ()
        self._binnings = {_factor(value): value for value in offered}
        # The sensor's size can only be read without a region.
        region = core.getROI()
        core.clearROI()
        width, height = core.getImageWidth() * binning, core.getImageHeight() * binning
        if core.getROI() != region:
            core.setROI(*region)
        self.sensor = Sensor(
            width,
            height,
            pixel_size=pixel_size,
            bit_depth=core.getImageBitDepth(),
            exposure=exposure,
            binnings=sorted({*self._binnings, binning}),
        )

    def _binning(self) -> int:
        has_binning = self._core.hasProperty(self.name, "Binning")
        return _factor(self._core.getProperty(self.name, "Binning")) if has_binning else 1

    def settings(self) -> CameraSettings:
        binning = self._binning()
        x, y, width, height = (value * binning for value in self._core.getROI(self.name))
        is_whole = self.sensor.width - width < binning and self.sensor.height - height < binning
        exposure = self._core.getExposure(self.name) * MILLISECOND
        return CameraSettings(exposure, binning, None if is_whole else (x, y, width, height))

    def configure(self, settings: CameraSettings) -> None:
        core, now = self._core, self.settings()
        core.setExposure(self.name, settings.exposure / MILLISECOND)
        if (settings.binning, settings.roi) == (now.binning, now.roi):
            return
        self._require_current()
        core.clearROI()
        if settings.binning != now.binning:
            core.setProperty(self.name, "Binning", self._binnings[settings.binning])
        if settings.roi is not None:
            x, y, width, height = (value // settings.binning for value in settings.roi)
            core.setROI(x, y, width, height)

    def acquire(self) -> ArrayLike:
        self._require_current()
        self._core.snapImage()
        image: ArrayLike = self._core.getImage()
        return image

    def _require_current(self) -> None:
        if self._core.getCameraDevice() != self.name:
            raise Unsupported("it is no longer Micro-Manager's current camera; select it again")


def _factor(binning: str) -> int:
    """Adapters write a binning as `2` or as `2x2`."""
    return int(binning.lower().partition("x")[0])
