"""Other programs read run records and saved state."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import tifffile


def test_tifffile_reads_every_frame_with_its_position(parfocal, tmp_path):
    result = parfocal("align", "--instant", "--out", tmp_path)
    events = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
    frames = [event for event in events if event["event"] == "frame"]
    assert len(frames) == result["frames"]
    for frame in frames:
        path = tmp_path / f"frames/{frame['index']:05}.ome.tif"
        with tifffile.TiffFile(path) as tiff:
            pixels, xml = tiff.asarray(), tiff.ome_metadata
        plane = tifffile.xml2dict(xml)["OME"]["Image"]["Pixels"]["Plane"]
        assert plane["ExposureTime"] == pytest.approx(frame["exposure"])
        assert all(f">{position}<" in xml for position in frame["position"].values())
        # Written again by tifffile, the pixels give the very same measurement.
        tifffile.imwrite(tmp_path / "copy.tif", pixels)
        ours, theirs = parfocal("spot", path), parfocal("spot", tmp_path / "copy.tif")
        assert pixels.dtype == np.uint16 and ours == theirs


def test_sqlite_reads_the_saved_state(parfocal, tmp_path):
    result = parfocal("align", "--instant", "--state", tmp_path / "state.sqlite")
    with closing(sqlite3.connect(tmp_path / "state.sqlite")) as state:
        (outcome,) = state.execute("SELECT outcome FROM runs").fetchone()
        assert state.execute("PRAGMA user_version").fetchone() == (1,)
    assert json.loads(outcome)["position"] == result["position"]
