"""Aligning with a real camera's dark frame as the background, and a real spot as the blur."""

from pathlib import Path

import h5py
import numpy as np
import parfocal
import pytest
from numpy.typing import NDArray
from scipy.signal import fftconvolve

Array = NDArray[np.float64]

DATA = Path(__file__).resolve().parents[3] / "shared/data"
#: The SPARC's mirror in metres: its focal length, where it ends, its gap and its hole's radius.
MIRROR_FOCUS, MIRROR_END, GAP, HOLE = 2.5e-3, 10.75e-3, 0.5e-3, 0.3e-3
#: The lens' focal length and the side of a pixel, in metres.
LENS_FOCUS, PIXEL = 0.2, 26e-6
#: The real aligned frame's brightest row and column, and its bias and read noise in counts.
ROW, COLUMN, BIAS, READ_NOISE = 159, 511, 301, 3.5
#: Pixels around the real spot that are kept. Further out its halo is lost in the noise.
REACH = 20
#: Enough that the blur hides the single rays.
RAYS = 20_000


def outside_frame(name: str) -> Array:
    path = DATA / name
    if not path.is_file():
        pytest.skip(f"{path} is absent; its licence keeps it out of this repository")
    with h5py.File(path) as file:
        return file["Acquisition0/ImageData/Image"][()].squeeze().astype(float)


def pattern(source: Array, shape: tuple[int, ...]) -> Array:
    """The share of the collected light in each pixel, from a Lambertian point at `source`."""
    index = np.arange(RAYS)
    sine, turn = np.sqrt((index + 0.5) / RAYS), index * np.pi * (3 - np.sqrt(5))
    rays = np.array([sine * np.cos(turn), sine * np.sin(turn), np.sqrt(1 - sine**2)])
    # Each ray meets y² + z² = 4f(x + f) at the positive root of at² + bt + c.
    a = rays[1] ** 2 + rays[2] ** 2
    b = 2 * source[1:] @ rays[1:] - 4 * MIRROR_FOCUS * rays[0]
    c = source[1:] @ source[1:] - 4 * MIRROR_FOCUS * (source[0] + MIRROR_FOCUS)
    x, y, z = source[:, None] + rays * (np.sqrt(b * b - 4 * a * c) - b) / (2 * a)
    normal = np.array([np.full(RAYS, -2 * MIRROR_FOCUS), y, z])
    reflected = rays - 2 * normal * (rays * normal).sum(0) / (normal**2).sum(0)
    reflected = reflected[:, (x <= MIRROR_END) & (z >= GAP) & (np.hypot(x, y) >= HOLE)]
    across, up = reflected[1:] / reflected[0] * LENS_FOCUS / PIXEL
    edges = [np.arange(side + 1) - 0.5 for side in shape]
    return np.histogram2d(ROW - up, COLUMN + across, edges)[0] / up.size


@pytest.mark.parametrize("can_blank", [True, False], ids=["blanking", "no-blanking"])
@pytest.mark.parametrize("seed", range(5))
def test_aligns_on_a_real_background_with_a_real_blur(seed: int, can_blank: bool) -> None:
    background, aligned = outside_frame("newton-dark.h5"), outside_frame("sparc-aligned.h5")
    blur = aligned[ROW - REACH : ROW + REACH + 1, COLUMN - REACH : COLUMN + REACH + 1] - BIAS
    random = np.random.default_rng(seed)
    misalignment = random.uniform(-30e-6, 30e-6, 3)
    position, blankings = dict.fromkeys("lsz", 0.0), [False]

    def source() -> Array:
        return misalignment + [position[axis] for axis in "lsz"]

    def grab() -> Array:
        frame = background + random.normal(0, READ_NOISE, background.shape)
        if not blankings[-1]:
            light = fftconvolve(pattern(source(), background.shape), blur, "same")
            frame += random.poisson(light.clip(0))
        return frame.round()

    blank = blankings.append if can_blank else None
    result = parfocal.align(position.update, grab, dict(position), pixel_size=PIXEL, blank=blank)
    assert result.status == "aligned", result.reason
    assert np.linalg.norm(source()) < 1.5e-6
    assert any(blankings) == can_blank and not blankings[-1]
