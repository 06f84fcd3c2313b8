"""The `gige` driver against real cameras' descriptions, each served on loopback."""

import gzip
import json
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import tifffile
from gige_camera import HEIGHT, REGION_STEP, WIDTH, Camera, ramp

MANTA = "AVT_Manta_G125B"
BLACKFLY = "PGR_Blackfly_20E4C"
TWELVE_BITS = ["Mono8", "Mono12Packed", "Mono12"]
Call = Callable[..., Any]


@pytest.fixture
def description(outside_file: Call) -> Call:
    return lambda name: gzip.decompress(
        outside_file(f"genicam/{name}.xml.gz").read_bytes()
    ).decode()


@pytest.fixture
def run(binary: Path, tmp_path: Path) -> Call:
    """Runs a command on a camera, which must succeed, and gives its JSON."""

    def run(camera: Camera, *arguments: object) -> Any:
        file = tmp_path / "camera.toml"
        file.write_text(f'format = 1\n[devices.ccd]\ndriver = "gige"\nhost = "{camera.host}"\n')
        command = [*map(str, [binary, *arguments, "--instrument", file, "--json"])]
        done = subprocess.run(command, capture_output=True, text=True, timeout=90, check=False)
        assert done.returncode == 0, done.stdout
        return json.loads(done.stdout)

    return run


@pytest.fixture
def snap(run: Call, tmp_path: Path) -> Call:
    """Takes a frame, and gives its pixels."""

    def snap(camera: Camera, *options: object) -> Any:
        run(camera, "snap", *options, "--out", tmp_path / "frame.tif")
        return tifffile.imread(tmp_path / "frame.tif")

    return snap


@pytest.mark.parametrize(
    ("name", "binning", "depth"),
    [
        (MANTA, 2, 12),
        ("Basler-a2A2600-20gmBAS", 2, 12),
        ("Basler_piA640_210gm", 2, 12),
        ("PGR_Blackfly_13E4C-CS", 2, 12),
        (BLACKFLY, 2, 12),
        # It has no binning, and always offers 16 bits.
        ("TIS_dmk_33GX174", 1, 16),
    ],
)
def test_it_gives_a_frame_an_exposure_and_a_binning(
    description: Call, snap: Call, name: str, binning: int, depth: int
) -> None:
    with Camera(description(name), TWELVE_BITS) as camera:
        pixels = snap(camera, "--exposure", "10ms", "--binning", binning)
    np.testing.assert_array_equal(pixels, ramp(HEIGHT // binning, WIDTH // binning, depth))
    [frame] = camera.frames
    # To half a step of 35 us.
    assert frame["exposure"] == pytest.approx(10e-3, abs=18e-6)
    assert {frame["BinningHorizontal"] or 1, frame["BinningVertical"] or 1} == {binning}
    assert {frame["ExposureAuto"], frame["GainAuto"]} == {"Off"}
    assert frame["TriggerMode"] == "On"
    # The Basler pilot has no trigger but the one that starts an acquisition.
    assert (frame["AcquisitionMode"] == "SingleFrame") == ("piA" in name)
    assert camera.features.get("TriggerMode") == "Off"


def test_a_region_is_widened_to_the_cameras_steps(description: Call, snap: Call) -> None:
    with Camera(description("Basler_piA640_210gm"), TWELVE_BITS) as camera:
        pixels = snap(camera, "--roi", "13,21,100,50")
    [frame] = camera.frames
    region = [frame[name] for name in ["OffsetX", "OffsetY", "Width", "Height"]]
    assert REGION_STEP == 8 and region == [8, 16, 112, 56] and pixels.shape == (56, 112)


@pytest.mark.parametrize("model", ["Blackfly BFLY-PGE-31S4M", "Blackfly BFLY-PGE-20E4M"])
def test_only_the_models_that_send_the_high_byte_first_are_read_so(
    description: Call, snap: Call, model: str
) -> None:
    with Camera(description(BLACKFLY), ["Mono8", "Mono16"], model) as camera:
        camera.is_big_endian = "31S4M" in model
        np.testing.assert_array_equal(snap(camera), ramp(HEIGHT, WIDTH, 16))


def test_a_slow_transfer_is_waited_for(description: Call, snap: Call) -> None:
    with Camera(description(MANTA), TWELVE_BITS) as camera:
        camera.transfer = 3.0
        np.testing.assert_array_equal(snap(camera), ramp(HEIGHT, WIDTH, 12))
    assert len(camera.frames) == 1


@pytest.mark.parametrize(
    ("old", "new", "selector", "mode"),
    [
        ('Name="FrameStart"', 'Name="FrameBurstStart"', "FrameBurstStart", "On"),
        ('Name="FrameStart"', 'Name="LineStart"', "AcquisitionStart", "On"),
        ('Name="Software"', 'Name="Line9"', "FrameStart", "Off"),
    ],
)
def test_it_conforms_without_the_usual_trigger(
    description: Call, run: Call, old: str, new: str, selector: str, mode: str
) -> None:
    xml = description(MANTA).replace(old, new)
    with Camera(xml, TWELVE_BITS) as camera:
        camera.features.offer(f"TriggerSelector.{selector}")
        camera.features.put("TriggerSelector", selector)
        camera.features.offer("TriggerSource.Software")
        run(camera, "check", "--moves")
    assert {frame["TriggerMode"] for frame in camera.frames} == {mode}
    assert mode == "Off" or {frame["TriggerSelector"] for frame in camera.frames} == {selector}
