"""Reading and measuring images, without an instrument."""

from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._alignment import AnyPath
from ._errors import InvalidInput
from ._frames import Frame, as_pixels
from ._strategies import Spot

AnyImage = Frame | ArrayLike | AnyPath

#: The widest integers, in bytes, whose type is taken for that of a camera's converter.
WIDEST_CONVERTER = 4


@dataclass(frozen=True)
class Shift:
    """How far the content moved from one image to another."""

    shift: tuple[float, float]
    """`(x, y)` in pixels."""
    confidence: float
    """From 0 to 1: the best match's lead over the next best."""
    confident: bool
    """Whether that is enough to act on."""
    metres: tuple[float, float] | None
    """`(x, y)`, if either image has a pixel size and the other has no different one."""


def read_image(path: AnyPath) -> Frame:
    """The image in a TIFF, PNG, JPEG, MRC, NumPy or Odemis HDF5 file, which may be gzipped.

    A file with several is refused, unless the path ends in the number of one, like `stack.tif#2`.
    One from a microscope comes with its pixel size, and without its data bar.
    """
    return _native.read_image(path)


def measure_spot(
    image: AnyImage, *, dark: AnyImage | None = None, bit_depth: int | None = None
) -> Spot | None:
    """The light on a frame, an array or a file, without background, hot pixels and cosmic rays.

    It is None if there is none.

    Args:
        dark: An image of the same size, taken without the beam. What it shows is not counted.
        bit_depth: Bits of the converter, from which saturation is told. By default the frame's,
            or those of the array's integers.
    """
    frame = frame_of(image)
    if bit_depth is not None:
        if not 1 <= bit_depth <= 32:
            raise InvalidInput(f"bit_depth is {bit_depth}; choose from 1 to 32")
        frame = replace(frame, bit_depth=bit_depth)
    found = _native.measure_spot(frame, None if dark is None else frame_of(dark))
    return None if found is None else Spot(**found)


def shift(
    reference: AnyImage,
    image: AnyImage,
    *,
    band: tuple[float, float] | None = None,
    window: float | None = None,
    region: tuple[int, int, int, int] | None = None,
    mask: AnyImage | None = None,
    max_shift: float | None = None,
) -> Shift:
    """Measures how far the content moved between two frames, arrays or files of the same size.

    Args:
        band: Uses only detail with a period from the first to the second, in pixels.
        window: The share of each side over which the window rises, up to 0.5. By default 0.15.
        region: Uses only this part of both: x, y, width and height.
        mask: Ignores the pixels where this is 0 or false.
        max_shift: Has no confidence in a shift of this many pixels or more.
    """
    before, after = frame_of(reference), frame_of(image)
    settings = {"band": band, "window": window, "region": region, "max_shift": max_shift}
    settings = {key: np.asarray(value).tolist() for key, value in settings.items()}
    (x, y), confidence, confident, size = _native.measure_shift(
        (before, after), None if mask is None else frame_of(mask), settings
    )
    return Shift((x, y), confidence, confident, (x * size, y * size) if size else None)


def frame_of(image: AnyImage) -> Frame:
    if isinstance(image, Frame):
        return image
    if isinstance(image, str | PathLike):
        return read_image(image)
    array = np.asarray(image)
    bit_depth = None
    if array.dtype.kind in "ui" and array.itemsize <= WIDEST_CONVERTER:
        bit_depth = int(np.iinfo(array.dtype).max).bit_length()
    return Frame(as_pixels(array), exposure=0.0, binning=1, pixel_size=None, bit_depth=bit_depth)
