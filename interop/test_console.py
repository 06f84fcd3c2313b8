"""The console's page in headless Chromium."""

import json
import re
import subprocess

import pytest
from browsing import button, position
from conftest import REPOSITORY
from playwright.sync_api import expect

SPARC = (REPOSITORY / "examples/sparc-emulated.toml").read_text()
# Parking takes a few seconds with this, and not half a minute.
SHORT = SPARC.replace('l = "48 mm"', 'l = "6 mm"')
# Every move of an alignment takes many seconds.
SLOW = """format = 1
[devices]
ccd = { driver = "simulator" }
sem = { driver = "simulator", axes.z = { speed = "0.2 um/s" } }
[mirror]
z = "sem.z"
"""


def true_error(page):
    page.get_by_label("Show the truth").check()
    return page.locator("#truth")


def posts(page):
    """A list that gets every command that the page sends, but for keeping the live view going."""
    sent = []

    def note(request):
        if request.method == "POST" and not request.url.endswith("/watch"):
            sent.append(request.url.rsplit("/", 1)[1])

    page.on("request", note)
    return sent


def test_align_report_and_undo(console):
    page = console.start()
    expect(true_error(page)).to_contain_text(re.compile(r"^\d\d\.\d\d µm"))
    expect(page.locator("#spot")).to_contain_text("Spot at")
    button(page, "Spot").click()
    console.shoot(page, "misaligned")
    button(page, "Auto align").dblclick()
    expect(button(page, "Cancel")).to_be_visible()
    expect(page.locator("#verdict-title")).to_have_text("Aligned")
    expect(true_error(page)).to_contain_text(re.compile(r"^0\.\d\d µm"))
    frames = console.state()["alignment"]["outcome"]["frames"]
    expect(page.locator("#size-plot circle")).to_have_count(frames)
    expect(page.locator("#path-plot circle")).to_have_count(3 * frames)
    expect(page.locator("#runs li")).to_contain_text(["aligned"])
    expect(page.locator("#spot")).to_contain_text(re.compile(r"size 1\d\.\d px"))
    button(page, "Spot").click()
    expect(button(page, "Auto align")).to_be_enabled()
    console.shoot(page, "aligned")

    button(page, "Report").click()
    report = page.frame_locator("#report-page")
    expect(report.locator("h1")).to_have_text("aligned")
    console.shoot(page, "report")
    # Esc is Stop even with the focus inside the report.
    report.locator("h1").click()
    page.keyboard.press("Escape")
    expect(page.locator("#status")).to_contain_text("Stopped")

    button(page, "Undo").click()
    expect(page.locator("#verdict-since")).to_have_text("This run was undone.")
    expect(position(page, "mirror.s")).to_have_text("1.0000 mm")


def test_notes_are_shown_as_text_and_a_dark_frame_is_no_point(console):
    page = console.start(SPARC + "[simulator]\nstray.leak.counts = 200\nghost.share = 0.04")
    button(page, "Auto align").click()
    expect(page.locator("#verdict-title")).to_have_text("Aligned")
    outcome = console.state()["alignment"]["outcome"]
    notes = [re.compile(re.escape(note), re.IGNORECASE) for note in outcome["notes"]]
    assert notes
    expect(page.locator("#verdict-notes li")).to_have_text(notes)
    expect(page.locator("#path-plot circle")).to_have_count(3 * (outcome["frames"] - 1))
    console.shoot(page, "notes")
    button(page, "Report").click()
    expect(page.frame_locator("#report-page").locator("li")).to_have_text(notes)
    console.shoot(page, "report-notes")

    markup = "<img src=x> & <b>bold</b>"
    state = console.state()
    state["alignment"]["outcome"]["notes"] = [markup]
    page.route("**/api/state*", lambda route: route.fulfill(json=state))
    expect(page.locator("#verdict-notes li")).to_have_text([markup])


def test_cancel_in_mid_move(console):
    page = console.start(SLOW)
    start = position(page, "sem.z").inner_text()
    button(page, "Auto align").click()
    expect(position(page, "sem.z")).not_to_have_text(start)
    button(page, "Cancel").click()
    expect(page.locator("#verdict-title")).to_have_text("Cancelled")
    console.shoot(page, "cancelled")
    state = console.state()
    outcome = state["alignment"]["outcome"]
    lines = next(console.folder.glob("runs/*/events.jsonl")).read_text().splitlines()
    (target,) = [event["target"] for event in map(json.loads, lines) if event["event"] == "moving"]
    # It has left the start, and stands short of the only place that it was sent to.
    assert outcome["position"]["z"] not in (outcome["start"]["z"], pytest.approx(target["z"]))
    assert not state["axes"]["sem.z"]["moving"]


