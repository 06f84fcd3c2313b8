"""Every command, flag, example, exit code, JSON key and route of the release is still there.

`released.json` is what `survey` found in the released program. After a new release, write it anew
from that program: `python interop/test_released.py PROGRAM`.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import urllib.error
import urllib.request
from pathlib import Path

RELEASED = Path(__file__).with_name("released.json")

# In order, in one folder. Each is run with --json.
COMMANDS = """
init
check --instrument instrument.toml --moves --instant
align --instant --seed 7 --out run --state s.sqlite
align --instant --axes z --strategy simplex --max-frames 3
report run
replay run
undo run --instant
history --state s.sqlite
position --save here --state s.sqlite
move --to here --state s.sqlite --instant
move sem.z=-5um --relative --instant
move sem.z=14mm
move sem.q=1mm
reference mirror.s --instant
park --instant
engage --instant
stop --instrument instrument.toml
snap --out spot.tif --instant
spot spot.tif
render --source 30um,-20um,25um --out fan.tif
focus --instant
stigmate --instant
eucentric --instant
calibrate --by beam --instant
move-precisely 2um 1um --out hop --instant
shift hop/frames/00000.ome.tif hop/frames/00001.ome.tif
register hop/frames/00000.ome.tif --instant
drift --correct beam --instant
save-region --out grain --instant
find-region grain --instant
montage --columns 2 --rows 1 --instant
save-preset survey --state s.sqlite
restore-preset survey --state s.sqlite --instant
places --state s.sqlite
acquire targets.csv images --instant
dataset --random 2 --out simulated
dataset --random 2 --out measured --instrument instrument.toml --instant
scenarios
bench --trials 2
bench --trials 2 --scenario faults
bench --trials 2 --shard 1/1 --out part
merge part
completions bash
bring-up --instant
get
set voltage=5kV --instant
centre 0.4 0.6 --instant
mill pit.yaml --preview pit.png
mill pit.yaml --stream pit.str
mill pit.yaml --instant
coincide --instant
move-in-plane 0um 50um --instant
bring-needle --gap 3um --instant
"""

PROTOCOL = "stages: [{name: Pit, pattern: {name: Rectangle, width: 2.0e-6, height: 1.0e-6}}]"

LIST = b"name,x (um),y (um)\na,10,0\n"

# In order. A request that starts an operation is followed to its end.
REQUESTS = [
    ("instrument", None),
    ("truth", None),
    ("watch", {}),
    ("settings", {"range": 5e-5}),
    ("camera", {"exposure": 0.1, "binning": 1}),
    ("jog", {"axis": "z", "distance": -1e-6}),
    ("jog", {"axis": "z", "distance": 1}),
    ("align", {}),
    ("undo", {}),
    ("reference", {}),
    ("engage", {}),
    ("targets?folder=day&rounds=1&settle=0&interval=0&wait=false&ignore_z=true", LIST),
    ("targets/pause", {}),
    ("targets/continue", {}),
    ("targets/skip", {}),
    ("confirm", {"id": 1}),
    ("cancel", {}),
    ("stop", {}),
    ("runs", None),
    ("frame", None),
    ("state", None),
    ("misalign", {}),
]

# An operation that has only just begun may not have told these yet.
VARYING = {".done: number", ".remaining_seconds: number"}


def keys_of(value, path=""):
    """The path and type of every value. Nulls and empty lists tell no type, and so give a path."""
    if isinstance(value, dict):
        return {path}.union(*(keys_of(inner, f"{path}.{key}") for key, inner in value.items()))
    if isinstance(value, list):
        return {path}.union(*(keys_of(inner, f"{path}[]") for inner in value))
    kind = {bool: "flag", int: "number", float: "number", str: "text"}.get(type(value))
    return {path, f"{path}: {kind}"} if kind else {path}


def survey_flags(run):
    listed = run("--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    for command in re.findall(r"^  ([a-z-]+)", listed, re.MULTILINE):
        text = run("help", command).stdout
        flags = re.findall(r"^ +(?:-\w, )?(--[a-z-]+)", text, re.MULTILINE)
        choices = ", ".join(re.findall(r"\[possible values: ([^]]*)\]", text))
        yield f"help {command}", {*flags, *filter(None, choices.split(", "))}
        # The Rust tests run every example that today's help shows.
        yield f"examples {command}", set(re.findall(r"^  (parfocal .*)", text, re.MULTILINE))


def survey_commands(run):
    for line in COMMANDS.strip().splitlines():
        done = run(*line.split(), "--json")
        yield line, keys_of(json.loads(done.stdout)) | {f"exit {done.returncode}"}


def survey_routes(url):
    address, token = url.split("/?token=")
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(route, body=None):
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        headers = {"Authorization": f"Bearer {token}"}
        try:
            answer = opener.open(urllib.request.Request(f"{address}/api/{route}", data, headers))
        except urllib.error.HTTPError as refusal:
            answer = refusal
        with answer:
            content = answer.read()
        if route == "frame":
            content = content[4 : 4 + int.from_bytes(content[:4], "little")]
        return answer.status, json.loads(content)

    def finish(started):
        while (last := ask("state")[1]["last"] or {}).get("id") != started["id"]:
            pass
        return f"{last['name']} ends {last['status']}"

    for route, body in REQUESTS:
        status, answer = ask(route, body)
        ending = {finish(answer)} if status == 202 else set()
        yield f"/api/{route} {body}", keys_of(answer) | ending | {f"status {status}"}
    # A park takes half a minute, so it is only begun.
    status, started = ask("park", {})
    operation = ask("state")[1]["operation"]
    ask("cancel", {})
    yield "/api/park", keys_of(operation) - VARYING | {f"status {status}", finish(started)}


def survey(binary):
    """What the program shows, by the command or the request that shows it."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "targets.csv").write_bytes(LIST)
        Path(folder, "pit.yaml").write_text(PROTOCOL)
        # With a temporary folder of its own, `stop` reaches no other test's instrument.
        own = {"PARFOCAL_DATA": f"{folder}/data", "TMPDIR": folder}
        place = {"cwd": folder, "env": os.environ | own}

        def run(*arguments):
            streams = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL}
            return subprocess.run([binary, *arguments], check=False, **streams, **place)

        found = dict(survey_flags(run)) | dict(survey_commands(run))
        with subprocess.Popen(
            [binary, "serve", "--json"], stdout=subprocess.PIPE, **place
        ) as serve:
            try:
                found |= dict(survey_routes(json.loads(serve.stdout.readline())["url"]))
            finally:
                serve.terminate()
    return found


def test_all_that_was_released_is_still_there(binary):
    released, today = json.loads(RELEASED.read_text()), survey(binary.resolve())
    missing = {name: set(shown) - today.get(name, set()) for name, shown in released.items()}
    assert len(released) > len(REQUESTS)
    assert {name: lost for name, lost in missing.items() if lost} == {}


if __name__ == "__main__":
    shown = survey(Path(sys.argv[1]).resolve())
    rows = (f"{json.dumps(name)}: {json.dumps(sorted(keys))}" for name, keys in shown.items())
    RELEASED.write_text("{\n" + ",\n".join(rows) + "\n}\n")
