"""Running the wheel's command, and the plain program, as a user does."""

import json
import os
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path

WHEEL = [Path(sysconfig.get_path("scripts")) / "parfocal"]
MODULE = [sys.executable, "-m", "parfocal"]
PLAIN = [os.environ.get("PARFOCAL", Path(__file__).resolve().parents[2] / "target/debug/parfocal")]
#: Seconds after which a command counts as hung.
PATIENCE = 120


def run(*words, program=WHEEL, exits=0, typed=""):
    ended = subprocess.run(
        [*program, *words], input=typed, capture_output=True, text=True, timeout=PATIENCE
    )
    assert ended.returncode == exits, ended.stdout + ended.stderr
    return ended


def answer(*words, **options):
    return json.loads(run(*words, "--json", **options).stdout)


@contextmanager
def running(*words, until):
    """The wheel's command, once it has printed a line that contains `until`, and that line."""
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*WHEEL, *words], text=True, **pipes) as process:
        try:
            lines = []
            while not lines or until not in lines[-1]:
                lines.append(process.stdout.readline())
                assert lines[-1], "".join(lines)
            yield process, lines[-1]
        finally:
            process.kill()


def install(folder, monkeypatch, entry_points, name="acme"):
    """Makes `folder` hold an installed package with these entry points, by group."""
    info = folder / f"{name}-1.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
    groups = [
        "\n".join([f"[{group}]", *(f"{key} = {value}" for key, value in points.items())])
        for group, points in entry_points.items()
    ]
    (info / "entry_points.txt").write_text("\n".join(groups))
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    return info
