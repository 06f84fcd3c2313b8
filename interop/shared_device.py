"""Shares one device of a SPARC that is spread over processes: `shared_device.py NAME FOLDER`.

The three have only `FOLDER` in common, which stands for the room: each motor keeps its latest move
there, and the camera draws what it would see with the motors where they are.
"""

import json
import sys
import time
from pathlib import Path

import parfocal

SPEED = 1e-3
"""Metres a second."""
AXES = {"mirror": "ls", "sem": "z"}
START = {"l": 20e-6, "s": -15e-6, "z": 12e-6}
"""Metres past the focus."""


def latest_move(folder, axis):
    """When it began, from where and to where, and how many there have been."""
    file = Path(folder, axis)
    return json.loads(file.read_text()) if file.exists() else (0, START[axis], START[axis], 0)


def place(folder, axis):
    """Where the axis is, and whether it is moving."""
    began, start, goal, _ = latest_move(folder, axis)
    travel = SPEED * (time.monotonic() - began)
    if travel >= abs(goal - start):
        return goal, False
    return start + (travel if goal > start else -travel), True


class Motors(parfocal.Actuator):
    def __init__(self, name, folder):
        self.name, self.folder = name, folder
        self.axes = [parfocal.Axis(axis, (-0.05, 0.05), 1e-8, SPEED) for axis in AXES[name]]

    def head_for(self, axis, goal):
        here, moves = place(self.folder, axis)[0], latest_move(self.folder, axis)[3]
        move = (time.monotonic(), here, *((here, moves) if goal is None else (goal, moves + 1)))
        Path(self.folder, f"{axis}.new").write_text(json.dumps(move))
        Path(self.folder, f"{axis}.new").replace(Path(self.folder, axis))

    def start_move(self, target):
        for axis, goal in target.items():
            self.head_for(axis, goal)

    def status(self):
        return {axis: parfocal.AxisStatus(*place(self.folder, axis)) for axis in AXES[self.name]}

    def stop(self):
        for axis in AXES[self.name]:
            if place(self.folder, axis)[1]:
                self.head_for(axis, None)


class Camera(parfocal.Camera):
    name = "ccd"

    def __init__(self, folder):
        self.folder, self.frames, frame = folder, 0, parfocal.render()
        height, width = frame.pixels.shape
        self.sensor = parfocal.Sensor(width, height, pixel_size=frame.pixel_size, bit_depth=16)

    def acquire(self):
        self.frames += 1
        along, across, up = (place(self.folder, axis)[0] for axis in "lsz")
        return parfocal.render((-along, -across, up), seed=self.frames).pixels


if __name__ == "__main__":
    name, folder = sys.argv[1:]
    motors, camera = ([Motors(name, folder)], None) if name in AXES else ([], Camera(folder))
    with parfocal.assemble(*motors, camera=camera) as instrument:
        # The address comes once the test has wired this process' network.
        sharing = instrument.share(input())
        print(sharing.url, flush=True)
        sharing.wait()
