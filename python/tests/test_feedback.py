"""What a bench or a data set tells while it runs, and when a strategy raises."""

import re
import sys

import numpy as np
import parfocal
import pytest


def fussy(probe):
    """It raises in some trials, with a message that only that trial gives."""
    spot = probe.measure([0]).spot
    if np.random.default_rng(probe.seed).random() < 0.6:
        raise LookupError(f"no luck with a flux of {spot.flux}")
    return parfocal.Conclusion.not_aligned("it only looks")


class Fussy(parfocal.Strategy):
    def __init__(self, function):
        self.run = function

    def run(self, probe):
        raise NotImplementedError


def only_warning(run):
    with pytest.warns(parfocal.StrategyWarning) as caught:
        results = run()
    (warning,) = caught
    return str(warning.message), results.results


held = Fussy(fussy)


@pytest.mark.parametrize(
    ("given", "written"),
    [("fussy", "fussy"), ("held", "held"), ("Fussy(fussy)", "parfocal.last_benched('Fussy')")],
)
def test_the_warning_has_the_first_traceback_and_a_line_that_replays_it(given, written):
    call = f"parfocal.bench([{given}, 'fit'], 'z-only', trials=range(3, 11), seed=4)"
    message, (row, _) = only_warning(lambda: eval(call))
    raised = [trial for trial in row["failed_trials"] if "no luck" in trial["reason"]]
    first, line = raised[0], message.splitlines()[-1]
    assert 1 < len(raised) < 8
    assert f"raised in {len(raised)} trials, first in trial {first['index']} of z-only" in message
    assert re.search(r"last\):\n  File .*test_feedback.py.*in fussy\n +raise Lookup", message)
    assert line == first["replay"] and line.startswith(f"parfocal.bench({written}, ")

    again, (replayed,) = only_warning(lambda: eval(line))
    assert replayed["failed_trials"] == [first]
    assert again.splitlines()[1:] == message.splitlines()[1:]


@pytest.mark.filterwarnings("error")
def test_the_budget_gives_no_warning_but_leaving_the_envelope_does():
    def endless(probe):
        while True:
            probe.measure([0])

    def astray(probe):
        probe.measure([1])

    brief = Fussy(endless)
    brief.default_frames = 2
    parfocal.bench(brief, "z-only", trials=1)
    assert "OutOfRange" in only_warning(lambda: parfocal.bench(astray, "z-only", trials=1))[0]


@pytest.mark.parametrize(
    ("progress", "is_terminal", "is_shown"),
    [(None, True, True), (None, False, False), (False, True, False), (True, False, True)],
)
def test_a_bar_is_shown_only_where_wanted(
    progress, is_terminal, is_shown, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    plan = parfocal.DatasetPlan(random=3, binning=4, range=5e-6)
    parfocal.bench(lambda _: [0], "z-only", trials=2, progress=progress)
    parfocal.dataset(tmp_path / "drawn", plan, progress=progress, pause_after=2)
    with parfocal.open(misaligned="", instant=True) as sparc:
        sparc.dataset(tmp_path / "taken", plan, progress=progress)
    printed = capsys.readouterr()
    left = [line.split("\r")[-1].split("] ")[-1].strip() for line in printed.err.split("\n")]
    assert left == (["2/2 trials", "2/3 frames", "3/3 frames", ""] if is_shown else [""])
    assert not printed.out
