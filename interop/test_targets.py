"""SerialEM's lists are read, and other programs read what is acquired at them."""

import json

import mrcfile
import numpy as np
import pytest
import tifffile


def test_mrcfile_validates_our_mrc_and_finds_the_tiffs_pixels(parfocal, tmp_path):
    (tmp_path / "list.csv").write_text("name,x (um),y (um)\nA,10,20\n")
    for kind in ("mrc", "tiff"):
        parfocal("acquire", tmp_path / "list.csv", tmp_path / kind, "--format", kind, "--instant")
    (path,), (tiff,) = tmp_path.glob("mrc/images/*.mrc"), tmp_path.glob("tiff/images/*.tif")
    state = json.loads(path.with_suffix(".json").read_text())
    assert mrcfile.validate(path)
    with mrcfile.open(path) as mrc:
        assert np.array_equal(mrc.data, tifffile.imread(tiff))
        field = float(mrc.voxel_size.x) * 1e-10 * mrc.data.shape[1]
        assert field == pytest.approx(state["field_of_view"], rel=1e-5)
        assert all(word in " ".join(mrc.get_labels()) for word in ("target=A", "voltage="))
    with tifffile.TiffFile(tiff) as file:
        assert "working_distance" in file.ome_metadata


def test_we_read_what_mrcfile_writes(parfocal, tmp_path):
    scene = np.random.default_rng(0).integers(0, 999, (80, 90))
    mrcfile.write(tmp_path / "a.mrc", scene[4:68, 8:78].astype(np.int16))
    mrcfile.write(tmp_path / "b.mrc", scene[6:70, 3:73].astype(np.float32))
    found = parfocal("shift", tmp_path / "a.mrc", tmp_path / "b.mrc")
    assert found["shift"] == pytest.approx([5, -2], abs=0.05)


def test_a_real_navigator_file_is_acquired(parfocal, outside_file, tmp_path):
    result = parfocal("acquire", outside_file("serialem.nav"), tmp_path, "--ignore-z", "--instant")
    assert result["images"] == len(list(tmp_path.glob("images/*.tif"))) > 0
