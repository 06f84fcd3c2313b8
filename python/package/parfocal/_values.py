"""Settings on their way to the native half, which takes only plain values."""

import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ._errors import InvalidInput


def plain(value: Any, name: str) -> Any:
    """`value` without paths and NumPy's types. NaN and infinity would arrive as "not given"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {key: plain(inner, f"{name}.{key}") for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain(inner, name) for inner in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise InvalidInput(f"{name} is {value}; give a finite number")
    return value


def axis_names(axes: Sequence[str]) -> list[str]:
    """Refuses a mapping, of which only the keys would count."""
    if isinstance(axes, Mapping):
        raise InvalidInput(f'axes is {axes}; give only their names, such as "lz"')
    return list(axes)
