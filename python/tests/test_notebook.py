"""The example notebook in a real kernel, and what results show there."""

import io
from dataclasses import replace
from pathlib import Path

import nbformat
import numpy as np
import parfocal
import pytest
from nbclient import NotebookClient
from PIL import Image

NOTEBOOK = Path(__file__).resolve().parents[1] / "examples/tour.ipynb"
MARKUP = "<script>alert(1)</script>"


def test_the_notebook_is_stored_bare_and_shows_all_that_it_should(tmp_path, monkeypatch):
    for folder in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(folder, str(tmp_path / folder))
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in cells for output in cell.outputs]
    pages = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    for words in (
        "1024 x 256 pixels",
        "<b>aligned</b>",
        "before and after",
        "8/8 trials",
        "4 of 4",
    ):
        assert words in pages
    (warning,) = [output.text for output in outputs if output.get("name") == "stderr"]
    assert "AttributeError" in warning and "parfocal.bench(scan, " in warning


def test_users_text_stays_text(sparc):
    def named(probe):
        return parfocal.Conclusion.not_aligned(MARKUP)

    named.__name__ = MARKUP
    aligned = replace(sparc.align(named), notes=[MARKUP], problems=[MARKUP], record=Path(MARKUP))
    for result in (aligned, parfocal.bench(named, "z-only", trials=1)):
        page = result._repr_html_()
        assert "<script" not in page and "&lt;script&gt;" in page


def shown(pixels):
    frame = parfocal.Frame(np.asarray(pixels, np.float32), 0.0, 1, None, None)
    assert "<img" in frame._repr_html_()
    return np.asarray(Image.open(io.BytesIO(frame._repr_png_())))


def test_a_scene_is_linear_and_a_spot_shows_its_halo_beside_a_hot_pixel():
    ramp = np.tile(np.arange(256), (4, 1))
    assert np.array_equal(shown(ramp), ramp)
    spot = np.full((64, 64), 300.0)
    spot[20:30, 20:30], spot[24:26, 24:26], spot[50, 50] = 330, 1300, 60_000
    picture = shown(spot)
    assert picture[0, 0] == 0 and 100 < picture[21, 21] < 150 and picture[24, 24] == 255


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("pixels", "shape"),
    [([[5]], (1, 1)), (np.full((2, 3), np.nan), (2, 3)), (np.ones((2, 4097)), (1, 820))],
)
def test_any_frame_can_be_shown(pixels, shape):
    assert shown(pixels).shape == shape
