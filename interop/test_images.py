"""Real frames go into `spot`, and other programs read what `render` writes."""

import json
import subprocess

import numpy as np
import pytest
import tifffile
from PIL import Image

SOURCE = ("--source", "30um,-20um,25um")


@pytest.mark.parametrize("name", ["sparc-aligned.h5", "sparc-aligned.tif"])
def test_spot_on_a_real_frame(parfocal, outside_file, name):
    spot = parfocal("spot", outside_file(name))
    assert spot["found"] and not spot["saturated"]
    assert np.hypot(*np.subtract(spot["centroid"], [511.4, 159.0])) < 0.5
    assert spot["background"] == pytest.approx(301, abs=1)
    assert spot["peak"] == pytest.approx(46327 - 301, rel=0.01)
    assert spot["flux"] == pytest.approx(4.8e5, rel=0.05)


def test_tifffile_and_pillow_read_the_same_frame(parfocal, tmp_path):
    for name in ["frame.tif", "frame.png"]:
        parfocal("render", *SOURCE, "--out", tmp_path / name)
    with tifffile.TiffFile(tmp_path / "frame.tif") as tiff:
        pixels = tiff.asarray()
        metadata = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
    assert (pixels.shape, pixels.dtype) == ((256, 1024), np.uint16)
    assert np.median(pixels) == 301
    assert metadata["PhysicalSizeX"] == pytest.approx(26)
    assert metadata["Plane"]["ExposureTime"] == pytest.approx(0.2)
    np.testing.assert_array_equal(np.asarray(Image.open(tmp_path / "frame.png")), pixels)


def test_an_ideal_frame_has_the_width_that_render_reports(parfocal, tmp_path):
    figures = parfocal("render", *SOURCE, "--ideal", "--out", tmp_path / "ideal.tif")
    profile = tifffile.imread(tmp_path / "ideal.tif").sum(axis=0, dtype=float)
    variance = np.cov(np.arange(profile.size), aweights=profile, ddof=0)
    assert np.sqrt(variance) * 26e-6 == pytest.approx(figures["sigma"][0], rel=0.02)


def test_spot_reads_what_tifffile_writes(parfocal, tmp_path):
    y, x = np.mgrid[:90, :120]
    light = 100 + 4000 * np.exp(-((x - 70.25) ** 2 + (y - 31.5) ** 2) / 8)
    pixels = np.random.default_rng(1).poisson(light).astype(np.uint16)
    tifffile.imwrite(tmp_path / "spot.tif", pixels, byteorder=">", compression="zlib")
    spot = parfocal("spot", tmp_path / "spot.tif")
    assert spot["centroid"] == pytest.approx([70.25, 31.5], abs=0.1)


def test_spot_finds_nothing_in_a_real_dark_frame(binary, outside_file):
    command = [binary, "spot", outside_file("newton-dark.h5"), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert (done.returncode, json.loads(done.stdout)["found"]) == (1, False)
