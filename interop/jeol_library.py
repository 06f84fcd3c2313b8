"""Runs Instamatic's real server and JEOL class over a stand-in for JEOL's COM library.

The stand-in knows only what that class shows of the library, and the meaning of a stage's status
from JEOL's PyJEM. Each call that changes something is added to `calls.jsonl` in the working folder.
"""

import json
import math
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import instamatic.config

SUCCESS = 0
RESTING, MOVING, ON_LIMITER = 0, 1, 2
NEUTRAL = 32768
MODES = ("mag1", "mag2", "lowmag", "samag", "diff")
DEFLECTORS = ("guna1", "guna2", "cla1", "cla2", "is1", "is2", "pla", "cls", "ols")


class Motor:
    """An axis in nanometres or degrees, with a limiter at `reach` on either side."""

    def __init__(self, speed: float, reach: float) -> None:
        self.speed, self.reach = speed, reach
        self.start = self.target = self.began = 0.0

    def position(self) -> float:
        way = self.target - self.start
        gone = self.speed * (time.monotonic() - self.began)
        free = self.target if gone >= abs(way) else self.start + math.copysign(gone, way)
        return max(-self.reach, min(self.reach, free))

    def status(self) -> int:
        position = self.position()
        if abs(position) == self.reach:
            return ON_LIMITER
        return RESTING if position == self.target else MOVING

    def go(self, target: float) -> None:
        self.start = self.position()
        self.target = target
        self.began = time.monotonic()


class Library:
    """All of the library's interfaces in one object. As in COM, a name's case does not count."""

    def __init__(self) -> None:
        self.motors = {axis: Motor(500e3, 100e3) for axis in ("x", "y", "z")}
        self.motors |= {axis: Motor(20, 30) for axis in ("tiltxangle", "tiltyangle")}
        self.values: dict[str, tuple[Any, ...]] = dict.fromkeys(DEFLECTORS, (NEUTRAL, NEUTRAL))
        self.values |= dict.fromkeys(("cl3", "olc", "olf", "il1"), (NEUTRAL,))
        self.values |= dict.fromkeys(("beamblank", "spotsize", "functionmode", "selector"), (0,))
        self.values |= {"htvalue": (200e3,), "angle": (2,)}

    def __getattr__(self, name: str) -> Callable[..., Any]:
        name = name.lower()
        if name.startswith("create"):
            return lambda: self
        if name.startswith("get"):
            return lambda: (*self.read(name.removeprefix("get")), SUCCESS)
        return partial(self.change, name)

    def read(self, name: str) -> tuple[Any, ...]:
        (mode,), (step,) = self.values["functionmode"], self.values["selector"]
        match name:
            case "pos":
                return tuple(motor.position() for motor in self.motors.values())
            case "status":
                return tuple(motor.status() for motor in self.motors.values())
            case "functionmode":
                return mode, MODES[mode]
            case "magvalue":
                return instamatic.config.microscope.ranges[MODES[mode]][step], "X", ""
        return self.values[name]

    def change(self, name: str, *arguments: Any) -> int:
        with Path("calls.jsonl").open("a") as calls:
            print(json.dumps([name, *arguments]), file=calls)
        subject = name.removeprefix("select").removeprefix("set")
        if name == "stop":
            for motor in self.motors.values():
                motor.go(motor.position())
        elif subject in self.motors:
            self.motors[subject].go(*arguments)
        elif subject in self.values:
            self.values[subject] = arguments
        else:
            raise AttributeError(f"the stand-in has no {name}")
        return SUCCESS


def main() -> None:
    client = SimpleNamespace(
        GetModule=lambda _: SimpleNamespace(TEM3=None), CreateObject=lambda *_: Library()
    )
    comtypes = SimpleNamespace(
        client=client,
        CLSCTX_ALL=None,
        COINIT_MULTITHREADED=None,
        CoInitializeEx=lambda _: None,
        CoUninitialize=lambda: None,
    )
    modules: dict[str, Any] = {"comtypes": comtypes, "comtypes.client": client}
    sys.modules.update(modules)

    from instamatic.server import tem_server

    tem_server.main()


if __name__ == "__main__":
    main()
