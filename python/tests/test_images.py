"""Drawing, reading and measuring images without an instrument."""

from pathlib import Path

import numpy as np
import parfocal
import pytest
import tifffile

HELIOS = Path(__file__).resolve().parents[3] / "shared/data/thermo-helios.tif"


def test_render_gives_the_reference_moments_and_a_spot_there():
    ideal = parfocal.render(np.array([-10e-6, 0, 0]), ideal=True)
    assert [*ideal.mean, *ideal.sigma] == pytest.approx([0, 294e-6, 221e-6, 136e-6], abs=9e-6)
    assert ideal.collected == pytest.approx(0.88, abs=0.01)
    frame = parfocal.render((0, 10e-6, 0), seed=3, simulator={"camera.width": 256})
    spot = parfocal.measure_spot(frame)
    assert abs(spot.centroid[0] - 127.5) == pytest.approx(328 / 26, abs=0.6)
    assert spot.background == pytest.approx(301, abs=1) and 2 < spot.noise < 5
    assert parfocal.measure_spot(parfocal.render((0, 0, 0.5))) is None
    assert parfocal.measure_spot(frame, dark=frame) is None


def test_a_frame_is_an_array():
    frame = parfocal.render()
    assert np.asarray(frame) is frame.pixels and not np.shares_memory(np.array(frame), frame)
    assert np.asarray(frame, "u2").dtype == "u2" and np.max(frame) == frame.pixels.max()


def test_saturation_is_told_from_the_type_or_the_bit_depth():
    y, x = np.mgrid[:64, :64]
    clipped = np.minimum(10 + 900 * np.exp(-((x - 30) ** 2 + (y - 20) ** 2) / 30), 255).round()
    assert parfocal.measure_spot(clipped.astype("u1")).saturated
    assert parfocal.measure_spot(clipped, bit_depth=8).saturated
    assert not parfocal.measure_spot(clipped).saturated


def test_shift_takes_arrays_and_files_and_honours_each_setting(tmp_path):
    scene = np.random.default_rng(1).integers(0, 255, (120, 120), "u1")
    before, after = scene[10:106, 10:106], scene[13:109, 5:101].copy()
    tags = "[Scan]\r\nPixelWidth=1e-07\r\n[Image]\r\nResolutionY=96\r\n"
    with_bar = np.vstack([before, np.zeros((9, 96), "u1")])
    tifffile.imwrite(tmp_path / "sem.tif", with_bar, extratags=[(34682, "s", 0, tags)])
    found = parfocal.shift(tmp_path / "sem.tif", after, band=(2, 40), window=0.3)
    assert found.confident and found.metres == pytest.approx((5e-7, -3e-7), abs=1e-8)
    assert not parfocal.shift(before, after, max_shift=4).confident

    # The left third moves another way.
    after[:, :32] = scene[8:104, 10:42]
    left = np.tile(np.arange(96) < 32, (96, 1))
    for part in ({"region": (0, 0, 32, 96)}, {"mask": left}):
        assert parfocal.shift(before, after, **part).shift == pytest.approx((0, 2), abs=0.2)


@pytest.mark.skipif(not HELIOS.exists(), reason="the real image is not here")
def test_a_real_image_has_its_scale_and_no_data_bar():
    frame = parfocal.read_image(HELIOS)
    assert np.array_equal(frame, tifffile.imread(HELIOS)[:-29]) and frame.pixel_size == 3.3724e-6


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: parfocal.read_image("absent.tif"), "absent.tif"),
        (lambda: parfocal.render((1e-6, 0)), "source"),
        (lambda: parfocal.render((np.nan, 0, 0)), "source"),
        (lambda: parfocal.render(rays=0), "rays"),
        (lambda: parfocal.render(ideal=True, seed=1), "seed"),
        (lambda: parfocal.render(ideal=True, simulator={"ghost.share": 0.1}), "ghost.share"),
        (lambda: parfocal.measure_spot(np.ones(5)), "2-D"),
        (lambda: parfocal.measure_spot(np.eye(9), dark=np.eye(8)), "dark has the shape"),
        (lambda: parfocal.shift(np.eye(16), np.eye(17)), "17"),
        (lambda: parfocal.shift(np.eye(16), np.eye(16), window=0.9), "window"),
        (lambda: parfocal.shift(np.eye(16), np.eye(16), band=(9, 3)), "band"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(parfocal.InvalidInput, match=words):
        call()


def test_a_shift_between_two_scales_has_no_length():
    pixels = np.random.default_rng(1).random((64, 64), dtype=np.float32)

    def metres(*sizes):
        given = {"exposure": 0.0, "binning": 1, "bit_depth": None}
        frames = [parfocal.Frame(pixels, pixel_size=size, **given) for size in sizes]
        return parfocal.shift(*frames).metres

    assert metres(1e-6, 2e-6) is None
    assert metres(1e-6, None) == metres(1e-6, 1e-6) == pytest.approx((0, 0), abs=1e-8)
