"""The same unsafe requests through the command line, the console and Python, on a board that
outlives each of them. All three must refuse in the same words, and leave the mirror alike."""

import json
import os
import signal
import subprocess
import sys
import urllib.request
from contextlib import closing, contextmanager
from pathlib import Path

import parfocal
import pytest

REPOSITORY = Path(__file__).resolve().parents[2]
BINARY = Path(os.environ.get("PARFOCAL", REPOSITORY / "target/debug/parfocal"))

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the board needs a pty")

COLUMN = """
[devices.column]
driver = "simulated-column"
[column]
beam = "column"
[simulator]
mechanics.l = { speed = "10 mm/s", acceleration = "200 mm/s2" }
mechanics.s = { speed = "10 mm/s", acceleration = "200 mm/s2" }
"""


@contextmanager
def serving(*arguments):
    """A command that goes on running, and the JSON that it announces."""
    with subprocess.Popen([BINARY, *arguments, "--json"], stdout=subprocess.PIPE) as process:
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()


@contextmanager
def board(folder, *faults, engaged="2 mm"):
    """The file of an engaged SPARC with a short way out, whose board is another process."""
    folder.mkdir()
    text = (REPOSITORY / "examples/sparc-emulated.toml").read_text() + COLUMN
    text = text.replace('"48 mm"', f'"{engaged}"')
    text = text.replace("[mirror]", '[mirror]\nnear = "0.3 mm"\nconfirmed = true')
    file = folder / "sparc.toml"
    file.write_text(text)
    with serving("emulate", "tmcl", "--instrument", file, *faults) as emulator:
        file.write_text(text.replace('"emulated"', json.dumps(emulator["port"]), 1))
        yield file


class CommandLine:
    def __init__(self, file):
        self.file, self.record = file, file.with_name("record")

    def run(self, *arguments):
        command = [BINARY, *arguments, "--instrument", self.file, "--json"]
        return json.loads(subprocess.run(command, capture_output=True, check=False).stdout)

    def ask(self, request, *values):
        arguments = {
            "move": lambda axis, by: ["move", "--relative", f"{axis}={by}m"],
            "align": lambda: ["align", "--axes", "l,z", "--max-frames", "2", "--out", self.record],
            "undo": lambda: ["undo", self.record],
        }.get(request, lambda: [request])(*values)
        return self.run(*arguments).get("error")

    def close(self):
        pass


class Console:
    def __init__(self, file):
        self.server = serving("serve", "--instrument", file)
        self.address, self.token = self.server.__enter__()["url"].split("/?")
        self.call("settings", {"axes": ["l", "z"], "max_frames": 2})

    def call(self, route, body=None):
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"{self.address}/api/{route}?{self.token}", data)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return json.load(answer)

    def ask(self, request, *values):
        route = {"move": "jog", "focus": "routines/focus"}.get(request, request)
        started = self.call(route, dict(zip(["axis", "distance"], values, strict=False)))
        while (last := self.call("state")["last"] or {}).get("id") != started["id"]:
            pass
        return last["message"] if last["status"] == "refused" else None

    def close(self):
        self.server.__exit__(None, None, None)


class Python:
    def __init__(self, file):
        self.sparc, self.record = parfocal.open(file), file.with_name("record")

    def ask(self, request, *values):
        call = {
            "move": lambda axis, by: self.sparc.move({axis: by}, relative=True),
            "align": lambda: self.sparc.align(axes="lz", max_frames=2, out=self.record),
            "undo": lambda: self.sparc.undo(self.record),
            "focus": lambda: self.sparc.routine("focus"),
        }.get(request) or getattr(self.sparc, request)
        try:
            call(*values)
        except parfocal.Refused as refusal:
            return str(refusal)
        return None

    def close(self):
        self.sparc.close()


TRIPPED = ("--fault", "input-0")
PARKED = "guard `interlock` is tripped; clear its cause first. The mirror was parked"

# The board's faults, each request with what its refusal must say, and where l ends, in mm.
STORIES = {
    "guards": (
        (),
        [
            (("move", "sem.z", 1e-3), "guard `z_ceiling`"),
            (("move", "mirror.l", -1e-3), None),
            (("move", "mirror.s", -1e-4), "guard `s_rule`"),
            (("engage",), "park it first"),
            (("align",), "park it, then engage it"),
            (("park",), None),
        ],
        0,
    ),
    "undo": (
        (),
        [
            (("align",), None),
            (("park",), None),
            (("undo",), "engage the mirror first"),
        ],
        0,
    ),
    "trip and routine": (TRIPPED, [(("focus",), PARKED), (("engage",), "guard `interlock`")], 0),
    "trip and reference": (TRIPPED, [(("reference",), PARKED)], 0),
}


@pytest.mark.parametrize("story", STORIES)
def test_all_three_refuse_in_the_same_words(story, tmp_path):
    faults, requests, millimetres = STORIES[story]
    answers = []
    for front_end in (CommandLine, Console, Python):
        with board(tmp_path / front_end.__name__, *faults) as file:
            with closing(front_end(file)) as user:
                answers.append([user.ask(*request) for request, _ in requests])
            position = CommandLine(file).run("position")["position"]
            assert position["mirror.l"] == pytest.approx(millimetres * 1e-3, abs=1e-6)
    assert answers[0] == answers[1] == answers[2]
    for answer, (request, words) in zip(answers[0], requests, strict=True):
        assert answer is None if words is None else words in answer, request


@pytest.mark.parametrize("number", ["SIGHUP", "SIGTERM"])
def test_a_signal_that_ends_python_stops_the_move_first(number, tmp_path):
    script = """
import sys, parfocal
sparc = parfocal.open(sys.argv[1])
job = sparc.begin.move({"mirror.l": 0.0})
while not sparc.status()["mirror.l"].moving:
    pass
print(flush=True)
job.wait()
"""
    with board(tmp_path / "board", engaged="48 mm") as file:
        with subprocess.Popen([sys.executable, "-c", script, file], stdout=subprocess.PIPE) as user:
            user.stdout.readline()
            user.send_signal(getattr(signal, number))
        assert user.returncode == -getattr(signal, number)
        axis = CommandLine(file).run("position")["axes"]["mirror.l"]
        assert not axis["moving"] and axis["position"] > 1e-3


def test_python_opens_and_parks_without_room_for_its_state(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(RuntimeWarning, match="nothing can be saved"):
        sparc = parfocal.open(instant=True, state=tmp_path / "file/state.sqlite")
        assert sparc.park()["mirror.l"] == 0.0
