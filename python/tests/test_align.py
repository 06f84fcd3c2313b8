"""`parfocal.align`, with two functions."""

import json
import signal
import threading

import numpy as np
import parfocal
import pytest


@pytest.mark.parametrize("axes", ["lsz", "ls", "z"])
def test_aligns_the_axes_of_start_inside_the_envelope(home_built, axes):
    setup = home_built(axes)
    result = setup.align(search_range=40e-6, min_step=1e-6)
    assert result.status == "aligned", result.reason
    assert setup.error() < 1e-6
    assert result.frames == setup.log.count("grab")
    assert set(result.position) == set(result.uncertainty) == set(axes)
    assert setup.log[0] == "move"
    assert all(abs(to[a] - setup.start[a]) <= 40e-6 for to in setup.targets for a in axes)
    assert json.loads((result.record / "result.json").read_text())["position"] == result.position
    assert "stop" not in setup.log


def test_a_calibration_saves_frames_after_a_trip_through_json(home_built):
    first = home_built().align()
    second = home_built().align(calibration=json.loads(json.dumps(first.calibration)))
    assert second.status == "aligned"
    assert second.frames < first.frames


def test_a_rounded_position_is_the_read_back(home_built):
    setup, grid = home_built(), 0.5e-6

    def move(target):
        reached = {axis: np.round(value / grid) * grid for axis, value in target.items()}
        setup.move(reached)
        return reached | {"x": 1.0}

    result = setup.align(move=move)
    assert result.status == "aligned", result.reason
    assert result.position == pytest.approx(setup.targets[-1], abs=1e-12)


def test_a_stage_that_does_not_arrive_fails(home_built):
    setup = home_built("z")
    result = setup.align(move=lambda _: {"z": setup.start["z"] + 1e-3})
    assert result.status == "failed"
    assert "stop" in setup.log


FORMS = {
    "uint16": lambda a: a.astype(np.uint16),
    "big-endian": lambda a: a.astype(">i4"),
    "fortran": lambda a: np.asfortranarray(a, np.float64),
    "unit range": lambda a: a / 65535,
    "strided": lambda a: a[::-1, 8:-8],
    "five dimensions": lambda a: a[None, None, None],
    "colour": lambda a: np.stack([a] * 3, axis=-1),
}


@pytest.mark.parametrize("form", FORMS)
def test_frames_of_any_form(home_built, form):
    setup = home_built("z")
    result = setup.align(grab=lambda: FORMS[form](setup.grab()))
    assert result.status == "aligned", result.reason
    assert setup.error() < 1e-6


@pytest.mark.parametrize("frame", [None, "text", np.zeros(9), np.zeros((0, 4)), np.ones((5, 5, 5))])
def test_what_is_no_frame_is_refused(home_built, frame):
    with pytest.raises(parfocal.InvalidInput, match="a frame must be"):
        home_built().align(grab=lambda: frame)


def test_darkness_is_not_aligned_and_goes_back(home_built):
    setup, noise = home_built(), np.random.default_rng(0)
    result = setup.align(grab=lambda: noise.normal(100, 3, (64, 64)))
    assert result.status == "not_aligned"
    assert "light" in result.reason
    assert setup.targets[-1] == pytest.approx(setup.start)


@pytest.mark.parametrize("where", ["move", "grab", "progress"])
@pytest.mark.parametrize("error", [ZeroDivisionError("mine"), parfocal.Refused("mine")])
def test_an_exception_comes_back_as_itself_after_a_stop(home_built, where, error):
    setup = home_built()

    def failing(*arguments):
        if setup.log.count("grab") >= 2:
            setup.log.append("raise")
            raise error
        return getattr(setup, where, lambda _: None)(*arguments)

    with pytest.raises(type(error)) as raised:
        setup.align(**{where: failing})
    assert raised.value is error
    assert setup.log[setup.log.index("raise") :] == ["raise", "stop"]


def test_ctrl_c_interrupts_a_blocked_move_and_stops(home_built, tmp_path):
    setup = home_built()

    def move(target):
        if len(setup.targets) == 2:
            signal.raise_signal(signal.SIGINT)
            threading.Event().wait()
        setup.move(target)

    with pytest.raises(KeyboardInterrupt):
        setup.align(move=move, out=tmp_path / "run")
    assert setup.log[-1] == "stop"
    assert json.loads((tmp_path / "run/result.json").read_text())["status"] == "cancelled"


def test_a_failing_stop_is_told(home_built):
    with pytest.raises(ZeroDivisionError) as raised:
        home_built().align(grab=lambda: 1 / 0, stop=lambda: [][0])
    assert "MAY STILL BE MOVING" in raised.value.__notes__[0]


def test_exposure_and_progress_on_the_callers_thread(home_built):
    setup, exposures, seen = home_built(), [], []

    def set_exposure(seconds):
        exposures.append(seconds)
        setup.exposure = seconds

    setup.exposure = 0.002
    result = setup.align(
        set_exposure=set_exposure,
        exposure=0.002,
        bit_depth=16,
        progress=lambda progress: seen.append((progress.frames, threading.get_ident())),
    )
    assert result.status == "aligned"
    assert max(exposures) > 0.002 == exposures[-1]
    assert seen[-1] == (result.frames, threading.get_ident())


def test_limits_cut_the_envelope(home_built):
    setup = home_built("z")
    z = setup.start["z"]
    setup.align(limits={"z": (z - 4e-6, z + 3e-6)})
    assert all(z - 4e-6 <= target["z"] <= z + 3e-6 for target in setup.targets)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": {}}, "no axis"),
        ({"start": {"x": 0.0}}, "l, s and z"),
        ({"start": {"z": float("nan")}}, "NaN"),
        ({"search_range": 50}, "search range"),
        ({"min_step": 0}, "smallest move"),
        ({"pixel_size": 26}, "metres"),
        ({"max_frames": 0}, "budget"),
        ({"max_frames": -1}, "-1"),
        ({"strategy": "fti"}, "fit"),
        ({"calibration": {"a": 1}}, "strategy"),
        ({"set_exposure": print}, "exposure"),
        ({"limits": {"q": (0, 1)}}, "no axis"),
    ],
)
def test_bad_input_is_refused_before_any_call(home_built, changes, message):
    setup = home_built()
    with pytest.raises(ValueError, match=message):
        setup.align(**changes)
    assert setup.log == []
