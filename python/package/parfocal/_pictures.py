"""Counts as a grey PNG, for people to look at."""

import math
import struct
import zlib

import numpy as np
from numpy.typing import NDArray

#: Pixels along a picture's longer side, at most. It keeps a notebook small.
LONGEST_SIDE = 1024
#: The share of the pixels that may be darker than black, and in a scene brighter than white.
CLIPPED = 0.001
#: An image is light on a dark ground if its brightest part is this many times as far above the
#: median as black is below it.
SPOT_CONTRAST = 10
#: The ratio of brightest to faintest light that such an image shows: its core and its halo.
LOG_RANGE = 1000


def grey_png(pixels: NDArray[np.float32]) -> bytes:
    """A scene in linear contrast, or light on a dark ground in logarithmic contrast."""
    levels = np.rint(255 * _brightness(_reduced(pixels))).astype(np.uint8)
    height, width = levels.shape
    # Eight bits of grey. Each row begins with the number of its filter, which is none.
    header = struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0)
    rows = np.pad(levels, ((0, 0), (1, 0))).tobytes()
    chunks = [(b"IHDR", header), (b"IDAT", zlib.compress(rows)), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        for kind, data in chunks
    )


def _reduced(pixels: NDArray[np.float32]) -> NDArray[np.float64]:
    """The means of blocks, few enough to show. What is no number becomes the least that is."""
    finite = np.isfinite(pixels)
    counts = np.where(finite, pixels, pixels[finite].min() if finite.any() else 0)
    block = math.ceil(max(pixels.shape) / LONGEST_SIDE)
    for axis, length in enumerate(pixels.shape):
        starts = np.arange(0, length, block)
        sums = np.add.reduceat(counts, starts, axis, dtype=np.float64)
        counts = sums / np.expand_dims(np.diff(starts, append=length), 1 - axis)
    return counts


def _brightness(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """From 0 to 1."""
    black, median, white = np.quantile(counts, [CLIPPED, 0.5, 1 - CLIPPED])
    # A hot pixel has no neighbour as bright as itself.
    peak = np.minimum(counts[:, 1:], counts[:, :-1]).max(initial=median)
    if peak - median > SPOT_CONTRAST * (median - black):
        knee = max(median - black, (peak - median) / LOG_RANGE)
        shares = np.log1p(np.maximum(counts - median, 0) / knee) / np.log1p((peak - median) / knee)
    else:
        shares = (counts - black) / (white - black or 1)
    return np.asarray(np.clip(shares, 0, 1))
