"""Our `openfibsem` driver against fibsem's server and its real backends for both vendors.

Under each backend lies a stand-in for the vendor's library, and the tests look at what arrives
there. A server takes seconds to start, so each vendor has one test.
"""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile
import yaml
from conftest import HOST, REPOSITORY
from fibsem_vendors.common import CALLS
from fibsem_vendors.tescan import IONS_OFF, SLOW_PRESET

KEYS = 'driver = "openfibsem"\nwidth = 384\nheight = 256\ntimeout = "3 s"\n'
PIT = {
    "name": "Rectangle",
    "point": {"x": 4e-6, "y": 3e-6},
    "width": 3e-6,
    "height": 2e-6,
    "depth": 1e-6,
}
TRENCHES = {"name": "Trench", "cross_section": "CleaningCrossSection"}
LINE = {"name": "Line", "start_x": 0.0, "start_y": 0.0, "end_x": 5e-6, "end_y": 0.0}


class Microscope:
    """The program on a server over the stand-in for `manufacturer`."""

    def __init__(self, manufacturer, serve, port, binary, folder):
        server = [sys.executable, "-m", "fibsem_vendors", manufacturer, HOST, str(port)]
        self.run = serve(server, KEYS, name="fib", PYTHONPATH=str(Path(__file__).parent))
        self.binary = binary
        self.folder = folder

    def add_key(self, line):
        with (self.folder / "fib.toml").open("a") as file:
            file.write(f"{line}\n")

    def refusal(self, *words):
        """What a command says that must fail."""
        command = [self.binary, *words, "--instrument", "fib.toml", "--state", "state.sqlite"]
        done = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=120, check=False
        )
        assert done.returncode != 0, done.stdout
        return done.stdout + done.stderr

    def milling(self, pattern, **settings):
        """The command that mills one stage."""
        stage = {"pattern": pattern, "milling": {"milling_current": 1e-9, "hfw": 80e-6} | settings}
        protocol = self.folder / "protocol.yaml"
        protocol.write_text(yaml.safe_dump({"stages": [stage]}))
        return "mill", protocol, "--realign", "never", "--start-over", "--yes"

    def arrived(self, call):
        """Each `call` that the stand-in has got so far."""
        path = self.folder / CALLS
        lines = path.read_text().splitlines() if path.exists() else []
        return [entry for entry in map(json.loads, lines) if entry["call"] == call]


@pytest.fixture
def microscope(serve, port, binary, tmp_path):
    return lambda manufacturer: Microscope(manufacturer, serve, port, binary, tmp_path)


def test_a_thermo_fisher_mills_only_with_the_application_file_and_order_that_were_meant(microscope):
    fib = microscope("ThermoFisher")
    assert "in place of `Pt dep`" in fib.refusal(*fib.milling(PIT, application_file="Pt dep"))
    assert "Serial" in fib.refusal(*fib.milling(TRENCHES, patterning_mode="Parallel"))
    assert 'allow = ["Pt dep"]' in fib.refusal(*fib.milling(LINE, application_file="Pt dep"))
    assert fib.arrived("start") == []

    fib.add_key('allow = ["Pt dep"]')
    assert fib.run(*fib.milling(TRENCHES, application_file="Si"))["status"] == "done"
    assert fib.run(*fib.milling(LINE, application_file="Pt dep"))["status"] == "done"
    trenches, line = fib.arrived("start")
    assert (trenches["mode"], trenches["current"]) == ("Serial", 1e-9)
    assert [pattern["file"] for pattern in trenches["patterns"]] == ["Si-ccs"] * 2
    assert [(one["kind"], one["file"]) for one in line["patterns"]] == [("line", "Pt dep")]
    assert {image["current"] for image in fib.arrived("image") if image["ions"]} == {20e-12}


def test_a_tescan_images_from_the_start_and_gets_no_beam_dose_or_preset_unasked(
    microscope, tmp_path
):
    fib = microscope("Tescan")
    (tmp_path / IONS_OFF).touch()
    assert "beams_may_come_on" in fib.refusal("set", "fib_ion.field_of_view=48um")
    fib.add_key("beams_may_come_on = true")
    assert "seems to be off" in fib.refusal("set", "fib_ion.field_of_view=48um")
    assert "seems to be off" in fib.refusal("snap", "--camera", "fib_ion", "--out", "off.tif")
    assert "seems to be off" in fib.refusal(*fib.milling(PIT, rate=1.3e-8))
    assert fib.arrived("switch_on") == []
    (tmp_path / IONS_OFF).unlink()

    for camera in ["fib", "fib_ion"]:
        fib.run("snap", "--camera", camera, "--out", tmp_path / f"{camera}.tif")
        assert tifffile.imread(tmp_path / f"{camera}.tif").shape == (256, 384)
    assert [image["column"] for image in fib.arrived("image")] == ["SEM", "FIB"]

    assert "etching_rate" in fib.refusal(*fib.milling(PIT))
    assert fib.arrived("start") == fib.arrived("preset") == []

    fib.add_key("etching_rate = 1.3e-8")
    fib.run("set", "fib_ion.shift_x=2um")
    # That is longer than the file's `timeout`.
    (tmp_path / SLOW_PRESET).write_text("3.5")
    assert fib.run(*fib.milling(PIT))["status"] == "done"
    (start,) = fib.arrived("start")
    assert (start["settings"]["rate"], start["settings"]["beamCurrent"]) == (1.3e-8, 1e-9)
    assert [(one["CenterX"], one["CenterY"]) for one in start["rectangles"]] == [(4e-6, 3e-6)]
    column = start["column"]
    assert column["preset"] == "30 keV; 1 nA"
    assert [column["field"], *column["shift"], column["rotation"]] == pytest.approx(
        [0.08, 0.002, 0, 0]
    )
    presets = [preset["name"] for preset in fib.arrived("preset")]
    assert presets == ["30 keV; 1 nA", "30 keV; 1 nA", "30 keV; 20 pA"]
    assert {image["preset"] for image in fib.arrived("image")} == {"30 keV; 20 pA"}


def test_the_manual_installs_the_versions_that_are_tested():
    tested = (REPOSITORY / "interop/requirements.txt").read_text().splitlines()
    manual = (REPOSITORY / "docs/fib-sems.md").read_text()
    fibsem, xsdata = (
        next(line for line in tested if line.startswith(f"{name}=="))
        for name in ["fibsem", "xsdata"]
    )
    assert f"install `{fibsem.replace('==', '[server]==')}` and `{xsdata}`" in manual
