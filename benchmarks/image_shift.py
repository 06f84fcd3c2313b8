"""Compares `parfocal shift` with scikit-image's phase_cross_correlation, on the same pairs.

Usage: python benchmarks/image_shift.py PARFOCAL [PAIRS]
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from numpy.typing import NDArray
from skimage.registration import phase_cross_correlation

Image = NDArray[np.float32]
MARGIN = 32
# Name: rows, columns, Gaussian blur in pixels, and noise as a share of the scene's contrast.
KINDS = {
    "detailed": (256, 256, 1.0, 0.3),
    "smooth": (256, 256, 6.0, 0.05),
    "odd size": (211, 307, 1.5, 0.3),
    "large": (1024, 1024, 1.5, 0.3),
}


def pair(rng: np.random.Generator, kind: str) -> tuple[Image, Image, NDArray[np.float64]]:
    """Two noisy crops of one scene, and the exact [x, y] by which it moved between them."""
    rows, columns, blur, noise = KINDS[kind]
    shape = (rows + 2 * MARGIN, columns + 2 * MARGIN)
    v, u = np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])
    radius = np.hypot(u, v)
    # Amplitudes that fall as 1/f, as in natural images.
    falloff = np.exp(-2 * (np.pi * blur * radius) ** 2) / (radius + 0.01)
    spectrum = np.fft.rfft2(rng.normal(size=shape)) * falloff
    shift = rng.uniform(-20, 20, 2)

    def crop(x: float, y: float) -> Image:
        scene = np.fft.irfft2(spectrum * np.exp(-2j * np.pi * (u * x + v * y)), shape)
        scene = scene[MARGIN:-MARGIN, MARGIN:-MARGIN] / scene.std()
        return np.asarray(10 + scene + noise * rng.normal(size=scene.shape), np.float32)

    return crop(0, 0), crop(*shift), shift


def ours(
    binary: str, folder: Path, reference: Image, image: Image
) -> tuple[list[float], bool, float]:
    """The shift, whether it is confident, and the seconds that the measurement alone took."""
    for name, pixels in [("a.tif", reference), ("b.tif", image)]:
        tifffile.imwrite(folder / name, pixels)
    command = [binary, "shift", "a.tif", "b.tif", "--json"]
    found = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=False).stdout)
    return found["shift"], found["confident"], found["seconds"]


def theirs(reference: Image, image: Image, normalization: str | None) -> tuple[list[float], float]:
    """The same of scikit-image, to a hundredth of a pixel."""
    began = time.perf_counter()
    (y, x), *_ = phase_cross_correlation(  # type: ignore[no-untyped-call]
        reference, image, upsample_factor=100, normalization=normalization
    )
    return [-x, -y], time.perf_counter() - began


def compare(binary: str, kind: str, count: int) -> dict[str, float]:
    """Errors in pixels, rms over both axes, and the other figures of one kind of image."""
    rng = np.random.default_rng(1)
    errors, seconds, confident, false = [], [], 0, 0
    with tempfile.TemporaryDirectory() as name:
        unrelated = pair(rng, kind)[0]
        for _ in range(count):
            reference, image, truth = pair(rng, kind)
            shift, is_confident, took = ours(binary, Path(name), reference, image)
            others = [theirs(reference, image, mode) for mode in ("phase", None)]
            errors.append(np.array([shift, others[0][0], others[1][0]]) - truth)
            seconds.append([took, min(other[1] for other in others)])
            confident += is_confident
            false += ours(binary, Path(name), unrelated, image)[1]
            unrelated = reference
    rms = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    fastest = np.min(seconds, axis=0)
    return {
        "rms": rms[0],
        "their rms": min(rms[1:]),
        "times as fast": fastest[1] / fastest[0],
        "confident": confident / count,
        "confident if unrelated": false / count,
    }


if __name__ == "__main__":
    pairs = int(sys.argv[2]) if len(sys.argv) > 2 else 200
    for each in KINDS:
        figures = compare(
            str(Path(sys.argv[1]).resolve()),
            each,
            max(pairs // 10, 1) if each == "large" else pairs,
        )
        print(f"{each:9}", ", ".join(f"{key} {value:.3f}" for key, value in figures.items()))
