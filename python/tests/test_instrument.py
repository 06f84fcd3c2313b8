"""Open instruments, blocking and with asyncio."""

import asyncio
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import parfocal
import pytest

EMULATED = Path(__file__).parents[2] / "examples/sparc-emulated.toml"


def test_move_and_snap(sparc):
    z = sparc.position()["sem.z"]
    assert sparc.move({"sem.z": np.float32(-5e-6)}, relative=True) == pytest.approx(
        {"sem.z": z - 5e-6}
    )
    frame = sparc.snap(exposure=0.05, binning=2)
    assert (frame.pixels.shape, frame.exposure, frame.pixel_size) == ((128, 512), 0.05, 52e-6)
    assert not frame.pixels.flags.owndata, "the pixels were copied"
    assert sparc.snap().pixels.shape == (256, 1024)


def test_errors_have_their_kind(sparc):
    with pytest.raises(parfocal.OutOfRange, match="sem.z"):
        sparc.move({"sem.z": 1.0})
    with pytest.raises(parfocal.InvalidInput, match="finite"):
        sparc.move({"sem.z": float("nan")})
    with pytest.raises(parfocal.InvalidInput, match="mirror.l"):
        sparc.move({"miror.l": 0})
    with pytest.raises(parfocal.InvalidInput, match="seconds"):
        sparc.snap(exposure=-1)
    with pytest.raises(parfocal.InvalidInput, match="absent.toml"):
        parfocal.open("absent.toml")
    sparc.close()
    with pytest.raises(parfocal.InvalidInput, match="closed"):
        sparc.position()


def test_park_engage_and_align_through_the_drivers_of_a_file(tmp_path):
    steps = []
    with parfocal.open(EMULATED, instant=True, state=tmp_path / "state.sqlite") as sparc:
        with pytest.raises(parfocal.Refused, match="z_ceiling"):
            sparc.move({"sem.z": 14e-3})
        sparc.park(progress=steps.append)
        assert (sparc.mirror_state(), steps[-1].done) == ("parked", 1)
        with pytest.raises(parfocal.Refused, match="engage"):
            sparc.align()
        sparc.engage()
        result = sparc.align()
        assert result.status == "aligned"
        assert result.true_error < 1e-6
        sparc.park()
        assert sparc.engage()["mirror.l"] == pytest.approx(result.position["l"], abs=1e-8)


def test_asyncio_aligns_while_the_loop_runs(sparc):
    async def main():
        task, turns = asyncio.create_task(sparc.aio.align(axes="z")), 0
        while not task.done():
            await sparc.aio.position()
            turns += 1
        return task.result(), turns

    result, turns = asyncio.run(main())
    assert result.frames > 3
    assert turns > 1


def assert_stopped_on_the_way(sparc):
    now = sparc.status()["mirror.l"]
    assert not now.moving
    assert now.position > 1e-3


def test_cancelling_a_task_stops_the_hardware():
    async def main():
        task = asyncio.create_task(sparc.aio.move({"mirror.l": 0.0}))
        while not (await sparc.aio.status())["mirror.l"].moving:
            pass
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task

    with parfocal.open() as sparc:
        asyncio.run(main())
        assert_stopped_on_the_way(sparc)


def once_moving(sparc, action):
    def watch():
        while not sparc.status()["mirror.l"].moving:
            pass
        action()

    thread = threading.Thread(target=watch)
    thread.start()
    return thread


def test_ctrl_c_stops_the_hardware_and_other_threads_run_meanwhile():
    with parfocal.open() as sparc:
        with pytest.raises(KeyboardInterrupt):
            once_moving(sparc, lambda: signal.raise_signal(signal.SIGINT))
            sparc.move({"mirror.l": 0.0})
        assert_stopped_on_the_way(sparc)


def test_stop_from_another_thread_ends_a_move():
    with parfocal.open() as sparc:
        stopper = once_moving(sparc, sparc.stop)
        with pytest.raises(parfocal.Error) as raised:
            sparc.move({"mirror.l": 0.0})
        stopper.join()
        assert raised.value.kind in ("cancelled", "stopped")
        assert_stopped_on_the_way(sparc)


def test_leaving_python_stops_a_move():
    script = """
import parfocal, threading
class Endless(parfocal.Actuator):
    name, axes, going = "d", [parfocal.Axis("x", (0, 1), 1e-6, 1e-3)], threading.Event()
    def start_move(self, target): self.going.set()
    def status(self): return {"x": parfocal.AxisStatus(0, self.going.is_set())}
    def stop(self): self.going.clear(); print("stopped")
rig = parfocal.assemble(Endless())
rig.begin.move({"d.x": 1})
Endless.going.wait()
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert (ended.returncode, ended.stdout.strip(), ended.stderr) == (0, b"stopped", b"")
