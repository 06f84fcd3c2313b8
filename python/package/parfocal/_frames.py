"""Frames. Columns are x and rows are y."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._display import frame_html
from ._errors import InvalidInput
from ._pictures import grey_png

#: The most pixels in a frame: 8192 x 8192.
MOST_PIXELS = 1 << 26


@dataclass(frozen=True, eq=False)
class Frame:
    """One exposure. NumPy takes it for its pixels, and a notebook shows it."""

    pixels: NDArray[np.float32]
    """Counts, indexed `[row, column]`."""
    exposure: float
    """Seconds; 0 when unknown."""
    binning: int
    pixel_size: float | None
    """Metres, binning included."""
    bit_depth: int | None

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        # NumPy 1 never passes `copy`, and does not understand None for it.
        if copy is None:
            return np.asarray(self.pixels, dtype)
        return np.array(self.pixels, dtype, copy=copy)

    def _repr_png_(self) -> bytes:
        return grey_png(self.pixels)

    def _repr_html_(self) -> str:
        return frame_html(self)


def as_pixels(image: ArrayLike | Frame) -> NDArray[np.float32]:
    """An image of any real dtype and memory order as C-ordered `float32`, copied only if need be.

    Dimensions of length 1 are dropped. Colours, in a last dimension of 3 or 4, are averaged.
    """
    array = np.asarray(image.pixels if isinstance(image, Frame) else image)
    if array.dtype.kind not in "buif":
        what = f"{type(image).__name__} of {array.dtype}"
        raise InvalidInput(f"a frame must be an array of real numbers, not {what}")
    plane = array.squeeze()
    is_colour = plane.ndim == 3 and plane.shape[2] in (3, 4)
    if (plane.ndim != 2 and not is_colour) or plane.size == 0:
        raise InvalidInput(f"a frame must be one 2-D image, not of shape {array.shape}")
    if plane.shape[0] * plane.shape[1] > MOST_PIXELS:
        raise InvalidInput(f"a frame of shape {array.shape} is over {MOST_PIXELS} pixels; crop it")
    if is_colour:
        plane = plane[..., :3].mean(axis=2, dtype=np.float32)
    return np.require(plane, np.float32, ["C", "A"])
