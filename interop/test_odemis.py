"""Microscope files from Odemis' repository import, and then park, engage and align on emulators."""

import re
import subprocess
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

# What an owner would measure. Each file's engaged position lies within these.
RANGES = {"l": '["0 mm", "75 mm"]', "s": '["-6 mm", "6 mm"]'}
AXES = "devices.mirror.axes"
NO_RANGES = [f"{AXES}.l.range", f"{AXES}.s.range"]


def fill_in(text: str) -> str:
    text = re.sub(r"(?m)^port = .*", 'port = "emulated"', text)
    for axis, ends in RANGES.items():
        text = re.sub(rf'(?m)^(axes\.{axis} = .*range = )("FILL IN"|\[.*\])', rf"\1{ends}", text)
    return text.replace('z_ceiling = "FILL IN"', 'z_ceiling = "13.35 mm"')


@pytest.mark.parametrize(
    ("name", "blanks", "channels", "engaged"),
    [
        ("sparc2", NO_RANGES, {"s": 0, "l": 1}, {"l": 0.069007226, "s": 0.0027454942}),
        (
            "sparc2-sim-zeiss",
            [*NO_RANGES, "guards.z_ceiling"],
            {"s": 0, "l": 1},
            {"l": 0.07, "s": 0.005},
        ),
        (
            "sparc2-time-correlator",
            ["mirror.engaged.s"],
            {"l": 0, "s": 1},
            {"l": 0.048, "s": 0.002},
        ),
    ],
)
def test_a_real_file_parks_engages_and_aligns(
    parfocal: Callable[..., Any],
    binary: Path,
    outside_file: Callable[[str], Path],
    tmp_path: Path,
    name: str,
    blanks: list[str],
    channels: dict[str, int],
    engaged: dict[str, float],
) -> None:
    file = tmp_path / "sparc.toml"
    imported = parfocal("init", file, "--from-odemis", outside_file(f"odemis/{name}.odm.yaml"))
    assert [blank["name"] for blank in imported["blanks"]] == blanks
    assert "Spectrograph" in [component["name"] for component in imported["skipped"]]
    axes = tomllib.loads(file.read_text())["devices"]["mirror"]["axes"]
    assert {axis: keys["channel"] for axis, keys in axes.items()} == channels

    # The ports are emulated first, so that no real one is opened should the refusal fail.
    file.write_text(re.sub(r"(?m)^port = .*", 'port = "emulated"', file.read_text()))
    command = [str(binary), "check", "--instrument", str(file)]
    refused = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert refused.returncode == 2
    assert "range" in refused.stderr

    # Each command starts a new simulator: engaged, unless the file says otherwise.
    text = fill_in(file.read_text())
    file.write_text(text)
    on_emulators = ("--instrument", file, "--instant")
    assert parfocal("align", *on_emulators)["status"] == "aligned"
    parked = parfocal("park", *on_emulators)["position"]
    assert [parked["mirror.l"], parked["mirror.s"]] == pytest.approx([0, 0], abs=1e-6)
    file.write_text(text + '\n[simulator]\nmechanics.start = "parked"\n')
    position = parfocal("engage", *on_emulators)["position"]
    assert {axis: position[f"mirror.{axis}"] for axis in "ls"} == pytest.approx(engaged, abs=1e-6)
