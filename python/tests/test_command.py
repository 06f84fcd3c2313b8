"""The command `parfocal` of the wheel, with devices and strategies written in Python."""

import json
import re
import shutil
import signal
import sys
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import parfocal
import pytest
from command import MODULE, PATIENCE, PLAIN, WHEEL, answer, install, run, running

LAB = Path(__file__).with_name("lab.py")
FILE = ("--instrument", "rig/file.toml")
CRAWLER = '[devices.arm]\ndriver = "python"\nclass = "lab:Crawler"\n'
SEM = """
[devices.sem]
driver = "python"
class = "lab:Sem"
[devices.ccd]
driver = "python"
class = "lab:Ccd"
[mirror]
z = "sem.z"
working_distance = "13 mm"
"""
READY = SEM + 'confirmed = true\n[guards]\nz_ceiling = "13.3 mm"\n'


@pytest.fixture(autouse=True)
def rig(tmp_path, monkeypatch):
    """A folder with the user's module, which is not the current one."""
    monkeypatch.chdir(tmp_path)
    Path("rig").mkdir()
    shutil.copy(LAB, "rig")


def write(text):
    Path("rig/file.toml").write_text(f"format = 1\n{text}")


def test_the_command_and_the_module_are_the_program():
    assert run("--version").stdout == f"parfocal {parfocal.__version__}\n"
    assert "Usage: parfocal" in run("algin", program=MODULE, exits=2).stderr


def test_python_devices_are_real_hardware_until_they_are_brought_up():
    write(SEM)
    assert "real hardware" in answer("position", *FILE, "--instant", exits=2)["error"]
    assert answer("move", "sem.z=10mm", *FILE, exits=1)["kind"] == "refused"
    assert len(answer("check", *FILE, exits=1)["missing"]) == 2
    brought_up = run("bring-up", *FILE, typed="yes\ndown\n13.3 mm\n")
    assert "camera made" not in brought_up.stderr
    checks = answer("check", "--moves", "20um", *FILE)["checks"]
    passed = {check["rule"] for check in checks if check["verdict"] == "passed"}
    assert {"reaches-target", "blanks", "reads-focus"} <= passed
    assert "z_ceiling" in answer("move", "sem.z=14mm", *FILE, exits=1)["error"]


def test_they_align_and_only_a_chosen_file_undoes_it():
    write(READY)
    ended = run("align", *FILE, "--yes", "--out", "run", "--json")
    result = json.loads(ended.stdout)
    assert (result["status"], result["simulated"]) == ("aligned", False)
    assert re.findall("blanked (.*)", ended.stderr) == ["True", "False"]
    Path("rig/lab.py").write_text(f"open('imported', 'w')\n{LAB.read_text()}")
    assert "--instrument" in answer("undo", "run", exits=2)["error"]
    assert not Path("imported").exists()
    run("undo", "run", *FILE)
    assert Path("imported").exists()


def test_a_stop_unblanks_the_beam_that_a_killed_process_has_left():
    write(READY.replace('"lab:Ccd"', '"lab:Ccd"\narguments = { hangs_in_the_dark = true }'))
    with running("align", *FILE, "--yes", until="hanging") as (process, _):
        assert answer("position", *FILE, exits=1)["kind"] == "busy"
    # The hardware stays as it was left.
    Path("rig/lab.py").write_text(LAB.read_text().replace("vacuum, False, 3", "vacuum, True, 3"))
    assert "blanked False" in run("stop", *FILE).stderr


def test_a_vacuum_guards_the_beam_and_controls_are_settings():
    write(READY.replace('"lab:Sem"', '"lab:Sem"\narguments = { vacuum = "vented" }'))
    refused = run("set", "sem.on=true", *FILE, exits=1).stderr
    assert "vacuum" in refused and "switched" not in refused
    assert "5" in run("set", "sem.spot=5", *FILE).stdout
    assert "1 to 7" in answer("set", "sem.spot=9", *FILE, exits=2)["error"]


