"""The baselines: the simulator's ideal frame of the default SPARC, in vectorised NumPy.

Both do the work that the simulator does for each frame (trace, moments, histogram) and no more:
the rays' directions are made once, and rays are dropped as soon as they miss the mirror. How fast
"NumPy" is depends on who writes it, so there are two. Lengths are in metres.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

FOCAL_LENGTH = 2.5e-3
GAP = 0.5e-3
CUT_OFF = 13.25e-3
HOLE = 0.6e-3
LENS_FOCAL_LENGTH = 0.2
LENS_DIAMETER = 0.05
LENS_X = 0.308
LENS_Z = 2.8e-3
WIDTH, HEIGHT = 1024, 256
PIXEL = 26e-6
SPOT_X, SPOT_Y = 0.5, 0.38


@dataclass
class Picture:
    """Rays per pixel, and the [y, z] moments of every collected ray."""

    rays: ArrayLike
    mean: tuple[float, float]
    sigma: tuple[float, float]
    collected: float


class Tracer:
    """A Lambertian source's rays, on a Fibonacci spiral."""

    def __init__(self, rays: int = 100_000) -> None:
        index = np.arange(rays)
        sin_squared = (index + 0.5) / rays
        azimuth = index * np.pi * (3 - np.sqrt(5))
        self.ux = np.sqrt(sin_squared) * np.cos(azimuth)
        self.uy = np.sqrt(sin_squared) * np.sin(azimuth)
        self.uz = np.sqrt(1 - sin_squared)
        self.a = self.uy**2 + self.uz**2
        self.directions = np.column_stack([self.ux, self.uy, self.uz])

    def plain(self, px: float, py: float, pz: float) -> Picture:
        """As a textbook has it: arrays of 3-vectors, unit normals and `histogram2d`."""
        f, u = FOCAL_LENGTH, self.directions
        b = py * u[:, 1] + pz * u[:, 2] - 2 * f * u[:, 0]
        c = py * py + pz * pz - 4 * f * (px + f)
        t = -c / (b + np.sqrt(b * b - self.a * c))
        point = np.array([px, py, pz]) + t[:, None] * u
        x, y, z = point.T
        hit = (x <= CUT_OFF - f) & (z >= GAP) & (np.hypot(x, y) >= HOLE / 2)
        point, u = point[hit], u[hit]

        normal = np.column_stack([np.full(len(point), -2 * f), point[:, 1:]])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        v = u - 2 * np.sum(u * normal, axis=1, keepdims=True) * normal
        slope = v[:, 1:] / v[:, :1]
        at_lens = point[:, 1:] + (LENS_X - point[:, :1]) * slope - [0, LENS_Z]
        through = (v[:, 0] > 0) & (np.linalg.norm(at_lens, axis=1) <= LENS_DIAMETER / 2)
        y, z = LENS_FOCAL_LENGTH * slope[through].T

        column, row = SPOT_X * WIDTH + y / PIXEL, SPOT_Y * HEIGHT - z / PIXEL
        rays, *_ = np.histogram2d(row, column, (HEIGHT, WIDTH), ((0, HEIGHT), (0, WIDTH)))
        return self._picture(rays, y, z)

    def tuned(self, px: float, py: float, pz: float) -> Picture:
        """With the simulator's own economies: flat arrays, shared terms and `bincount`."""
        f = FOCAL_LENGTH
        b = py * self.uy + pz * self.uz - 2 * f * self.ux
        depth = 4 * f * (px + f) - py * py - pz * pz
        root = np.sqrt(b * b + depth * self.a)
        t = depth / (b + root)
        x, y, z = px + t * self.ux, py + t * self.uy, pz + t * self.uz
        hit = (x <= CUT_OFF - f) & (z >= GAP) & (x * x + y * y >= (HOLE / 2) ** 2)
        x, y, z, root = x[hit], y[hit], z[hit], root[hit]

        # The normal is (-2f, y, z), and its product with the ray's direction is `root`.
        along = root / (2 * f * (x + 2 * f))
        vx = self.ux[hit] + 2 * f * along
        slope_y = (self.uy[hit] - along * y) / vx
        slope_z = (self.uz[hit] - along * z) / vx
        run = LENS_X - x
        lens_y, lens_z = y + run * slope_y, z + run * slope_z - LENS_Z
        through = (vx > 0) & (lens_y**2 + lens_z**2 <= (LENS_DIAMETER / 2) ** 2)
        y = LENS_FOCAL_LENGTH * slope_y[through]
        z = LENS_FOCAL_LENGTH * slope_z[through]

        column, row = SPOT_X * WIDTH + y / PIXEL, SPOT_Y * HEIGHT - z / PIXEL
        seen = (column >= 0) & (column < WIDTH) & (row >= 0) & (row < HEIGHT)
        pixels = row[seen].astype(np.intp) * WIDTH + column[seen].astype(np.intp)
        rays = np.bincount(pixels, minlength=WIDTH * HEIGHT).reshape(HEIGHT, WIDTH)
        return self._picture(rays, y, z)

    def _picture(self, rays: ArrayLike, y: NDArray[np.float64], z: NDArray[np.float64]) -> Picture:
        mean, sigma = (
            (float(y.mean()), float(z.mean())),
            (float(y.std()), float(z.std())),
        )
        return Picture(rays, mean, sigma, collected=y.size / self.ux.size)
