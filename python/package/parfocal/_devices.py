"""Devices written in Python.

Each gets a thread of its own, on which all its methods are called, one at a time. Limits,
deadlines, waiting, backlash, guards and cancelling are added around it. A class may derive from
several kinds, as a microscope with a stage and a beam does.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from numpy.typing import ArrayLike

from ._errors import InvalidInput, Unsupported


class Device:
    """What every kind of device has."""

    name: str
    """For `assemble`. An instrument file gives its devices their names itself."""

    def close(self) -> None:
        """Lets go of the hardware. It is called only on a device that an instrument file made."""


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


class Actuator(Device, ABC):
    """A device with axes that move. Set `name` and `axes`. Each method has 12 s to return."""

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
    has_shutter: bool = False
    """Whether `Camera.acquire_dark` keeps the light out."""


@dataclass(frozen=True)
class CameraSettings:
    """What can be set on a camera."""

    exposure: float = 0.0
    """Seconds; 0 when unknown."""
    binning: int = 1
    roi: tuple[int, int, int, int] | None = None
    """x, y, width and height in unbinned pixels; None for the whole sensor."""


class Camera(Device, ABC):
    """A device that takes frames. Set `name` and `sensor`."""

    sensor: Sensor

    @abstractmethod
    def acquire(self) -> ArrayLike:
        """Takes one image, whose exposure begins after this call."""

    def acquire_dark(self) -> ArrayLike:
        """Takes one image with the shutter closed, and opens it again. See `Sensor.has_shutter`."""
        raise Unsupported("it has no shutter")

    def settings(self) -> CameraSettings:
        """The settings in force."""
        return CameraSettings()

    def configure(self, settings: CameraSettings) -> None:
        """Applies settings, which have been checked against `sensor`."""
        if settings != self.settings():
            raise Unsupported("its settings cannot be changed")


class Beam(Device):
    """An electron beam, or only its blanker. Override what the hardware offers.

    A method that sets a value raises `OutOfRange` for one that the hardware cannot take.
    """

    def is_on(self) -> bool:
        """Whether the high voltage is on."""
        raise Unsupported("it cannot tell whether its beam is on")

    def set_on(self, on: bool) -> None:
        """Switches the high voltage."""
        raise Unsupported("it cannot switch its beam")

    def is_blanked(self) -> bool:
        """Whether the beam is kept off the sample."""
        raise Unsupported("it cannot tell whether its beam is blanked")

    def set_blanked(self, blanked: bool) -> None:
        """Takes the beam off the sample or lets it back, and returns once that is done."""
        raise Unsupported("it cannot blank its beam")

    def working_distance(self) -> float:
        """Metres from the pole piece to the plane in focus."""
        raise Unsupported("it cannot tell its working distance")

    def set_working_distance(self, metres: float) -> None:
        """Focuses the beam at this distance from the pole piece."""
        raise Unsupported("it cannot set its working distance")

    def voltage(self) -> float:
        """The accelerating voltage, in volts."""
        raise Unsupported("it cannot tell its voltage")

    def set_voltage(self, volts: float) -> None:
        """Sets the accelerating voltage."""
        raise Unsupported("it cannot set its voltage")

    def field_of_view(self) -> float:
        """The width of the scanned field, in metres."""
        raise Unsupported("it cannot tell its field of view")

    def set_field_of_view(self, metres: float) -> None:
        """Sets the width of the scanned field."""
        raise Unsupported("it cannot set its field of view")


class Inputs(Device, ABC):
    """A device with digital inputs, such as the contact on a chamber door."""

    @abstractmethod
    def is_high(self, number: int) -> bool:
        """The level on that wire. An interlock trips if this raises, or takes over 2 s."""


@dataclass(frozen=True)
class Interlock:
    """For `assemble`: the input that parks the mirror, and keeps it parked."""

    device: Inputs
    _: KW_ONLY
    trips_when: Literal["high", "low"]
    input: int = 0

    def __post_init__(self) -> None:
        if self.trips_when not in ("high", "low"):
            raise InvalidInput(f"trips_when is 'high' or 'low', not {self.trips_when!r}")
        if not isinstance(self.device, Inputs):
            raise TypeError(f"an interlock needs a parfocal.Inputs, not {self.device!r}")
        if self.input not in range(256):
            raise InvalidInput(f"input is a number from 0 to 255, not {self.input!r}")


class Vacuum(Device, ABC):
    """The vacuum of a chamber, for an instrument file."""

    @abstractmethod
    def vacuum_state(self) -> Literal["ready", "pumping", "venting", "vented", "fault"]:
        """What it is doing. The beam comes on only while it is `ready`."""

    def pressure(self) -> float:
        """The chamber's pressure, in pascals."""
        raise Unsupported("it cannot tell its pressure")

    def start_pump(self) -> None:
        """Starts pumping, and does not wait."""
        raise Unsupported("it cannot pump")

    def start_vent(self) -> None:
        """Starts venting, and does not wait."""
        raise Unsupported("it cannot vent")


@dataclass(frozen=True)
class Control:
    """One knob, such as a spot size or the width of a slit."""

    name: str
    range: tuple[float, float]
    _: KW_ONLY
    unit: str = ""
    """An SI unit such as `m` or `A`; empty for a plain number."""
    choices: Sequence[str] = ()
    """For a switch, the names of its positions, whose values are 0, 1 and so on."""


class Controls(Device, ABC):
    """Named values for whatever the other kinds lack, for an instrument file. Set `controls`."""

    controls: Sequence[Control]

    @abstractmethod
    def get_control(self, name: str) -> float:
        """Reads one."""

    @abstractmethod
    def set_control(self, name: str, value: float) -> None:
        """Sets one, to a value that has been checked against its `Control`."""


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
    working_distance: float | None = None
    """That of the beam when the sample is at the focus. An alignment checks it beforehand."""
