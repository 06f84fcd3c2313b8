"""Devices written in Python."""

import math
import threading

import parfocal
import pytest
from conftest import NAMES
from parfocal import Axis, AxisStatus, guards


class Piezo(parfocal.Actuator):
    name = "piezo"

    def __init__(self, **options):
        self.axes = [Axis(name, (-1e-3, 1e-3), 1e-8, 1e-2, latency=0, **options) for name in "xy"]
        self.at, self.log = {"x": 0.0, "y": 0.0}, []

    def start_move(self, target):
        self.log.append(target)
        self.at |= target

    def status(self):
        return {name: AxisStatus(value) for name, value in self.at.items()}

    def stop(self):
        self.log.append("stop")


def test_they_get_limits_backlash_and_guards():
    piezo = Piezo(backlash=10e-6)
    rules = [
        guards.soft_limit("piezo.x", -math.inf, 5e-4),
        guards.largest_step("piezo.y", 3e-4),
        guards.keep_out({"piezo.x": (1e-4, 1), "piezo.y": (1e-4, 1)}),
        guards.only_while("piezo.y", "piezo.x", -1e-5, 1),
    ]
    with parfocal.assemble(piezo, guards=rules) as rig:
        with pytest.raises(parfocal.OutOfRange):
            rig.move({"piezo.x": -2e-3})
        for rule, target in [
            ("soft_limit", {"piezo.x": 6e-4}),
            ("largest_step", {"piezo.y": 4e-4}),
            ("keep_out", {"piezo.x": 2e-4, "piezo.y": 2e-4}),
        ]:
            with pytest.raises(parfocal.Refused, match=rule):
                rig.move(target)
        assert piezo.log == []
        rig.move({"piezo.x": -50e-6})
        assert [leg["x"] for leg in piezo.log] == pytest.approx([-60e-6, -50e-6])
        with pytest.raises(parfocal.Refused, match="only_while"):
            rig.move({"piezo.y": 1e-5})


def test_an_exception_stops_the_device_and_comes_back_as_itself():
    error = OSError("the cable")

    class Broken(Piezo):
        def start_move(self, target):
            raise error

    piezo = Broken()
    with parfocal.assemble(piezo) as rig, pytest.raises(OSError) as raised:
        rig.move({"piezo.x": 1e-5})
    assert raised.value is error
    assert piezo.log == ["stop"]


def test_conformance_tells_a_right_driver_from_a_wrong_one():
    class Crossed(Piezo):
        def start_move(self, target):
            self.at = dict.fromkeys("xy", *target.values())

    good = parfocal.check_actuator(Piezo(), travel=1e-4, referencing=True)
    assert good, good
    assert "reaches-target" in [check.rule for check in good.checks if check.verdict == "passed"]
    bad = parfocal.check_actuator(Crossed(), travel=1e-4)
    assert not bad
    assert [check.rule for check in bad.checks if check.verdict == "failed"] == ["moves-one-axis"]


class Borrowed(parfocal.Camera):
    name, sensor = "mine", parfocal.Sensor(256, 256, pixel_size=26e-6, bit_depth=16)

    def __init__(self, grab):
        self.grab = grab

    def acquire(self):
        return self.grab().astype("u2")


def test_an_instrument_made_of_them_aligns(home_built):
    setup = home_built("z")

    class Lift(parfocal.Actuator):
        name, axes = "lift", [Axis("up", (5e-3, 20e-3), 1e-7, 1e-3, latency=0)]

        def start_move(self, target):
            setup.move({"z": target["up"]})

        def status(self):
            return {"up": AxisStatus(setup.sparc.position()[NAMES["z"]])}

        def stop(self):
            setup.stop()

    mirror = parfocal.MirrorLayout({"z": "lift.up"}, z_ceiling=13.3e-3)
    with parfocal.assemble(Lift(), camera=Borrowed(setup.grab), mirror=mirror) as rig:
        result = rig.align()
        with pytest.raises(parfocal.Refused, match="z_ceiling"):
            rig.move({"lift.up": 14e-3})
    assert (result.status, result.true_error) == ("aligned", None)
    assert setup.error() < 1e-6


def test_a_python_camera_replaces_that_of_a_file():
    with parfocal.open(camera=Borrowed(lambda: 1 / 0)) as sparc, pytest.raises(ZeroDivisionError):
        sparc.align()


class Box(parfocal.Actuator, parfocal.Beam, parfocal.Inputs):
    """One controller with a mirror's motors, a blanker and a door contact."""

    name = "box"
    axes = [Axis(name, (-1e-3, 60e-3), 1e-7, 1.0, latency=0) for name in "ls"]
    layout = parfocal.MirrorLayout({"l": "box.l", "s": "box.s"}, engaged=(48e-3, 1e-3))

    def __init__(self):
        self.at, self.level, self.threads = {"l": 0.0, "s": 0.0}, 0, set()
        self.parked = threading.Event()

    def start_move(self, target):
        self.threads.add(threading.get_ident())
        self.at |= target
        if target.get("l") == 0:
            self.parked.set()

    def status(self):
        return {name: AxisStatus(value) for name, value in self.at.items()}

    def stop(self):
        pass

    def is_high(self, number):
        self.threads.add(threading.get_ident())
        return self.level if number == 3 else 0

    def is_on(self):
        return False


def test_an_assembled_interlock_parks_the_mirror_and_keeps_it_parked():
    box = Box()
    door = parfocal.Interlock(box, input=3, trips_when="high")
    with parfocal.assemble(box, mirror=box.layout, interlock=door) as rig:
        rig.engage()
        box.parked.clear()
        box.level = 1
        assert box.parked.wait(60)
    with parfocal.assemble(box, mirror=box.layout, interlock=door) as rig:
        with pytest.raises(parfocal.Refused, match="interlock"):
            rig.engage()
        box.level = None
        with pytest.raises(parfocal.Refused, match="return True or False"):
            rig.engage()
        box.level, box.threads = False, set()
        rig.engage()
    assert len(box.threads) == 1
    with pytest.raises(parfocal.InvalidInput, match="engaged"):
        parfocal.assemble(box, interlock=door)


def test_an_assembled_beam_is_asked_before_an_alignment():
    box, camera = Box(), Borrowed(lambda: 1 / 0)
    with parfocal.assemble(box, beam=box, camera=camera, mirror=box.layout) as rig:
        rig.engage()
        with pytest.raises(parfocal.Refused, match="beam"):
            rig.align()
    with pytest.raises(parfocal.InvalidInput, match="MirrorLayout"):
        parfocal.assemble(box, beam=box)
