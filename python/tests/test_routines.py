"""Routines on the simulated column."""

import json
from pathlib import Path

import numpy as np
import parfocal
import pytest


@pytest.fixture
def column():
    with parfocal.open(column=True, instant=True) as instrument:
        yield instrument


def test_a_routine_reports_progress_and_says_whether_it_worked(column, tmp_path):
    seen = []
    result = column.routine("focus", out=tmp_path / "run", progress=seen.append)
    assert result and result.values["working_distance"] > 0
    assert seen[-1].frames == len(list(result.record.glob("frames/*"))) == 15
    with pytest.raises(parfocal.InvalidInput, match="rnage"):
        column.routine("focus", rnage=1e-4)


def test_a_hook_that_raises_ends_the_list_and_the_next_call_resumes(column, tmp_path):
    (tmp_path / "list.csv").write_text("name,x um,y um\na,10,0\nb,20,0\nc,30,0\n")
    files, visited = {"list": tmp_path / "list.csv", "folder": tmp_path / "images"}, []

    def before(target, _round):
        visited.append((target, round(column.position()["column.x"] * 1e6)))
        if len(visited) == 2:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        column.routine("acquire", before=before, **files)
    result = column.routine("acquire", before=before, **files)
    assert visited == [("a", 10), ("b", 20), ("b", 20), ("c", 30)]
    assert (result.values["already_done"], result.values["images"]) == (1, 2)


def test_the_remote_skips_a_target(column, tmp_path):
    (tmp_path / "list.csv").write_text("name,x um,y um\na,10,0\nb,20,0\n")
    remote = parfocal.Remote()
    result = column.routine(
        "acquire",
        list=tmp_path / "list.csv",
        folder=tmp_path / "images",
        remote=remote,
        before=lambda target, _: target == "a" and remote.skip(),
    )
    assert (result.values["skipped"], result.values["images"]) == (["a"], 1)


def test_undo_restores_the_focus_and_an_argument_that_would_be_ignored_is_refused():
    with parfocal.open(column=True, instant=True, seed=1) as sem:
        focused = sem.routine("focus")
        before = json.loads((focused.record / "run.json").read_text())["column"]["working_distance"]
        assert focused.values["working_distance"] != pytest.approx(before, abs=1e-6)
        assert sem.undo(focused.record).settings == {"working_distance": before}
        assert sem.undo(focused.record).settings == {}
        with pytest.raises(parfocal.InvalidInput, match="`preset`"):
            sem.routine("restore-preset", name="a", preset={})
        with pytest.raises(parfocal.InvalidInput, match="`before`"):
            sem.routine("focus", before=print)


def test_an_image_file_is_the_specimen(tmp_path):
    halves = np.repeat([[1.0, 3.0]], 300, axis=0).repeat(150, axis=1)
    np.save(tmp_path / "halves.npy", halves)
    file = tmp_path / "column.toml"
    text = 'format = 1\n[devices.c]\ndriver = "simulated-column"\nscan_angle = "0 deg"\n'
    file.write_text(text + 'specimen = "halves.npy"\n')
    with pytest.raises(parfocal.InvalidInput, match="specimen_pixel_size"):
        parfocal.open(file, instant=True)
    file.write_text(text + 'specimen = "halves.npy"\nspecimen_pixel_size = "0.1 um"\n')
    with parfocal.open(file, instant=True) as sem:
        pixels = sem.snap().pixels - 2000
    assert pixels[:, 156:].mean() / pixels[:, :100].mean() == pytest.approx(3, rel=0.05)


def test_a_file_in_the_way_is_replaced_only_by_force(tmp_path: Path) -> None:
    theirs = tmp_path / "grid" / "result.ome.tif"
    theirs.parent.mkdir()
    theirs.write_text("theirs")
    with parfocal.open(column=True, instant=True) as sem:
        with pytest.raises(parfocal.InvalidInput, match="force=True"):
            sem.routine("montage", rows=1, out=theirs.parent)
        assert theirs.read_text() == "theirs"
        assert sem.routine("montage", rows=1, out=theirs.parent, force=True)
    assert parfocal.read_image(theirs).pixels.shape[1] > 512