def test_jogs_and_a_refused_move(console):
    page = console.start()
    button(page, "+X").click()
    expect(position(page, "mirror.l")).to_have_text("47.9928 mm")
    expect(position(page, "mirror.s")).to_have_text("0.9931 mm")
    page.locator("#z-step").press("End")
    expect(page.locator("#z-step-field output")).to_have_text("1 mm")
    expect(page.locator("#xy-step-field output")).to_have_text("10 µm")
    button(page, "+z").click()
    expect(page.locator("#status")).to_contain_text(re.compile("Refused: .*z_ceiling"))
    expect(position(page, "sem.z")).to_have_text("13.0000 mm")
    console.shoot(page, "refused")


def test_real_motors_without_an_angle_are_jogged_themselves(console, binary):
    # A shared simulator counts as real for its client.
    with subprocess.Popen([binary, "share", "--json"], stdout=subprocess.PIPE) as sharing:
        try:
            url = json.loads(sharing.stdout.readline())["url"]
            page = console.start(
                f'format = 1\n[devices.mirror]\ndriver = "remote"\nurl = "{url}"\n'
                '[mirror]\nl = "mirror.l"\ns = "mirror.s"\nconfirmed = true\n'
            )
            button(page, "+l").click()
            expect(position(page, "mirror.l")).to_have_text("48.0100 mm")
            expect(position(page, "mirror.s")).to_have_text("1.0000 mm")
            button(page, "−s").click()
            expect(position(page, "mirror.s")).to_have_text("0.9900 mm")
            expect(button(page, "+X")).to_have_count(0)
        finally:
            sharing.terminate()


def test_names_containing_html_stay_text(console, tmp_path):
    camera = "<script>document['title']+'x'</script>"
    stage = "<b>&amp;<i class>"
    text = SPARC.replace("[devices.ccd]", f'[devices."{camera}"]').replace('"ccd"', f'"{camera}"')
    text = text.replace("[devices.sem]", f'[devices."{stage}"]').replace('"sem.z"', f'"{stage}.z"')
    sideways = "".join(f'axes.{axis}.range = ["0 mm", "130 mm"]\n' for axis in "xy")
    page = console.start(text.replace("axes.z =", sideways + "axes.z ="))
    expect(page.locator("#camera-name")).to_have_text(camera)
    expect(page.locator("#positions")).to_contain_text(f"{stage}.z")
    page.locator("#z-step").press("End")
    button(page, "+z").click()
    expect(page.locator("#status")).to_contain_text(f"{stage}.z")

    target = "<img src=x onerror=alert(1)>"
    (tmp_path / "list.csv").write_text(f"name,x (mm),y (mm)\n{target},77,77\n")
    page.locator("#list-file").set_input_files(tmp_path / "list.csv")
    page.get_by_label("Wait for me").check()
    button(page, "Start").click()
    expect(page.locator("#list-names")).to_contain_text(target)
    console.shoot(page, "html-names")
    assert page.locator("body :is(b, i, script, img[onerror])").count() == 0
    button(page, "Abort").click()
    page.locator("#runs button").click()
    report = page.frame_locator("#report-page")
    expect(report.locator("table.targets")).to_contain_text(target)
    expect(report.locator("body")).to_contain_text(f"{stage}.z")
    assert report.locator("b, i, script, img[onerror]").count() == 0


def test_every_tab_shows_the_true_state_and_can_stop(console):
    page = console.start()
    button(page, "Park").click()
    expect(page.locator("#mirror-progress")).to_contain_text("Moving l")
    page.reload()
    others = [console.tab() for _ in range(2)]
    for tab in [page, *others]:
        expect(tab.locator("#mirror-state")).to_have_text("parking")
        expect(button(tab, "Auto align")).to_be_disabled()
    expect(position(page, "mirror.l")).to_have_text(re.compile(r"^([1-3]\d|4[0-5])\."))
    console.shoot(page, "parking")
    others[1].get_by_label("Exposure").press("Escape")
    expect(page.locator("#status")).to_contain_text("Stopped: every axis is at rest")
    expect(page.locator("#mirror-state")).to_contain_text("in between")


def test_the_space_bar_never_parks_or_engages(console):
    page = console.start(SHORT)
    sent = posts(page)
    for name, state in [("Park", "parked"), ("Engage", "engaged")]:
        if name == "Park":
            button(page, name).click()
        else:
            button(page, name).focus()
            page.keyboard.down("Enter")
        expect(page.locator("#mirror-state")).to_have_text(state)
        expect(button(page, name)).to_be_enabled()
        if name == "Engage":
            # The key is still held, and repeats.
            page.keyboard.down("Enter")
            page.keyboard.up("Enter")
        page.keyboard.press("Space")
        button(page, name).press("Space")
    page.locator("#stop").click()
    expect(page.locator("#status")).to_contain_text("Stopped")
    assert sent == ["park", "engage", "stop"]


def test_the_working_distance_question(console):
    page = console.start(SPARC.replace('working_distance = "13 mm"', 'working_distance = "12 mm"'))
    button(page, "Auto align").click()
    expect(page.locator("#question")).to_contain_text("calibrated at 12 mm")
    console.shoot(page, "question")
    button(page, "Do not align").click()
    expect(page.locator("#status")).to_contain_text("Cancelled")
    assert console.state()["alignment"] is None
    button(page, "Auto align").click()
    page.reload()
    button(page, "Align anyway").click()
    expect(page.locator("#verdict-title")).to_have_text("Aligned")


