"""Rules for `parfocal.assemble`, on axes named `device.axis`. A refusal raises `Refused`."""

from collections.abc import Mapping
from typing import NewType

__all__ = ["Guard", "keep_out", "largest_step", "only_while", "soft_limit"]

Guard = NewType("Guard", dict[str, object])


def soft_limit(axis: str, low: float, high: float) -> Guard:
    """Targets of `axis` stay within these. Either may be infinite."""
    return Guard({"soft_limit": (axis, low, high)})


def largest_step(axis: str, distance: float) -> Guard:
    """No single move of `axis` is longer than this."""
    return Guard({"largest_step": (axis, distance)})


def keep_out(zone: Mapping[str, tuple[float, float]]) -> Guard:
    """The axes are never all inside their ranges at once."""
    return Guard({"keep_out": dict(zone)})


def only_while(axis: str, other: str, low: float, high: float) -> Guard:
    """`axis` moves only while `other` stays within these."""
    return Guard({"only_while": (axis, other, low, high)})
