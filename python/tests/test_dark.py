"""Dark frames: `blank` and `dark`, on `parfocal.align` and on an instrument."""

import json
import signal

import numpy as np
import parfocal
import pytest
from conftest import NAMES


class LitRoom:
    """A setup with a lamp on, and a beam that can be blanked."""

    def __init__(self, setup):
        self.setup, self.is_blanked, self.calls = setup, False, []
        self.noise = np.random.default_rng(5)
        y, x = np.mgrid[:256, :256]
        self.lamp = 200 * np.exp(-((x - 60) ** 2 + (y - 170) ** 2) / (2 * 50**2))

    def blank(self, is_blanked):
        self.calls.append(is_blanked)
        self.is_blanked = is_blanked

    def dark(self):
        return self.noise.normal(301, 3.5, self.lamp.shape) + self.noise.poisson(self.lamp)

    def grab(self):
        return self.dark() if self.is_blanked else self.setup.grab() + self.noise.poisson(self.lamp)

    def align(self, **changes):
        return self.setup.align(**({"grab": self.grab, "blank": self.blank} | changes))

    def assemble(self, grab=None):
        """The same as an instrument, with `z` alone."""
        setup, take = self.setup, grab or self.grab

        class Lift(parfocal.Actuator):
            name, axes = "lift", [parfocal.Axis("z", (5e-3, 20e-3), 1e-7, 1e-3, latency=0)]

            def start_move(self, target):
                setup.move(target)

            def status(self):
                return {"z": parfocal.AxisStatus(setup.sparc.position()[NAMES["z"]])}

            def stop(self):
                setup.stop()

        class Ccd(parfocal.Camera):
            name, sensor = "ccd", parfocal.Sensor(256, 256, pixel_size=26e-6)

            def acquire(self):
                return take()

        mirror = parfocal.MirrorLayout({"z": "lift.z"})
        return parfocal.assemble(Lift(), camera=Ccd(), mirror=mirror)


@pytest.fixture
def room(home_built):
    return LitRoom(home_built("z"))


def test_blank_gives_a_dark_frame_and_a_note(room):
    result = room.align()
    assert result.status == "aligned" and room.setup.error() < 1e-6, result.reason
    assert room.calls == [True, False]
    assert any("light" in note for note in result.notes), result.notes
    events = map(json.loads, (result.record / "events.jsonl").read_text().splitlines())
    blanked = [event["blanked"] for event in events if event["event"] == "frame"]
    assert (len(blanked), sum(blanked)) == (result.frames, 1)


@pytest.mark.parametrize("dtype", ["u2", ">i4", "i8", "f2", "f8"])
def test_a_dark_array_of_any_dtype(room, dtype):
    result = room.align(blank=None, dark=np.asfortranarray(room.dark().astype(dtype)))
    assert result.status == "aligned" and room.setup.error() < 1e-6, result.reason
    assert (result.record / "frames/dark.ome.tif").is_file()


def fail():
    raise ZeroDivisionError


def ctrl_c():
    signal.raise_signal(signal.SIGINT)


MISHAPS = [(fail, ZeroDivisionError), (ctrl_c, KeyboardInterrupt)]


@pytest.mark.parametrize(("mishap", "error"), MISHAPS)
@pytest.mark.parametrize("where", ["blanking", "grab", "unblanking", "move"])
def test_the_beam_is_unblanked_whatever_goes_wrong(room, where, mishap, error):
    pending = [mishap]

    def strike(place):
        if place == where and room.calls and pending:
            pending.pop()()

    def blank(is_blanked):
        if not is_blanked:
            strike("unblanking")
        room.blank(is_blanked)
        strike("blanking")

    with pytest.raises(error):
        room.align(
            blank=blank,
            grab=lambda: strike("grab") or room.grab(),
            move=lambda target: strike("move") or room.setup.move(target),
        )
    assert room.calls == [True, False]


def test_a_beam_that_stays_blanked_is_told(room):
    with pytest.raises(ZeroDivisionError) as raised:
        room.align(blank=lambda is_blanked: room.blank(True) if is_blanked else fail())
    assert "MAY STILL BE BLANKED" in raised.value.__notes__[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dark": np.zeros((256, 256))}, "dark or blank"),
        ({"strategy": lambda probe: [0.0]}, "built-in"),
        ({"blank": None, "dark": np.zeros(9)}, "dark: a frame must be"),
        ({"blank": None, "dark": np.zeros((256, 256), complex)}, "real numbers"),
        ({"blank": None, "dark": np.full((256, 256), np.nan)}, "finite"),
        ({"blank": None, "dark": np.zeros((128, 256))}, r"\(128, 256\).*\(256, 256\)"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_an_axis_leaves(room, changes, message):
    with pytest.raises(parfocal.InvalidInput, match=message):
        room.align(**changes)
    assert room.calls == [] and all(target == room.setup.start for target in room.setup.targets)


@pytest.mark.parametrize("way", ["blank", "dark"])
def test_an_instrument_takes_either(room, way):
    with room.assemble() as rig:
        result = rig.align(**{way: room.blank if way == "blank" else room.dark()})
    assert result.status == "aligned" and room.setup.error() < 1e-6, result.reason
    assert room.calls == ([True, False] if way == "blank" else [])


@pytest.mark.parametrize(("mishap", "error"), MISHAPS)
def test_an_instrument_unblanks_too(room, mishap, error):
    with (
        room.assemble(lambda: (room.is_blanked and mishap()) or room.grab()) as rig,
        pytest.raises(error),
    ):
        rig.align(blank=room.blank)
    assert room.calls == [True, False]


def test_an_instrument_refuses_a_second_beam_and_a_dark_frame_of_another_size(sparc):
    with pytest.raises(parfocal.InvalidInput, match="its own beam"):
        sparc.align(blank=print)
    with pytest.raises(parfocal.InvalidInput, match="1024 x 256"):
        sparc.align(dark=np.zeros((4, 4)))
