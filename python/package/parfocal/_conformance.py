"""The checks that every driver passes, for devices written in Python."""

from dataclasses import dataclass
from typing import Any, Literal

from . import _native
from ._devices import Actuator, Camera
from ._jobs import Job


@dataclass(frozen=True)
class Check:
    """One rule, tried on one device or axis."""

    rule: str
    subject: str
    verdict: Literal["passed", "failed", "skipped"]
    detail: str


@dataclass(frozen=True)
class Conformance:
    """Every rule tried. It prints as a table, and is true if none failed."""

    checks: list[Check]
    table: str

    @property
    def passed(self) -> bool:
        return all(check.verdict != "failed" for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return self.table


def _conformance(found: tuple[str, list[dict[str, Any]]]) -> Conformance:
    return Conformance([Check(**check) for check in found[1]], found[0])


def check_actuator(
    device: Actuator, *, travel: float | None = None, referencing: bool = False
) -> Conformance:
    """Only reads, unless it may move each axis by up to `travel` and back, or reference it.

    No guard stands between the checks and the device.
    """
    return Job(_native.conform_actuator(device, travel, referencing), _conformance).wait()


def check_camera(device: Camera, *, settings: bool = False) -> Conformance:
    """Takes frames. With `settings` it also changes each setting, and puts it back."""
    return Job(_native.conform_camera(device, settings), _conformance).wait()
