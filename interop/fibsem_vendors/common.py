"""What both stand-ins need. They share files with the test, in the server's working directory."""

import json
import sys
import time
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

CALLS = "calls.jsonl"


def record(call: str, **facts: Any) -> None:
    """Notes what has arrived at the vendor's library."""
    with open(CALLS, "a") as file:
        file.write(json.dumps({"call": call} | facts) + "\n")


def add_module(name: str, **members: Any) -> None:
    sys.modules[name] = ModuleType(name)
    vars(sys.modules[name]).update(members)


def picture(width: int, height: int) -> NDArray[np.uint8]:
    return np.random.default_rng(1).integers(0, 256, (height, width), dtype=np.uint8)


class Job:
    """A pattern generator that mills until its time is up."""

    def __init__(self) -> None:
        self.end = 0.0

    def start(self, seconds: float) -> None:
        self.end = time.monotonic() + seconds

    def stop(self) -> None:
        self.end = 0.0

    def is_running(self) -> bool:
        return time.monotonic() < self.end
