"""Runs the manual's Python samples: a page's in order, in one folder, with COUNTS lowered to 2."""

import inspect
import os
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import numpy as np
import parfocal
import pytest
from command import install, run
from markdown_it import MarkdownIt

# .ci/compatibility names a release's manual.
MANUAL = Path(os.environ.get("PARFOCAL_MANUAL", Path(__file__).resolve().parents[2]))
COUNTS = re.compile(r"\b(trials|random)=[\d_]+")


def samples(page):
    fences = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    return [fence.content for fence in fences if fence.info.strip() == "python"]


PAGES = [page for page in [MANUAL / "README.md", *MANUAL.glob("docs/*.md")] if samples(page)]


class Sdk:
    """The vendor's library that the samples wrap: a lift that arrives at once, and a camera."""

    z = 10e-3

    def go(self, z):
        self.z = z

    def where(self):
        return self.z

    def busy(self):
        return False

    def halt(self):
        pass

    def blank(self, blanked):
        pass

    def disconnect(self):
        pass

    def snap(self):
        return np.random.default_rng().poisson(300, (256, 1024))


def test_the_samples_are_found():
    assert "python.md" in [page.name for page in PAGES]


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.name)
def test_every_sample_runs(page, tmp_path, monkeypatch, home_built, client):
    monkeypatch.chdir(tmp_path)
    shutil.copy(MANUAL / "examples/sparc-emulated.toml", "sparc.toml")
    for fence in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        if fence.info.startswith("yaml file="):
            Path(fence.info.partition("=")[2]).write_text(fence.content, encoding="utf-8")
    own = home_built()

    def move(target):
        own.move({axis: own.start[axis] + offset for axis, offset in target.items()})

    # What the pages say that the reader has.
    names = {"np": np, "parfocal": parfocal, "move": move, "grab": own.grab, "sdk": Sdk()}
    names |= {"client": client, "instrument": home_built(axes="").sparc, "__name__": "sample"}
    try:
        for number, sample in enumerate(samples(page), 1):
            exec(
                compile(COUNTS.sub(r"\1=2", sample), f"{page.name}, sample {number}", "exec"), names
            )
    finally:
        for value in names.values():
            if isinstance(value, parfocal.Instrument):
                value.close()


def test_the_samples_for_the_wheels_command_run(tmp_path, monkeypatch):
    """Their fences have `wheel` as the second word. A `pyproject.toml` among them is installed."""
    page = Path(__file__).resolve().parents[2] / "docs/python-plug-ins.md"
    monkeypatch.chdir(tmp_path)
    Path("sdk.py").write_text(f"{inspect.getsource(Sdk)}\nconnect = lambda port: Sdk()")
    commands = 0
    for fence in MarkdownIt().parse(page.read_text(encoding="utf-8")):
        name = fence.info.partition(" wheel file=")[2]
        if name == "pyproject.toml":
            install(tmp_path, monkeypatch, tomllib.loads(fence.content)["project"]["entry-points"])
        elif name:
            Path(name).write_text(fence.content, encoding="utf-8")
        elif fence.info == "sh wheel":
            for line in fence.content.splitlines():
                run(*shlex.split(line)[1:])
                commands += 1
    assert commands > 0