@pytest.mark.parametrize(
    "how", [signal.SIGINT, signal.SIGTERM, WHEEL, PLAIN], ids=["int", "term", "wheel", "plain"]
)
def test_a_signal_or_another_process_stops_a_move(how):
    write(CRAWLER)
    with running("move", "arm.x=0.5m", *FILE, until="moving") as (process, _):
        if isinstance(how, signal.Signals):
            process.send_signal(how)
        else:
            run("stop", *FILE, program=how)
        rest = process.stdout.read()
        assert process.wait(PATIENCE) == 130, rest
    assert rest.index("halted") < rest.index("closed") and "Traceback" not in rest


def test_an_exception_stops_the_move_and_names_the_device_and_the_line():
    write(CRAWLER + "arguments = { fails = true }")
    ended = run("move", "arm.x=0.5m", *FILE, exits=1)
    assert "halted" in ended.stderr
    assert re.search(r"arm\S*: OSError: the cable; in arm.status, at .*lab.py:\d+", ended.stderr)


def test_the_plain_program_asks_for_the_wheel_and_stops_the_rest():
    run("init", "rig/file.toml", "--driver", "zaber")
    write(Path("rig/file.toml").read_text().replace("format = 1", "") + CRAWLER)
    assert "wheel" in run("position", *FILE, program=PLAIN, exits=1).stderr
    ended = run("stop", *FILE, "--log-traffic", program=PLAIN, exits=1)
    assert re.search("arm: .*wheel.*NOT STOPPED", ended.stderr)
    assert re.search("/.* stop", ended.stderr)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ('class = "lab_of_nobody:Arm"', "no module `lab_of_nobody` in .*rig"),
        ('class = "own_lab:Crawlr"', "own_lab.py has no `Crawlr`"),
        ('class = "own_lab:Axis"', "is no device"),
        ('class = "own_lab.Crawler"', "module:Class"),
        ('class = "own_lab:Crawler"\narguments = { fials = true }', "fials"),
        ('class = "own_lab:Crawler"\naxes.y = {}', "arm.*no axis `y`"),
        ('class = "own_lab:Ccd"\naxes.y = {}', "no parfocal.Actuator"),
        ('class = "json:Crawler"', "`json` already stands for"),
    ],
)
def test_a_wrong_name_or_key_is_explained(keys, complaint, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delitem(sys.modules, "own_lab", raising=False)
    shutil.copy(LAB, "rig/own_lab.py")
    shutil.copy(LAB, "rig/json.py")
    write(f'[devices.arm]\ndriver = "python"\n{keys}')
    with pytest.raises(Exception, match=complaint), parfocal.open("rig/file.toml") as rig:
        rig.move({"arm.x": 0.0})


def test_open_reads_the_same_file_and_closes_its_devices(monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delitem(sys.modules, "lab", raising=False)
    write(CRAWLER + 'axes.x = { range = ["0 mm", "2 mm"], invert = false }')
    with parfocal.open("rig/file.toml") as rig:
        assert rig.axes["arm.x"].range == (0, 2e-3)
    assert capsys.readouterr().out == "closed\n"


def test_a_strategy_is_imported_only_if_it_is_typed(monkeypatch):
    write(
        '[devices.sem]\ndriver = "simulator"\naxes.z = {}\n'
        '[devices.ccd]\ndriver = "simulator"\n[mirror]\nz = "sem.z"'
    )
    aligning = ("align", "--instant", "--strategy", "lab:Frugal")
    assert "no module `lab`" in answer(*aligning, exits=2)["error"]
    assert "33 frames" in answer(*aligning, *FILE, "--out", "rig/run", exits=1)["reason"]
    monkeypatch.chdir("rig")
    assert "--strategy" in answer("replay", "run", exits=2)["error"]
    benching = ("bench", "--scenario", "z-only", "--trials", "8", "--threads", "8")
    ended = run(*benching, "--strategy", "lab:stay", "--strategy", "lab:stumble", "--json")
    stayed, stumbled = (row["failed_trials"] for row in json.loads(ended.stdout)["results"])
    assert "--strategy lab:stay" in stayed[0]["replay"].replace("'", "")
    assert re.search(r"ZeroDivisionError.*lab.py:\d+", stumbled[0]["reason"])


@pytest.fixture
def acme(tmp_path, monkeypatch):
    """An installed package with good, broken and hanging parts, and one with a broken list."""
    site = tmp_path / "site"
    drivers = {"Acme": "acme:Crawler", "slow": "acme_slow:Arm", "zaber": "acme_slow:Arm"}
    strategies = {"frugal": "acme:Frugal", "broken": "acme_gone:scan", "slow": "acme_slow:scan"}
    install(site, monkeypatch, {"parfocal.drivers": drivers, "parfocal.strategies": strategies})
    (install(site, monkeypatch, {}, "torn") / "entry_points.txt").write_text("[a]\nno equals sign")
    shutil.copy(LAB, site / "acme.py")
    (site / "acme_slow.py").write_text("import threading\nthreading.Event().wait()")


def test_installed_drivers_have_their_names_and_hold_up_no_other(acme):
    started = run("init", "rig/file.toml", "--driver", "acme")
    assert "acme, slow" in started.stdout and "`zaber` is taken" in started.stderr
    with running("move", "acme.x=0.5m", *FILE, until="moving") as (process, _):
        run("stop", *FILE, program=PLAIN)
        assert process.wait(PATIENCE) == 130
    assert "wheel" in answer("stop", *FILE, program=PLAIN, exits=2)["error"]
    write('[devices.a]\ndriver = "slow"\nopen_timeout = "1 s"\n[devices.b]\ndriver = "acme"')
    stopped = run("stop", *FILE, exits=1).stderr
    assert "halted" in stopped and re.search("a: .*open_timeout.*NOT STOPPED", stopped)


def test_installed_strategies_have_their_names_everywhere(acme):
    aligning = ("align", "--instant", "--strategy")
    assert "33 frames" in answer(*aligning, "Frugal", exits=1)["reason"]
    assert "acme_gone" in answer(*aligning, "broken", exits=2)["error"]
    script = "import parfocal; print(parfocal.bench('frugal', 'z-only', trials=1).results)"
    assert "33 frames" in run("-c", script, program=[sys.executable]).stdout


def test_a_camera_that_cannot_be_imported_fails_only_what_needs_it():
    write(READY.replace("lab:Ccd", "gone:Ccd"))
    assert "no module `gone`" in answer("align", *FILE, exits=1)["error"]
    assert answer("move", "sem.z=12.9mm", *FILE)["position"]["sem.z"] < 12.95e-3


def test_a_data_set_is_collected_with_python_devices():
    write(READY)
    run("dataset", *FILE, "--axes", "z", "--grid", "2", "--range", "5um", "--out", "set", "--yes")
    assert len(np.load("set/samples.npy")) == 2


def test_the_console_offers_installed_strategies_and_imports_no_other(acme):
    write(READY)
    with running("serve", *FILE, until="token=") as (process, line):
        address, token = re.search(r"(http://127.0.0.1:\d+)/\S*token=(\S+)", line).groups()
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

        def ask(route, **body):
            data, kind = json.dumps(body).encode() if body else None, "application/json"
            url = f"{address}/api/{route}?token={token}"
            request = urllib.request.Request(url, data, {"Content-Type": kind})
            with direct.open(request, timeout=PATIENCE) as response:
                return json.load(response)

        assert "frugal" in ask("instrument")["strategies"]
        assert ask("settings", strategy="slow")["strategy"] == "slow"
        with pytest.raises(urllib.error.HTTPError, match="400"):
            ask("settings", strategy="lab:stay")
        process.terminate()
        assert process.wait(PATIENCE) == 0


def test_ctrl_c_ends_a_bench_whose_strategy_never_returns(monkeypatch):
    monkeypatch.chdir("rig")
    benching = ("bench", "--strategy", "lab:brood", "--scenario", "z-only", "--threads", "2")
    with running(*benching, until="brooding") as (process, _):
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 130
