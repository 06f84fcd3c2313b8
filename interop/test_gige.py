"""The `gige` driver against Aravis' fake camera."""

import json
import os
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
import tifffile

IS_ROOT = os.geteuid() == 0


@contextmanager
def fake_camera(binary, folder, keys="", lost_per_mille=0):
    """Yields a function that runs a command on the camera, and gives its exit code and JSON.

    The fake's port is fixed and it listens for discovery, so both run in a network namespace
    that has nothing but loopback.
    """
    serve = f"ip link set lo up && exec arv-fake-gv-camera-0.8 -i 127.0.0.1 -r {lost_per_mille}"
    camera = subprocess.Popen(["unshare", "-n" if IS_ROOT else "-rn", "sh", "-c", serve])
    enter = ["nsenter", f"--target={camera.pid}", "--net"]
    enter += [] if IS_ROOT else ["--user", "--preserve-credentials"]
    file = folder / "camera.toml"
    file.write_text(f'format = 1\n[devices.ccd]\ndriver = "gige"\nhost = "127.0.0.1"\n{keys}')

    def is_listening():
        is_inside = os.readlink(f"/proc/{camera.pid}/ns/net") != os.readlink("/proc/self/ns/net")
        with open(f"/proc/{camera.pid}/net/udp") as sockets:
            return is_inside and f"0100007F:{3956:04X}" in sockets.read()

    def run(*arguments):
        command = [*enter, binary, *map(str, arguments), "--instrument", file, "--json"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
        return done.returncode, json.loads(done.stdout)

    try:
        deadline = time.monotonic() + 10
        while not is_listening():
            assert camera.poll() is None and time.monotonic() < deadline, "the fake did not start"
            time.sleep(0.02)
        yield run
    finally:
        camera.kill()
        camera.wait()


@pytest.mark.parametrize(
    ("pixel_format", "unit", "period"), [("Mono8", 1, 255), ("Mono16", 256, 65535)]
)
def test_frames_are_the_fakes_ramp_exactly(binary, tmp_path, pixel_format, unit, period):
    # At 10 ms the fake's ramp has a scale of 1.
    keys = f'pixel_format = "{pixel_format}"\nexposure = "10 ms"'
    with fake_camera(binary, tmp_path, keys) as run:
        for name, options, shape in [
            ("a", [], (512, 512)),
            ("b", ["--roi", "0,0,320,96"], (96, 320)),
        ]:
            code, answer = run("snap", *options, "--out", tmp_path / f"{name}.tif")
            assert code == 0, answer
            pixels = tifffile.imread(tmp_path / f"{name}.tif")
            y, x = np.indices(shape)
            # The ramp starts at the frame's id, which the first pixel gives away.
            np.testing.assert_array_equal(pixels, (int(pixels[0, 0]) + unit * (x + y)) % period)


def test_it_passes_the_conformance_suite(binary, tmp_path):
    # The fake does not wait out its exposure, which only a short one hides.
    with fake_camera(binary, tmp_path, 'exposure = "100 us"\npixel_size = "5 um"') as run:
        code, answer = run("check", "--moves")
    assert code == 0 and [check["verdict"] for check in answer["checks"]] == ["passed"] * 7, answer


def test_lost_packets_end_in_an_error_and_not_in_a_hang(binary, tmp_path):
    with fake_camera(binary, tmp_path, lost_per_mille=300) as run:
        code, answer = run("snap", "--out", tmp_path / "lost.tif")
    assert (code, answer["kind"]) == (1, "timeout") and not (tmp_path / "lost.tif").exists()
