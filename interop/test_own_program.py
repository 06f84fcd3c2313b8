"""An outside crate's driver, routine and strategy, through its program and its console."""

import json
import subprocess

import pytest
from browsing import button, position
from conftest import REPOSITORY
from playwright.sync_api import expect

# The sample stage's height belongs to the SPARC, and its x to a simulated column.
INSTRUMENT = (REPOSITORY / "examples/sparc-emulated.toml").read_text() + (
    '[devices.slide]\ndriver = "acme"\nport = "emulated"\n'
    'axes.x = { step = "100 nm", range = ["0 mm", "25 mm"] }\n'
    '[devices.column]\ndriver = "simulated-column"\n[column]\nbeam = "column"\n'
)


@pytest.fixture(scope="module")
def plain(binary):
    return binary.parent.parent / "parfocal"


@pytest.fixture(scope="module")
def binary(binary):
    """The program of `examples/own-program`, in place of ours."""
    return binary.parent / "examples/lab"


def run(program, *words, code=0):
    command = [program, *map(str, words), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert done.returncode == code, done.stderr
    return json.loads(done.stdout)


def test_every_command_takes_the_driver(binary, plain, tmp_path):
    file = tmp_path / "slide.toml"
    assert "acme" in run(binary, "init", file, "--driver", "acme")["drivers"]
    moved = run(binary, "move", "slide.x=2mm", "--instrument", file, "--instant")
    assert moved["position"]["slide.x"] == pytest.approx(2e-3)
    run(binary, "check", "--instrument", file, "--instant")
    assert run(binary, "stop", "--instrument", file)["stopped"] == [str(file)]
    refusal = run(plain, "position", "--instrument", file, code=2)
    assert "there is no driver `acme`" in refusal["error"]


def test_the_routine_has_a_command_a_report_and_an_undo(binary, plain, tmp_path):
    text = subprocess.run([binary, "line-profile", "-h"], capture_output=True, check=True).stdout
    assert "How far to move between two frames [default: 5 µm]" in text.decode()
    record = tmp_path / "run"
    result = run(binary, "line-profile", "--step", "-20um", "--instant", "--out", record)
    assert (result["status"], result["frames"], len(result["means"])) == ("done", 4, 4)
    brightest = result["means"].index(max(result["means"]))
    assert result["brightest"] == pytest.approx(-20e-6 * brightest, abs=1e-6)
    assert "<td>step</td><td>-20 µm</td>" in (record / "report.html").read_text()
    run(binary, "undo", record, "--instant")
    assert run(plain, "report", record)["status"] == "done"
    assert "at least 2" in run(binary, "line-profile", "--frames", 1, code=2)["reason"]


def test_the_strategy_aligns_replays_and_is_benched(binary, tmp_path):
    choice = ["--strategy", "height-scan"]
    aligned = run(binary, "align", *choice, "--axes", "z", "--instant", "--out", tmp_path / "run")
    assert aligned["status"] == "aligned" and aligned["true_error"] < 1.5e-6
    assert run(binary, "replay", tmp_path / "run")["position"] == aligned["position"]
    [results] = run(binary, "bench", *choice, "--scenario", "z-only", "--trials", 2)["results"]
    assert (results["strategy"], results["successes"]) == ("height-scan", 2)


def test_the_console_offers_all_three(console):
    page = console.start(INSTRUMENT)
    expect(position(page, "slide.x")).to_contain_text("mm")

    page.get_by_label("Routine", exact=True).select_option("line-profile")
    page.get_by_label("step", exact=True).fill("20")
    page.get_by_label("frames", exact=True).fill("3")
    button(page, "Run").click()
    expect(page.locator("#routine-title")).to_have_text("line-profile: done")
    expect(page.locator("#routine-reason")).to_contain_text("3 places")
    console.shoot(page, "own-routine")
    page.locator("#routine-report").click()
    report = page.frame_locator("#report-page")
    expect(report.get_by_role("row", name="step")).to_contain_text("20 µm")
    console.shoot(page, "own-report")
    button(page, "Close").click()

    page.locator("#settings-summary").click()
    button(page, "height-scan").click()
    expect(page.locator("#settings-summary")).to_contain_text("height-scan")
    button(page, "Auto align").click()
    expect(page.locator("#verdict")).to_contain_text("searches only z")
