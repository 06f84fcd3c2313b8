"""Every argument is honoured, or refused by name."""

from pathlib import Path

import numpy as np
import parfocal
import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def test_the_simulator_starts_at_the_misalignment_given():
    with parfocal.open(misaligned={"l": 10e-6, "z": np.float32(-4e-6)}, instant=True) as sparc:
        assert sparc.misalignment() == pytest.approx({"l": 10e-6, "s": 0, "z": -4e-6}, abs=1e-9)


def test_settings_change_those_of_the_file_and_leave_the_seeds_misalignment(tmp_path):
    file = tmp_path / "sparc.toml"
    file.write_text(
        (EXAMPLES / "sparc-emulated.toml").read_text() + "\n[simulator.camera]\nheight = 128\n"
    )
    dark = np.full((128, 320), 900, "u2")
    np.save(tmp_path / "dark.npy", dark)
    camera = {"width": np.int64(320), "exposure": 0.02, "background": tmp_path / "dark.npy"}
    settings = {"camera": camera, "camera.pixel_size": "13 um"}
    with parfocal.open(file, seed=3, simulator=settings, instant=True) as sparc:
        frame, misalignment = sparc.snap(), sparc.misalignment()
    assert (frame.pixels.shape, frame.exposure, frame.pixel_size) == (dark.shape, 0.02, 13e-6)
    assert np.median(frame) == pytest.approx(900, abs=3)
    with parfocal.open(file, seed=3, instant=True) as sparc:
        assert sparc.misalignment() == pytest.approx(misalignment, abs=1e-7)


def test_the_column_takes_its_own_settings():
    settings = {"width": 128, "field_of_view": 64e-6, "astigmatism": (0, 1e-6), "drift": 0}
    with parfocal.open(column=True, simulator=settings, instant=True) as sem:
        frame = sem.snap()
    assert (frame.pixels.shape[1], frame.pixel_size) == (128, pytest.approx(0.5e-6))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"misaligned": {"x": 1e-6}}, "misaligned names"),
        ({"misaligned": {"l": "far"}}, "give metres"),
        ({"misaligned": {"l": np.nan}}, "misaligned.l is nan"),
        ({"misaligned": "z", "column": True}, "misaligned cannot"),
        ({"path": EXAMPLES / "column-simulated.toml", "column": True}, "column=True"),
        ({"path": EXAMPLES / "column-simulated.toml", "simulator": {"dose": 1}}, "simulator is"),
        ({"simulator": {"camera.widht": 9}}, "`camera.widht`.*width"),
        ({"simulator": {"camera.width.more": 9}}, "no such setting"),
        ({"simulator": {"camera.width": 0}}, "camera.width"),
        ({"simulator": {"camera.width": 9, "camera": {"width": 8}}}, "twice"),
        ({"simulator": {"camera.width": 9}, "column": True}, "`camera.width`"),
    ],
)
def test_open_refuses_what_it_could_not_honour(arguments, words):
    with pytest.raises(parfocal.InvalidInput, match=words):
        parfocal.open(**arguments, instant=True)


def test_a_seed_needs_something_simulated(tmp_path):
    file = tmp_path / "real.toml"
    device = (
        f'driver = "zaber"\nport = "{tmp_path}/absent"\naxes.x = {{ device = 1, step = "1 um" }}'
    )
    file.write_text(f"format = 1\n[devices.stage]\n{device}\n")
    with pytest.raises(parfocal.InvalidInput, match="seed is for the simulator"):
        parfocal.open(file, seed=5)


def test_nothing_else_is_taken_and_dropped(tmp_path, sparc, home_built):
    with parfocal.open(column=True, instant=True) as sem:
        misspelt = {"list": "a.csv", "folder": tmp_path, "library": {"a": {"voltag": 5e3}}}
        for call, words in [
            (lambda: sem.routine("focus", range=np.nan), "range is nan"),
            (lambda: sem.routine("acquire", **misspelt), "no setting `voltag`"),
            (lambda: sparc.align(axes={"l": 5e-6}), "only their names"),
            (lambda: home_built().align(exposure_range=(0.1, 1)), "needs set_exposure"),
        ]:
            with pytest.raises(parfocal.InvalidInput, match=words):
                call()
