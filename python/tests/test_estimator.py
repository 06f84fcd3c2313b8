"""A user's own estimator in `stigmate`."""

import numpy as np
import parfocal
import pytest


@pytest.fixture
def column():
    with parfocal.open(column=True, instant=True, seed=1) as instrument:
        yield instrument


def contrast_by_direction(shorter, longer, step):
    """A crude estimator in arbitrary units, which knows nothing of the built-in one."""
    v, u = np.meshgrid(*map(np.fft.fftfreq, shorter.pixels.shape), indexing="ij")
    band, angle = (np.hypot(u, v) > 0.015) & (np.hypot(u, v) < 0.05), np.arctan2(v, u)
    window = np.outer(*map(np.hanning, shorter.pixels.shape))
    a, b = (abs(np.fft.fft2((f.pixels - f.pixels.mean()) * window)) for f in (shorter, longer))
    ratio = np.log(a / b)[band] * 1e-8 / step
    return [np.mean(ratio * shape[band]) for shape in (band, np.cos(2 * angle), np.sin(2 * angle))]


def test_an_estimator_in_any_units_leads_to_the_same_focus(column):
    own = column.routine("stigmate", estimator=contrast_by_direction).values
    built_in = column.routine("stigmate").values
    assert own["method"] == built_in["method"] == "pairs"
    assert len(own["curve"]) == own["frames"] < 30
    assert own["working_distance"] == pytest.approx(built_in["working_distance"], abs=8e-6)
    assert own["stigmators"] == pytest.approx(built_in["stigmators"], abs=0.02)


def test_an_estimator_that_raises_or_answers_nonsense_leaves_the_focus_as_it_was(column):
    before = column.get()
    with pytest.raises(ZeroDivisionError):
        column.routine("stigmate", estimator=lambda *_: 1 / 0)
    for nonsense in (None, "abc", (1e-6, 0), (np.nan, 0, 0)):
        with pytest.raises(parfocal.InvalidInput, match="three finite numbers"):
            column.routine("stigmate", estimator=lambda *_, answer=nonsense: answer)
    assert column.get() == before


def test_an_estimator_that_would_be_ignored_is_refused(column):
    with pytest.raises(parfocal.InvalidInput, match="`estimator`"):
        column.routine("focus", estimator=contrast_by_direction)
    swept = column.routine("stigmate", method="sweep", estimator=contrast_by_direction)
    assert (swept.status, swept.values["frames"]) == ("failed", 0) and "estimator" in swept.reason
