"""Reading and changing settings, and presets by value."""

import numpy as np
import parfocal
import pytest


@pytest.fixture
def sem(tmp_path):
    with parfocal.open(column=True, instant=True, state=tmp_path / "state.sqlite") as sem:
        yield sem


def test_values_go_in_as_numbers_or_text_and_come_back_in_si(sem):
    wanted = {"column.voltage": np.float32(5e3), "beam_current": "20 pA", "size": (96, 64)}
    read = sem.set(wanted | {"blanked": np.True_, "binning": np.int64(2), "mode": "diffraction"})
    assert list(read.values()) == [5e3, 20e-12, (96, 64), True, 2, "diffraction"]
    assert read.items() <= sem.get().items()
    assert sem.get("column.voltage") == {"column.voltage": 5e3}


def test_mistakes_and_guards_raise_their_own_errors(sem):
    with pytest.raises(parfocal.InvalidInput, match="did you mean `column.voltage`"):
        sem.set({"column.votlage": 5e3})
    for value in (None, {"kV": 5}, float("nan")):
        with pytest.raises(parfocal.InvalidInput):
            sem.set({"column.voltage": value})
    with pytest.raises(parfocal.Refused, match="vent_needs_beam_off"):
        sem.set({"column.vacuum": "vent"})
    assert sem.set({"on": False, "vacuum": "vented"})["column.vacuum"] == "vented"


def test_a_scan_takes_a_size_and_a_dwell_time(sem):
    frame = sem.snap(size=(96, 64), dwell=2e-6)
    assert frame.pixels.shape == (64, 96)
    assert frame.exposure == pytest.approx(96 * 64 * 2e-6)


def test_a_preset_is_written_by_value(sem):
    sem.set({"voltage": 2e3, "field_of_view": 2e-6}, preset="close")
    assert sem.set({"voltage": None}, preset="close") == {"column.field_of_view": 2e-6}
    assert sem.get()["column.field_of_view"] == 20e-6
    sem.routine("restore-preset", name="close")
    assert sem.get(preset="close").items() <= sem.get().items()
