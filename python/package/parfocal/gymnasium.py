"""Aligning the simulator, as a Gymnasium environment: `pip install 'parfocal[gymnasium]'`.

Importing this module registers `Parfocal/Align-v0`.
"""

import math
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from . import _instrument
from ._errors import InvalidInput

__all__ = ["AlignEnv"]

Array = NDArray[np.float32]

#: The simulated SPARC's names for `l`, `s` and `z`.
AXES = ("mirror.l", "mirror.s", "sem.z")
#: Metres that each axis may go from its start, as in an alignment's default search.
SEARCH_RANGE = 50e-6
#: Metres of true error within which an episode is won, as in the `sparc` scenario.
GOAL = 1e-6


class AlignEnv(gymnasium.Env[dict[str, Array], Array]):
    """Each episode is a new simulated SPARC, up to 30 µm off on each axis.

    An action moves `l`, `s` and `z` by -1 to 1 times `largest_move`, inside the search range. An
    observation holds the `frame`, as a share of full scale, and the `offset` from the start, as a
    share of the search range. The reward is the number of times that the move halved the true
    error. An episode ends within 1 µm of the focus.
    """

    def __init__(self, binning: int = 2, largest_move: float = 20e-6) -> None:
        if not 0 < largest_move <= 2 * SEARCH_RANGE:
            raise InvalidInput(f"largest_move is {largest_move}; choose metres, up to 100e-6")
        self._binning, self._largest_move = binning, largest_move
        self._offset = np.zeros(3)
        self._begin(seed=0)
        box = gymnasium.spaces.Box
        self.action_space = box(-1, 1, (3,))
        observations: Any = gymnasium.spaces.Dict(
            frame=box(0, 1, self._observe()["frame"].shape), offset=box(-1, 1, (3,))
        )
        self.observation_space = observations

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, Any]]:
        if options:
            raise InvalidInput(f"options is {options}, but this environment has none")
        super().reset(seed=seed)
        self.close()
        self._begin(int(self.np_random.integers(2**63)))
        return self._observe(), {"true_error": self._error()}

    def step(self, action: Array) -> tuple[dict[str, Array], float, bool, bool, dict[str, Any]]:
        before = self._error()
        wanted = self._offset + np.clip(action, -1, 1).astype(float) * self._largest_move
        offset = np.clip(wanted, -SEARCH_RANGE, SEARCH_RANGE)
        self._sparc.move(dict(zip(AXES, self._start + offset, strict=True)))
        self._offset, error = offset, self._error()
        reward = math.log2(max(before, GOAL) / max(error, GOAL))
        return self._observe(), reward, error <= GOAL, False, {"true_error": error}

    def close(self) -> None:
        self._sparc.close()

    def _begin(self, seed: int) -> None:
        self._sparc = _instrument.open(seed=seed, instant=True)
        position = self._sparc.position()
        self._start = np.array([position[axis] for axis in AXES])
        self._offset = np.zeros(3)

    def _observe(self) -> dict[str, Array]:
        frame = self._sparc.snap(binning=self._binning)
        return {
            "frame": frame.pixels / np.float32(2 ** (frame.bit_depth or 16) - 1),
            "offset": (self._offset / SEARCH_RANGE).astype(np.float32),
        }

    def _error(self) -> float:
        return math.hypot(*(self._sparc.misalignment() or {}).values())


gymnasium.register("Parfocal/Align-v0", f"{__name__}:AlignEnv", max_episode_steps=100)
