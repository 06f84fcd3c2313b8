"""A user's module, which the tests of the command put beside their instrument files."""

import functools
import threading

import numpy as np
import parfocal
from parfocal import Axis, AxisStatus


@functools.cache
def world():
    """The hardware behind `Sem` and `Ccd`."""
    return parfocal.open(misaligned={"z": 10e-6}, instant=True)


class Sem(parfocal.Actuator, parfocal.Beam, parfocal.Vacuum, parfocal.Controls):
    axes = [Axis("z", (5e-3, 20e-3), 1e-7, 1e-3, latency=0)]
    controls = [parfocal.Control("spot", (1, 7))]

    def __init__(self, vacuum="ready"):
        self.vacuum, self.blanked, self.spot = vacuum, False, 3
        world()

    def start_move(self, target):
        world().move({"sem.z": target["z"]})

    def status(self):
        return {"z": AxisStatus(world().position()["sem.z"])}

    def stop(self):
        pass

    def is_on(self):
        return True

    def set_on(self, on):
        print("switched")

    def is_blanked(self):
        return self.blanked

    def set_blanked(self, blanked):
        print(f"blanked {blanked}", flush=True)
        self.blanked = world().blanked = blanked

    def working_distance(self):
        return 13e-3

    def vacuum_state(self):
        return self.vacuum

    def get_control(self, name):
        return self.spot

    def set_control(self, name, value):
        self.spot = value


class Ccd(parfocal.Camera):
    sensor = parfocal.Sensor(256, 256, pixel_size=26e-6, bit_depth=16)

    def __init__(self, hangs_in_the_dark=False):
        print("camera made")
        self.hangs_in_the_dark = hangs_in_the_dark

    def acquire(self):
        pixels = world().snap(roi=(384, 0, 256, 256)).pixels
        if not getattr(world(), "blanked", False):
            return pixels
        if self.hangs_in_the_dark:
            print("hanging", flush=True)
            threading.Event().wait()
        return np.full_like(pixels, np.median(pixels))


class Crawler(parfocal.Actuator):
    """It never arrives, and tells what it is told."""

    axes = [Axis("x", (0, 1), 1e-6, 1e-4, latency=0)]

    def __init__(self, fails=False):
        self.fails, self.moving, self.made_on = fails, False, threading.get_ident()

    def start_move(self, target):
        assert threading.get_ident() == self.made_on
        self.moving = True
        print("moving", flush=True)

    def status(self):
        if self.fails and self.moving:
            self.fails = False
            raise OSError("the cable")
        return {"x": AxisStatus(0.0, self.moving)}

    def stop(self):
        self.moving = False
        print("halted", flush=True)

    def close(self):
        print("closed", flush=True)


def stay(probe):
    return parfocal.Conclusion.not_aligned(f"stayed with {probe.frames_left} frames")


class Frugal(parfocal.Strategy):
    default_frames = 33

    def run(self, probe):
        return stay(probe)


def stumble(probe):
    return 1 / 0


def brood(probe):
    print("brooding", flush=True)
    while True:
        pass
