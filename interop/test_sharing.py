"""A SPARC whose mirror, stage and camera are each on a computer of their own.

Each computer is a network namespace, with one cable to the operator's and no other way out.
"""

import json
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from shared_device import latest_move, place

IS_ROOT = os.geteuid() == 0
DEVICES = ["mirror", "sem", "ccd"]


def wait_until(holds):
    deadline = time.monotonic() + 30
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def network_of(pid):
    return os.readlink(f"/proc/{pid}/ns/net")


def inside(process):
    """The start of a command that runs on the computer of `process`."""
    user = [] if IS_ROOT else ["--user", "--preserve-credentials"]
    return ["nsenter", f"--target={process.pid}", "--net", *user]


def ip(process, *commands):
    for command in commands:
        subprocess.run([*inside(process), "ip", *command.split()], check=True)


class Room:
    def __init__(self, binary, folder, stack):
        self.binary, self.folder, self.stack = binary, folder, stack
        self.operator = self.start(["unshare", "-n" if IS_ROOT else "-rn", "sleep", "infinity"])
        wait_until(lambda: network_of(self.operator.pid) != network_of("self"))
        tables = [self.plug_in(number, name) for number, name in enumerate(DEVICES)]
        mirror = '[mirror]\nl = "mirror.l"\ns = "mirror.s"\nz = "sem.z"\ncamera = "ccd"\n'
        mirror += 'confirmed = true\n[guards]\nz_ceiling = "13.35 mm"\n'
        (folder / "room.toml").write_text("\n".join(["format = 1", *tables, mirror]))

    def start(self, command):
        process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def plug_in(self, number, name):
        script = [sys.executable, Path(__file__).with_name("shared_device.py"), name, self.folder]
        server = self.start([*inside(self.operator), "unshare", "-n", *script])
        others = (network_of("self"), network_of(self.operator.pid))
        wait_until(lambda: Path(f"/proc/{server.pid}/comm").read_text().startswith("python"))
        assert network_of(server.pid) not in others
        ip(self.operator, f"link add {name} type veth peer name cable netns {server.pid}")
        ip(self.operator, f"address add 10.77.{number}.1/24 dev {name}", f"link set {name} up")
        ip(server, f"address add 10.77.{number}.2/24 dev cable", "link set cable up")
        print(f"10.77.{number}.2", file=server.stdin, flush=True)
        return f'[devices.{name}]\ndriver = "remote"\nurl = "{server.stdout.readline().strip()}"'

    def command(self, *arguments):
        options = ["--instrument", self.folder / "room.toml", "--json"]
        return self.start([*inside(self.operator), self.binary, *arguments, *options])

    def run(self, *arguments):
        process = self.command(*arguments)
        answer = json.load(process.stdout)
        assert process.wait() == 0, answer
        return answer


@pytest.fixture(scope="module")
def room(binary, tmp_path_factory):
    with ExitStack() as stack:
        yield Room(binary, tmp_path_factory.mktemp("room"), stack)


def test_it_aligns_and_keeps_no_secret(room):
    assert room.run("check")["passed"]
    assert room.run("align", "--out", room.folder / "run")["status"] == "aligned"
    assert math.hypot(*(place(room.folder, axis)[0] for axis in "lsz")) < 2e-6
    secret = (room.folder / "room.toml").read_bytes().split(b"secret=")[1][:32]
    files = [file for file in (room.folder / "run").rglob("*") if file.is_file()]
    assert files and not any(secret in file.read_bytes() for file in files)


@pytest.mark.parametrize("mishap", ["cut", "frozen", "killed"])
def test_a_move_whose_client_is_lost_stops_and_is_not_repeated(room, mishap):
    moves = latest_move(room.folder, "l")[3]
    client = room.command("move", "mirror.l=40mm")
    wait_until(lambda: place(room.folder, "l")[1])
    if mishap == "cut":
        ip(room.operator, "link set mirror down")
    else:
        client.send_signal(signal.SIGSTOP if mishap == "frozen" else signal.SIGKILL)
    struck = time.monotonic()
    wait_until(lambda: not place(room.folder, "l")[1])
    print(f"{mishap}: stopped after {latest_move(room.folder, 'l')[0] - struck:.3f} s")
    ip(room.operator, "link set mirror up")
    client.send_signal(signal.SIGCONT)
    assert client.wait(60) != 0
    assert place(room.folder, "l")[0] < 20e-3 and latest_move(room.folder, "l")[3] == moves + 1
    # The next client drives once the server has let go of this one.
    wait_until(lambda: room.command("move", "mirror.l=0mm").wait() == 0)
