"""Our `openfibsem` driver against the real fibsem server and its demo microscope, on loopback."""

import io
import json
import math
import signal
import subprocess
import sys
import time
import urllib.request

import pytest
import tifffile
from conftest import HOST, PATIENCE

# The demo microscope takes 5 s for any pattern. It has 2 nA, and no 1.8 nA.
PROTOCOL = """
tasks:
  Pit:
    milling:
      pit:
        field_of_view: 80.0e-6
        stages:
          - name: Pit
            milling: {milling_current: 1.8e-9, milling_voltage: 30.0e+3, application_file: Si}
            pattern:
              name: Rectangle
              point: {x: 4.0e-6, y: 3.0e-6}
              width: 10.0e-6
              height: 5.0e-6
              depth: 1.0e-6
"""


@pytest.fixture
def run(serve, port):
    server = [sys.executable, "-m", "fibsem.server.server", "--manufacturer", "Demo"]
    server += ["--ip-address", HOST, "--host", HOST, "--port", str(port)]
    return serve(server, 'driver = "openfibsem"\nwidth = 384\nheight = 256', name="fib")


@pytest.fixture
def ask(port):
    """Asks the server itself, with a POST if there are keys for a body."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def answer(path, **keys):
        body = json.dumps(keys).encode() if keys else None
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(f"http://{HOST}:{port}/{path}", body, headers)
        with opener.open(request, timeout=PATIENCE) as response:
            if response.headers.get_content_type() == "image/tiff":
                return tifffile.imread(io.BytesIO(response.read()))
            return json.load(response)

    return answer


def beam(ask, beam_type):
    return ask("beam_settings/get", beam_type=beam_type)["beam_settings"]


def test_the_stage_and_both_beams_are_driven(run, ask, tmp_path):
    run("move", "fib.x=80um", "fib.tilt=2deg")
    position = ask("stage_position")["position"]
    assert [position[axis] for axis in "xyzrt"] == pytest.approx([80e-6, 0, 0, 0, math.radians(2)])
    assert all(f"fib.{axis}" in str(run("position")) for axis in ["z", "rotation"])

    run("set", "fib.field_of_view=96um", "fib.voltage=5kV", "fib_ion.field_of_view=48um")
    run("set", "fib_ion.shift_y=2um")
    electrons, ions = beam(ask, "ELECTRON"), beam(ask, "ION")
    assert [electrons["hfw"], electrons["voltage"]] == pytest.approx([96e-6, 5e3])
    assert [ions["hfw"], ions["shift"]["y"]] == pytest.approx([48e-6, 2e-6])
    values = run("get")["values"]
    assert (values["fib.voltage"], values["fib_ion.voltage"]) == (5e3, 30e3)

    for camera, beam_type in [("fib", "ELECTRON"), ("fib_ion", "ION")]:
        run("snap", "--camera", camera, "--out", tmp_path / f"{camera}.tif")
        ours = tifffile.imread(tmp_path / f"{camera}.tif")
        theirs = ask("last_image", beam_type=beam_type)
        assert ours.shape == (256, 384) and (ours == theirs).all()
    assert "CANNOT BE STOPPED" in str(run("check"))


def test_a_protocol_is_milled_and_can_be_interrupted(run, ask, binary, tmp_path):
    protocol = tmp_path / "protocol.yaml"
    protocol.write_text(PROTOCOL)
    command = [binary, "mill", protocol, "--instrument", tmp_path / "fib.toml"]
    command += ["--realign", "never", "--json", "--yes"]
    imaging = beam(ask, "ION")

    for is_interrupted in [False, True]:
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as mill:
            deadline = time.monotonic() + PATIENCE
            while ask("milling_state")["state"] != "RUNNING":
                assert mill.poll() is None and time.monotonic() < deadline, "it does not mill"
                time.sleep(0.05)
            milling = beam(ask, "ION")
            patterns = ask("estimate_milling_time")["seconds"] / 5
            if is_interrupted:
                mill.send_signal(signal.SIGINT)
            outcome = json.loads(mill.communicate(timeout=PATIENCE)[0])
        assert [milling["beam_current"], milling["hfw"], patterns] == [2e-9, 80e-6, 1]
        assert outcome["status"] == ("cancelled" if is_interrupted else "done")
        assert (mill.returncode != 0) == is_interrupted
        assert ask("milling_state")["state"] == "IDLE"
        assert ask("estimate_milling_time")["seconds"] == 0
        now = beam(ask, "ION")
        assert [now["beam_current"], now["hfw"]] == [imaging["beam_current"], imaging["hfw"]]
