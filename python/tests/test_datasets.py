"""Data sets, as NumPy reads them."""

import numpy as np
import parfocal
import pytest
from parfocal import DatasetPlan

GRID = DatasetPlan(grid=5, axes="z", range=20e-6, binning=2, exposure=0.02)


def assert_is_the_grid(path):
    data = np.load(path, mmap_mode="r")
    assert (data["frame"].shape, data["frame"].dtype) == ((5, 128, 512), np.uint16)
    assert data["offset"][:, 2] == pytest.approx([0, -10e-6, 10e-6, -20e-6, 20e-6], abs=1e-7)
    assert not data["offset"][:, :2].any()
    assert (data["index"].tolist(), set(data["exposure"])) == ([0, 1, 2, 3, 4], {0.02})
    light = np.sort(data["frame"].reshape(5, -1), axis=1)[:, -3:]
    assert light[0].sum() == light.sum(axis=1).max(), "the sharpest frame is not at offset 0"


def test_from_the_simulator(tmp_path):
    done = parfocal.dataset(tmp_path, GRID)
    assert (done.status, len(done.load())) == ("complete", 5)
    assert_is_the_grid(tmp_path / "samples.npy")


def test_from_an_instrument_with_a_pause(tmp_path):
    with parfocal.open(misaligned="", instant=True) as sparc:
        start = sparc.position()
        assert sparc.dataset(tmp_path, GRID, pause_after=2).status == "paused"
        assert sparc.position() == pytest.approx(start)
        assert_is_the_grid(sparc.dataset(tmp_path, GRID).samples)
        assert sparc.snap().binning == 1


def test_an_interrupted_run_can_be_read_and_resumes_to_the_same_file(tmp_path):
    plan, parts = DatasetPlan(random=6, binning=4, seed=2), tmp_path / "parts"

    def interrupt(done, _):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        parfocal.dataset(parts, plan, progress=interrupt)
    assert len(np.load(parts / "samples.npy")) == 2
    paused = parfocal.dataset(parts, plan, progress=lambda *_: parfocal.pause_dataset(parts))
    assert (paused.status, paused.frames) == ("paused", 3)
    whole = parfocal.dataset(tmp_path / "whole", plan)
    assert parfocal.dataset(parts, plan).samples.read_bytes() == whole.samples.read_bytes()


@pytest.mark.parametrize(
    "plan", [DatasetPlan(), DatasetPlan(grid=3, range=3e-4), DatasetPlan(random=10**9)]
)
def test_bad_plans_leave_nothing_behind(tmp_path, plan):
    with pytest.raises(parfocal.InvalidInput):
        parfocal.dataset(tmp_path / "set", plan)
    assert not (tmp_path / "set").exists()
