"""Devices written in Python.

Each gets a thread of its own, on which all its methods are called, one at a time. Limits,
deadlines, waiting, backlash, guards and cancelling are added around it.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.typing import ArrayLike

from ._errors import Unsupported


@dataclass(frozen=True)
class Axis:
    """One axis, in metres, or in radians if it is `rotary`."""

    name: str
    range: tuple[float, float]
    """Targets outside this are refused."""
    step: float
    """The smallest move that the device makes."""
    speed: float
    """Travel per second. Deadlines come from it, so err on the slow side."""
    _: KW_ONLY
    tolerance: float | None = None
    """How far from the target counts as arrived. By default one step."""
    settle: float = 0.0
    """Seconds to let vibrations die."""
    backlash: float = 0.0
    """Every move ends with this much travel in the direction of its sign."""
    latency: float = 0.2
    """Seconds for which the device may claim to be idle after accepting a move."""
    require_reference: bool = True
    rotary: bool = False
    can_stop: bool = True
    """False if the device cannot halt a move. Moves then go in legs of up to a second."""


@dataclass(frozen=True)
class AxisStatus:
    """One axis at one instant."""

    position: float
    moving: bool = False
    _: KW_ONLY
    referenced: bool = True
    limit: Literal["low", "high"] | None = None
    """The limit switch that it sits on."""
    fault: str | None = None
    """An alarm or stall, in words that an operator can act on."""


class Actuator(ABC):
    """A device with axes that move. Set `name` and `axes`. Each method has 12 s to return."""

    name: str
    axes: Sequence[Axis]

    @abstractmethod
    def start_move(self, target: dict[str, float]) -> None:
        """Starts the named axes towards these absolute positions, and does not wait."""

    @abstractmethod
    def status(self) -> dict[str, AxisStatus]:
        """Reads every axis."""

    @abstractmethod
    def stop(self) -> None:
        """Tells every axis to stop. It is also called at rest."""

    def start_reference(self, axis: str) -> None:
        """Starts the reference search of one axis."""
        raise Unsupported(f"{axis} has no reference search")


@dataclass(frozen=True)
class Sensor:
    """The fixed facts of a camera, unbinned."""

    width: int
    height: int
    _: KW_ONLY
    pixel_size: float | None = None
    bit_depth: int | None = None
    exposure: tuple[float, float] | None = None
    """The shortest and longest that can be set, in seconds; None if it is fixed."""
    binnings: Sequence[int] = (1,)


@dataclass(frozen=True)
class CameraSettings:
    """What can be set on a camera."""

    exposure: float = 0.0
    """Seconds; 0 when unknown."""
    binning: int = 1
    roi: tuple[int, int, int, int] | None = None
    """x, y, width and height in unbinned pixels; None for the whole sensor."""


class Camera(ABC):
    """A device that takes frames. Set `name` and `sensor`."""

    name: str
    sensor: Sensor

    @abstractmethod
    def acquire(self) -> ArrayLike:
        """Takes one image, whose exposure begins after this call."""

    def settings(self) -> CameraSettings:
        """The settings in force."""
        return CameraSettings()

    def configure(self, settings: CameraSettings) -> None:
        """Applies settings, which have been checked against `sensor`."""
        if settings != self.settings():
            raise Unsupported("its settings cannot be changed")


@dataclass(frozen=True)
class MirrorLayout:
    """Which axes make up the mirror, and where it rests."""

    axes: Mapping[str, str]
    """For any of `l`, `s` and `z`, its name as `device.axis`."""
    _: KW_ONLY
    min_step: float = 1e-6
    engaged: tuple[float, float] | None = None
    """`l` and `s` over the sample; None for a mirror that does not retract."""
    parked: tuple[float, float] = (0.0, 0.0)
    z_ceiling: float | None = None
    """`z` stays below this unless the mirror is parked. Without it or a soft limit, the mirror does
    not engage, and only an alignment raises `z` under it, by up to 50 µm."""
