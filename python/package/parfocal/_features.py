"""Masks, and the points that are measured on them."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import InvalidInput
from ._frames import Frame
from ._images import AnyImage, frame_of

Point = tuple[float, float]


@dataclass(frozen=True)
class Features:
    """Measurements on the largest connected part of a mask. Points are `(x, y)` in pixels."""

    area: int
    centre: Point
    bounding_box: tuple[tuple[int, int], tuple[int, int]]
    """Its least `x` and `y`, and its greatest."""
    left_edge: Point
    right_edge: Point
    top_edge: Point
    bottom_edge: Point
    corners: tuple[Point, Point, Point, Point]
    """Top left, top right, bottom right and bottom left."""
    tip: Point | None
    """If it reaches in from the border, as a needle does, the middle of its far end."""


def mask_frame(mask: ArrayLike) -> Frame:
    """`mask` as the native half takes it. Whatever is not 0 belongs to it."""
    array = np.asarray(mask)
    if array.ndim != 2 or array.dtype.kind not in "biu":
        raise InvalidInput(
            "a mask must be a 2D array of booleans or whole numbers, "
            f"and not {array.ndim}D of {array.dtype}; compare probabilities with a threshold"
        )
    return frame_of((array != 0).astype(np.float32))


def segment(
    image: AnyImage, subject: Literal["feature", "needle"] = "feature"
) -> NDArray[np.bool_]:
    """The mask of the darkest or brightest patch, which is empty if nothing stands out.

    A feature lies wholly inside the image, and a needle reaches in from its border.
    """
    if subject not in ("feature", "needle"):
        raise InvalidInput(f"subject is {subject!r}; choose 'feature' or 'needle'")
    return np.asarray(_native.segment(frame_of(image), subject == "needle").pixels > 0)


def measure_features(mask: ArrayLike) -> Features | None:
    """The centre, edges, corners, bounding box and tip of `mask`. `None` if it is empty."""
    found = _native.measure_features(mask_frame(mask))
    return None if found is None else Features(**{key: _tupled(v) for key, v in found.items()})


def _tupled(value: object) -> Any:
    return tuple(map(_tupled, value)) if isinstance(value, list) else value