def test_the_image_and_its_settings(console):
    page = console.start()
    expect(page.locator("#spot")).to_contain_text("Spot at")
    button(page, "Spot").click()
    page.get_by_label("Live").uncheck()
    page.locator("#image").hover()
    expect(page.locator("#pixel")).to_contain_text("Pixel")
    spot, pixel = (
        [float(number) for number in re.findall(r"[\d.]+", page.locator(name).inner_text())]
        for name in ["#spot", "#pixel"]
    )
    assert abs(spot[0] - pixel[0]) < 2 and abs(spot[1] - pixel[1]) < 2 and pixel[2] > 350

    brightness = """() => {
        const canvas = document.getElementById("image");
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return data.reduce((sum, value, index) => sum + (index % 4 === 0) * value, 0);
    }"""
    in_log = page.evaluate(brightness)
    button(page, "Linear").click()
    assert page.evaluate(brightness) < 0.9 * in_log

    page.get_by_label("Live").check()
    page.get_by_label("Exposure").fill("fast")
    page.get_by_label("Exposure").press("Enter")
    expect(page.locator("#status")).to_contain_text("type a plain number")
    expect(page.get_by_label("Exposure")).to_have_value("200")
    page.get_by_label("Exposure").fill("400,5")
    page.get_by_label("Exposure").press("Enter")
    expect(page.locator("#status")).to_contain_text("The exposure is 0.401 s")
    expect(page.get_by_label("Exposure")).to_have_value("400.5")
    expect(page.locator("#saturated")).to_be_hidden()
    button(page, "16").click()
    expect(page.locator("#view")).to_contain_text("64 × 16 px")
    expect(page.locator("#saturated")).to_be_visible()
    console.shoot(page, "saturated")


def test_a_slow_browser_drops_frames(console):
    page = console.start()
    held = []
    page.route("**/api/frame", lambda route: held.append(route))
    button(page, "Auto align").click()
    expect(page.locator("#verdict-title")).to_have_text("Aligned")
    assert len(held) == 1
    held[0].continue_()
    expect(page.locator("#spot")).to_contain_text(re.compile(r"size 1\d\.\d px"))


def test_a_target_list_on_a_column(console, tmp_path):
    page = console.start((REPOSITORY / "examples/column-simulated.toml").read_text())
    expect(page.locator("#alignment")).to_be_hidden()
    rows = "".join(f"grain {n};{10 * n},5;{-4 * n}\n" for n in range(1, 5))
    (tmp_path / "grains (2).csv").write_text("name;x (um);y (um)\n" + rows, encoding="utf-16")
    page.locator("#list-file").set_input_files(tmp_path / "grains (2).csv")
    page.get_by_label("Wait for me").check()
    button(page, "Start").click()
    for number, name in enumerate(["Continue", "Skip", "Abort"], start=1):
        expect(page.locator("#list-progress")).to_have_text(
            f"Target {number} of 4: waiting for you"
        )
        console.shoot(page, "targets")
        button(page, name).click()
    expect(page.locator("#runs li")).to_contain_text(["cancelled"])

    page.get_by_label("Wait for me").uncheck()
    page.get_by_text("Options").click()
    page.get_by_label("Settle").fill("2")
    button(page, "Start").click()
    button(page, "Pause").click()
    expect(page.locator("#list-progress")).to_contain_text("waiting for you")
    button(page, "Continue").click()
    expect(page.locator("#status")).to_contain_text(
        "2 images were taken; 2 visits were done before"
    )
    assert len(list(tmp_path.glob("acquired/*grains*/images/*.tif"))) == 3


def test_settings_outlast_the_console_and_its_token_does_not(console):
    page = console.start()
    page.get_by_text("Settings").click()
    button(page, "simplex").click()
    page.get_by_label("Range").fill("30")
    page.get_by_label("Range").press("Enter")
    expect(page.locator("#settings-summary")).to_have_text("simplex · l s z · ±30 µm")
    console.end()
    expect(page.locator("#alarms")).to_contain_text("does not answer")
    console.shoot(page, "offline")
    page.close()

    page = console.start()
    expect(page.locator("#settings-summary")).to_have_text("simplex · l s z · ±30 µm")
    page.goto(console.url[:-1])
    expect(page.locator("#alarms")).to_contain_text("token is missing or wrong")
    expect(page.locator("main")).to_be_hidden()


def test_stop_stays_in_view_on_a_small_screen(console):
    page = console.start()
    page.set_viewport_size({"width": 400, "height": 700})
    button(page, "Misalign at random").click()
    expect(page.locator("#status")).to_contain_text("find it")
    assert page.evaluate("scrollY > 0 && document.documentElement.scrollWidth <= innerWidth")
    expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    console.shoot(page, "small")
