"""The two ways in which an alignment gets its dark frame: `dark` and `blank`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InvalidInput
from ._frames import Frame, as_pixels
from ._strategies import AnyStrategy, as_strategy, is_written_in_python

Blank = Callable[[bool], object]
Grab = Callable[[], ArrayLike | Frame]


def check_blank(blank: Blank | None, dark: object, strategy: AnyStrategy) -> None:
    """Refuses a `blank` that would never be called."""
    if blank is None:
        return
    if not callable(blank):
        raise TypeError(f"blank must be a function, not {type(blank).__name__}")
    if dark is not None:
        raise InvalidInput("with dark given, the beam is never blanked; give dark or blank")
    if is_written_in_python(as_strategy(strategy)):
        raise InvalidInput("only the built-in strategies blank the beam; give dark instead")


def as_dark(dark: ArrayLike | Frame | None) -> Frame | None:
    """`dark` as a frame. Of a bare array the exposure is unknown."""
    if dark is None:
        return None
    try:
        pixels = as_pixels(dark)
    except InvalidInput as error:
        raise InvalidInput(f"dark: {error}") from None
    if not np.isfinite(pixels).any():
        raise InvalidInput("dark: none of its pixels is a finite number")
    if isinstance(dark, Frame):
        return replace(dark, pixels=pixels)
    return Frame(pixels, exposure=0.0, binning=1, pixel_size=None, bit_depth=None)


def matching(grab: Grab, dark: Frame) -> Grab:
    """`grab`, which raises if its image is not of the shape of `dark`."""

    def grab_and_check() -> ArrayLike:
        pixels = as_pixels(grab())
        if pixels.shape != dark.pixels.shape:
            shapes = f"dark has the shape {dark.pixels.shape}, but grab returned {pixels.shape}"
            raise InvalidInput(f"{shapes}; take both with the same binning and region")
        return pixels

    return grab_and_check
