"""Operating a column from the console's page."""

import re

import pytest
import tifffile
from browsing import button, position
from conftest import REPOSITORY
from playwright.sync_api import expect

COLUMN = (REPOSITORY / "examples/column-simulated.toml").read_text()
BOTH = (REPOSITORY / "examples/sparc-emulated.toml").read_text() + (
    '[devices.column]\ndriver = "simulated-column"\n[column]\nbeam = "column"\n'
)


def knob(page, name):
    return page.locator("#knobs").get_by_label(name, exact=True)


def type_in(field, text):
    field.fill(text)
    field.press("Enter")


def run(page, routine):
    button(page, "Run").click()
    expect(page.locator("#routine-title")).to_have_text(f"{routine}: done")


def test_lenses_beam_and_vacuum_by_hand(console):
    page = console.start(COLUMN)
    expect(page.locator("#magnification")).to_have_text("× 6,350")
    expect(page.locator("#image")).to_have_attribute("aria-description", re.compile("5 µm"))
    button(page, "Field much higher").click()
    expect(page.locator("#image")).to_have_attribute("aria-description", re.compile("10 µm"))
    # Presses that come faster than the microscope follows all count.
    button(page, "Stig. X higher").click(click_count=3)
    expect(knob(page, "column.stigmator_x")).to_have_value("0.03")
    type_in(knob(page, "column.voltage"), "5")
    expect(page.locator("#status")).to_have_text("column.voltage is 5 kV")
    button(page, "column.tilt up by one step").click()
    expect(position(page, "column.tilt")).to_have_text("1.000°")

    for name in ("Vent", "Really vent"):
        button(page, name).click()
    expect(page.locator("#status")).to_contain_text("vent_needs_beam_off")
    button(page, "Switch off").click()
    expect(page.locator("#beam-state")).to_have_text("beam off")
    for name in ("Vent", "Really vent"):
        button(page, name).click()
    expect(page.locator("#vacuum-state")).to_have_text("venting")
    page.get_by_text("Every value").click()
    page.locator("#all-values").get_by_label("column.mode").select_option("diffraction")
    expect(page.locator("#status")).to_have_text("column.mode is diffraction")
    console.shoot(page, "column-vented")


def test_routines_a_double_click_and_a_saved_image(console, tmp_path):
    page = console.start(COLUMN)
    page.get_by_label("range", exact=True).fill("300")
    run(page, "focus")
    console.shoot(page, "column")
    page.locator("#routine-report").click()
    report = page.frame_locator("#report-page")
    expect(report.get_by_role("row", name="range")).to_contain_text("300 µm")
    console.shoot(page, "column-report")
    button(page, "Close").click()

    with page.expect_download() as saved:
        button(page, "Save image").click()
    saved.value.save_as(tmp_path / "saved.ome.tif")
    assert tifffile.imread(tmp_path / "saved.ome.tif").shape == (256, 256)
    box = page.locator("#image").bounding_box()
    point = {"x": box["width"] / 2 + box["height"] / 5, "y": box["height"] / 2}
    page.locator("#image").dblclick(position=point)
    expect(page.locator("#routine-title")).to_have_text("centre: done")
    moved = console.state()["position"]
    assert abs(moved["column.x"] + 1j * moved["column.y"]) == pytest.approx(4e-6, abs=0.6e-6)

    page.get_by_label("Routine", exact=True).select_option("register")
    page.get_by_label("reference").set_input_files(tmp_path / "saved.ome.tif")
    run(page, "register")
    expect(page.locator("#runs li")).to_contain_text(["register", "centre", "focus"])

    page.reload()
    expect(page.get_by_label("Routine", exact=True)).to_have_value("register")
    page.get_by_label("Routine", exact=True).select_option("focus")
    expect(page.get_by_label("range", exact=True)).to_have_value("300")


def test_a_preset_is_saved_edited_and_restored(console):
    page = console.start(COLUMN)
    page.get_by_label("The preset's name").fill("<b>survey")
    button(page, "Save").click()
    page.get_by_text("Edit its values").click()
    field = page.locator("#preset-form").get_by_label("column.field_of_view")
    type_in(field, "0.1 mm")
    expect(field).to_have_value("100 µm")
    button(page, "Restore").click()
    expect(knob(page, "column.field_of_view")).to_have_value("100 µm")
    page.set_viewport_size({"width": 400, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    button(page, "Delete this preset").click()
    expect(button(page, "Restore")).to_be_hidden()


def test_the_camera_is_chosen_and_nothing_tilts_under_the_mirror(console):
    page = console.start(BOTH)
    expect(page.locator("#spot")).to_contain_text("Spot at")
    expect(button(page, "column.tilt up by one step")).to_have_attribute("aria-disabled", "true")
    button(page, "column").click()
    expect(page.locator("#centre-hint")).to_be_visible()
    console.shoot(page, "two-cameras")
    button(page, "ccd").click()
    expect(page.locator("#spot")).to_contain_text("Spot at")
