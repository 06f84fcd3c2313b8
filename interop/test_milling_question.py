"""The question before milling, at a real terminal."""

import json
import os
import pty
import subprocess

import pytest

PROTOCOL = """\
stages: [{name: Pit, milling: {milling_current: 2.0e-9},
  pattern: {name: Rectangle, width: 1.0e-6, height: 1.0e-6, depth: 0.1e-6}}]
"""


@pytest.mark.parametrize(
    ("typed", "status"), [("", "cancelled"), ("n", "cancelled"), ("Y", "done")]
)
def test_only_a_yes_mills(binary, serve, port, tmp_path, typed, status):
    server = [binary, "emulate", "openfibsem", "--tcp", str(port)]
    serve(server, 'driver = "openfibsem"\n', name="fib")
    (tmp_path / "pit.yaml").write_text(PROTOCOL)
    keyboard, terminal = pty.openpty()
    command = [binary, "mill", "pit.yaml", "--instrument", "fib.toml", "--out", "run", "--json"]
    with subprocess.Popen(
        command, stdin=terminal, stderr=terminal, stdout=subprocess.PIPE, cwd=tmp_path
    ) as process:
        os.close(terminal)
        shown = b""
        while b"[y/N]" not in shown:
            shown += os.read(keyboard, 1000)
        assert b"1. Pit: 2 nA" in shown
        assert not (tmp_path / "run/milling.json").exists()
        os.write(keyboard, f"{typed}\n".encode())
        result = json.loads(process.stdout.read())
    os.close(keyboard)
    assert result["status"] == status
    assert (tmp_path / "run/milling.json").exists() == (status == "done")
