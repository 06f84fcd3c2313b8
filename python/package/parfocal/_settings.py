"""The values of settings, on their way to and from the instrument."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

SettingValue = float | bool | str | Sequence[int]
"""A number in SI units, a switch, a choice, a size or region, or text such as `"5 kV"`."""


def changes_of(values: Mapping[str, SettingValue | None]) -> list[tuple[str, Any]]:
    """The pairs in their order, with NumPy's numbers and arrays as Python's own."""
    return [(name, np.asarray(value).tolist()) for name, value in values.items()]


def settings_of(read: tuple[list[tuple[str, Any]], dict[str, str]]) -> dict[str, Any]:
    """The values by name. What could not be read becomes a warning."""
    values, unreadable = read
    for why in unreadable.values():
        warnings.warn(f"left out, since it cannot be read: {why}", stacklevel=4)
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values}
