"""Our TEM drivers against the real servers of temscript and Instamatic, on loopback."""

import importlib.util
import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile
import yaml
from conftest import HOST
from temscript import RemoteMicroscope

INSTAMATIC_AXES = """
axes.x = { range = ["-1 mm", "1 mm"], speed = "100 um/s", latency = "0.1 s" }
axes.beta = { range = ["-45 deg", "45 deg"], speed = "20 deg/s", latency = "0.1 s" }
"""
JEOL = f"""driver = "instamatic"
backend = "jeol"
encoding = "pickle"
shift_step = "0.5 nm"
{INSTAMATIC_AXES}"""


def assert_a_preset_undoes(run, *changes):
    before = run("get")["values"]
    run("save-preset", "found")
    changed = run("set", *changes)["values"]
    assert all(before[name] != value for name, value in changed.items())
    assert run("restore-preset", "found")["status"] == "done"
    assert run("get")["values"] == pytest.approx(before)


def test_temscripts_server_is_driven(serve, port, tmp_path):
    server = Path(sys.executable).with_name("temscript-server")
    run = serve(
        [server, "--null", "--host", HOST, "--port", str(port)],
        'driver = "temscript"\naxes = { x = {}, tilt = {}, beta = {} }',
    )
    theirs = RemoteMicroscope((HOST, port))
    run("set", "exposure=10ms", "binning=8", "on=true", "shift_x=1um", "magnification=50000")
    assert theirs.get_column_valves_open() and theirs.get_magnification_index() == 5
    assert theirs.get_image_shift() == pytest.approx([1e-6, 0])
    assert run("get")["values"]["tem.voltage"] == 200e3
    assert "CANNOT BE STOPPED" in str(run("check", "--moves", "20um"))

    run("move", "tem.x=80um", "tem.tilt=3deg")
    position = theirs.get_stage_position()
    assert [position["x"], position["a"]] == pytest.approx([80e-6, math.radians(3)])
    assert_a_preset_undoes(run, "spot_size=7", "screen=up", "beam_tilt_y=2mrad", "mode=diffraction")
    run("set", "defocus=0.05")
    assert theirs.get_defocus() == 0.05
    assert "tem.field_of_view" not in run("get")["values"]
    run("snap", "--out", tmp_path / "frame.tif")
    assert tifffile.imread(tmp_path / "frame.tif").shape == (256, 256)


def configure_instamatic(folder, port, encoding, microscope):
    package = Path(importlib.util.find_spec("instamatic").origin).parent
    shutil.copytree(package / "config", folder / "config")
    (folder / "logs").mkdir()
    path = folder / "config/settings.yaml"
    ours = {
        "microscope": microscope,
        "tem_server_host": HOST,
        "tem_server_port": port,
        "tem_communication_protocol": encoding,
    }
    path.write_text(yaml.safe_dump(yaml.safe_load(path.read_text()) | ours))


@pytest.mark.parametrize("encoding", ["json", "pickle"])
def test_instamatics_server_is_driven(serve, port, tmp_path, encoding):
    configure_instamatic(tmp_path, port, encoding, "simulate")
    # Its simulated microscope starts at random values.
    start = "import random, instamatic.server.tem_server as s; random.seed(1); s.main()"
    keys = f'driver = "instamatic"\n{INSTAMATIC_AXES}'
    run = serve([sys.executable, "-c", start], keys, instamatic=str(tmp_path))

    values = run("get")["values"]
    assert (values["tem.voltage"], values["tem.magnification"]) == (200e3, 25000)
    assert run("set", "blanked=true")["values"] == {"tem.blanked": True}
    assert "CANNOT BE STOPPED" in str(run("check", "--moves", "20um"))
    x, beta = values["tem.x"] + 30e-6, values["tem.beta"] / 2
    run("move", f"tem.x={x * 1e9:.0f}nm", f"tem.beta={beta}rad")
    moved = run("get")["values"]
    assert [moved["tem.x"], moved["tem.beta"]] == pytest.approx([x, beta])
    assert_a_preset_undoes(run, "magnification=8000", "beam_shift_x=100", "mode=diff")


@pytest.fixture
def jeol(serve, port, tmp_path):
    """Runs a command on Instamatic's JEOL class, and gives what has reached JEOL's library."""
    configure_instamatic(tmp_path, port, "pickle", "jeol")
    server = [sys.executable, Path(__file__).with_name("jeol_library.py")]
    run, calls = serve(server, JEOL, instamatic=str(tmp_path)), tmp_path / "calls.jsonl"

    def arrivals(*words):
        calls.write_text("")
        run(*words)
        return [json.loads(line) for line in calls.read_text().splitlines()]

    return arrivals


def test_jeols_library_gets_its_own_units_and_nothing_unasked(jeol):
    assert jeol("get") == []
    assert sorted(jeol("move", "tem.x=-20um", "tem.beta=2deg")) == [
        ["settiltyangle", pytest.approx(2)],
        ["setx", -20_000],
    ]
    settings = ("magnification=8000", "spot_size=3", "shift_x=1um", "blanked=true", "screen=down")
    assert sorted(jeol("set", *settings)) == [
        ["selectangle", 0],
        ["selectspotsize", 2],
        ["setbeamblank", True],
        ["setis1", 32768 + 2000, 32768],
        ["setselector", 5],
    ]
    assert jeol("stop") == [["stop"]]


def test_a_jeols_stage_comes_back_from_its_limiter(jeol):
    with pytest.raises(AssertionError, match="came to rest at 100"):
        jeol("move", "tem.x=150um")
    # While x is on its limiter, the server tells nothing of the tilt's motion.
    assert jeol("move", "tem.beta=10deg") == [["settiltyangle", pytest.approx(10)]]
    assert jeol("move", "tem.x=50um") == [["setx", 50_000]]


def test_temscripts_client_drives_our_emulator(binary, port):
    command = [binary, "emulate", "temscript", "--tcp", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as emulator:
        try:
            emulator.stdout.readline()
            theirs = RemoteMicroscope((HOST, port))
            theirs.set_stage_position(x=5e-6, b=0.01)
            position = theirs.get_stage_position()
            assert [position["x"], position["b"]] == pytest.approx([5e-6, 0.01])
            theirs.set_camera_param("CCD", {"binning": 2})
            assert theirs.acquire("CCD")["CCD"].shape == (128, 128)
            with pytest.raises(RuntimeError, match="SIDEWAYS"):
                theirs._request_with_json_body("PUT", "/v1/screen_position", "SIDEWAYS")
        finally:
            emulator.terminate()
