from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, Self, final

from .alignment import AnyPath, Callbacks, Position, Request
from .datasets import Point
from .devices import Actuator, Camera
from .frames import Frame
from .guards import Guard
from .strategies import Strategy

__all__ = [
    "__version__",
    "Job",
    "align",
    "Bench",
    "find_scenario",
    "align_with_callbacks",
    "conform_actuator",
    "conform_camera",
    "collect_dataset",
    "fill_dataset",
    "simulate_frame",
    "pause_dataset",
    "snap",
    "Rig",
    "open_file",
    "open_devices",
    "describe",
    "status",
    "move_axes",
    "reference",
    "stop",
    "park",
    "engage",
    "mirror_state",
    "Remote",
    "Receipt",
    "run_routine",
    "check_strategy",
    "Probe",
    "Observation",
    "Conclusion",
]

__version__: str

@final
class Job:
    def cancel(self) -> None: ...
    def poll(self) -> tuple[Literal["progress", "result", "error"], Any] | None: ...

# instrument.rs
@final
class Rig:
    def close(self) -> None: ...

def open_file(
    path: AnyPath | None,
    seed: int,
    instant: bool,
    misaligned: list[str],
    state: AnyPath | None,
    camera: Camera | None,
    column: bool,
) -> tuple[Rig, Job]: ...
def open_devices(
    actuators: Sequence[Actuator],
    camera: Camera | None,
    mirror: dict[str, Any] | None,
    guards: list[Guard],
    state: AnyPath | None,
) -> tuple[Rig, Job]: ...
def describe(rig: Rig) -> Job: ...

# motion.rs
def status(rig: Rig) -> Job: ...
def move_axes(rig: Rig, values: Position, relative: bool) -> Job: ...
def reference(rig: Rig, axes: Sequence[str]) -> Job: ...
def stop(rig: Rig) -> Job: ...
def park(rig: Rig) -> Job: ...
def engage(rig: Rig) -> Job: ...
def mirror_state(rig: Rig) -> Job: ...

# frames.rs
def snap(
    rig: Rig,
    camera: str | None,
    exposure: float | None,
    binning: int | None,
    roi: tuple[int, int, int, int] | None,
) -> Job: ...

# alignment.rs and callbacks.rs
def align(rig: Rig, request: Request, confirmed: bool) -> Job: ...
def align_with_callbacks(callbacks: Callbacks, request: Request) -> dict[str, Any]: ...

# conformance.rs
def conform_actuator(device: Actuator, travel: float | None, referencing: bool) -> Job: ...
def conform_camera(device: Camera, settings: bool) -> Job: ...

# routine.rs
@final
class Remote:
    def pause(self) -> None: ...
    def resume(self) -> None: ...
    def skip(self) -> None: ...

@final
class Receipt:
    def sign(self, number: int) -> None: ...

def run_routine(
    rig: Rig,
    name: str,
    settings: dict[str, Any],
    out: AnyPath | None,
    remote: Remote | None,
    receipt: Receipt | None,
) -> Job: ...

# strategy.rs
def check_strategy(name: str) -> None: ...

@final
class Conclusion:
    @staticmethod
    def aligned(
        offset: Sequence[float], uncertainty: Sequence[float] | None = None
    ) -> Conclusion: ...
    @staticmethod
    def not_aligned(reason: str) -> Conclusion: ...
    def with_calibration(self, calibration: Mapping[str, Any]) -> Conclusion: ...
    @property
    def is_aligned(self) -> bool: ...

@final
class Observation:
    def place(self) -> tuple[list[float], float]: ...
    def frame(self) -> Frame: ...
    def spot(self) -> dict[str, Any] | None: ...

@final
class Probe:
    def facts(self) -> dict[str, Any]: ...
    def measure(self, offset: list[float]) -> Observation: ...
    def move_to(self, offset: list[float]) -> None: ...
    def verify(self, offset: list[float]) -> Conclusion: ...
    def set_exposure(self, seconds: float) -> float: ...
    def set_backlash(self, distance: float) -> None: ...
    def set_phase(self, phase: str, more_frames: int) -> None: ...

# bench.rs
def find_scenario(name_or_path: AnyPath) -> tuple[str, str]: ...

@final
class Bench:
    def __new__(
        cls,
        scenarios: list[tuple[str, str]],
        strategies: list[str | Strategy],
        trials: tuple[int, int],
        seed: int,
        threads: int | None,
    ) -> Self: ...
    def run(self, out: AnyPath | None) -> Job: ...
    def split(self, count: int) -> list[tuple[int, int]]: ...
    def run_shard(self, start: int, stop: int) -> str: ...
    @staticmethod
    def merge(shards: Iterator[str], out: AnyPath | None) -> tuple[str, dict[str, Any]]: ...

# dataset.rs
def collect_dataset(
    rig: Rig, out: AnyPath, plan: dict[str, Any], pause_after: int | None, confirmed: bool
) -> Job: ...
def fill_dataset(
    out: AnyPath,
    plan: dict[str, Any],
    scenario_text: str,
    pause_after: int | None,
    frames: Callable[[list[Point]], Iterator[Frame]],
) -> dict[str, Any]: ...
def simulate_frame(scenario: tuple[str, str], plan: dict[str, Any], point: Point) -> Frame: ...
def pause_dataset(folder: AnyPath) -> None: ...
