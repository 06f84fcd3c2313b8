"""Strategies written in Python, in the bench and on an instrument."""

from pathlib import Path

import optimisers
import parfocal
import pytest

EXAMPLE = Path(optimisers.__file__).with_name("sparc-100.toml")


def scan(probe):
    """Two ever finer scans along the one axis."""
    best = 0.0
    for step in (5, 1, 0.3):
        best = min((best + step * i for i in range(-6, 7)), key=lambda z: optimisers.blur(probe, z))
    return [best * 1e-6]


def test_a_function_runs_beside_ours_and_repeats_on_any_thread_count(tmp_path):
    told = []
    one = parfocal.bench(["fit", scan], "z-only", trials=3, threads=1, out=tmp_path)
    two = parfocal.bench(["fit", scan], "z-only", trials=3, progress=lambda *n: told.append(n))
    assert one == two
    assert [(row["strategy"], row["successes"]) for row in one.results] == [("fit", 3), ("scan", 3)]
    assert max(told) == (6, 6)
    assert "scan" in (tmp_path / "report.html").read_text()


class Wild(parfocal.Strategy):
    default_frames = 3

    def run(self, probe):
        with pytest.raises(parfocal.OutOfRange):
            probe.measure(2 * probe.bounds[:, 1])
        assert probe.measure([0, 0, 0]).frame.pixels.shape == (256, 1024)
        while True:
            probe.measure(probe.clamp([1, 1, -1]))


def test_the_envelope_and_the_budget_hold():
    (row,) = parfocal.bench(Wild(), trials=1).results
    trial = row["failed_trials"][0]
    assert (row["envelope_violations"], trial["frames"], trial["status"]) == (0, 3, "not_aligned")
    assert "budget" in trial["reason"]


def test_an_exception_fails_a_trial_but_is_raised_from_an_alignment(sparc):
    def faulty(probe):
        return {}["oops"]

    with pytest.warns(parfocal.StrategyWarning):
        (row,) = parfocal.bench(faulty, trials=2).results
    assert "KeyError" in row["failed_trials"][1]["reason"]
    with pytest.raises(KeyError):
        sparc.align(faulty)


def test_a_kept_probe_is_useless_and_a_calibration_is_handed_on(sparc):
    kept, notes = [], {"strategy": "keeper", "format": 1, "data": [1, 2]}

    def keeper(probe):
        kept.append(probe)
        return parfocal.Conclusion.not_aligned("no wish to").with_calibration(notes)

    sparc.align(keeper, calibration=sparc.align(keeper).calibration)
    assert [probe.calibration for probe in kept] == [None, notes]
    with pytest.raises(parfocal.InvalidInput, match="ended"):
        kept[0].move_to([0, 0, 0])


@pytest.mark.parametrize(
    ("name", "frames"), [("nelder_mead", 100), ("cma_es", 100), ("bayesian", 35)]
)
def test_the_examples_come_nearer_to_the_focus(name, frames, tmp_path):
    scenario = tmp_path / "short.toml"
    scenario.write_text(EXAMPLE.read_text().replace("= 100", f"= {frames}"))
    (row,) = parfocal.bench(getattr(optimisers, name), scenario, trials=1).results
    for trial in row["failed_trials"]:
        start = sum(value**2 for value in trial["start_misalignment"]) ** 0.5
        assert trial["status"] != "failed", trial["reason"]
        assert trial["true_error"] < start / 2
    assert row["trials"] == 1


@pytest.mark.parametrize("bad", [{"trials": 0}, {"trials": range(0, 9, 2)}, {"scenarios": "sprac"}])
def test_bad_input(bad):
    with pytest.raises(parfocal.InvalidInput):
        parfocal.bench(**bad)
