"""A stand-in for Tescan's automation SDK. Its lengths are millimetres, but for a layer's."""

import time
from dataclasses import dataclass
from enum import Enum
from functools import partial
from pathlib import Path
from types import SimpleNamespace as Bag
from typing import Any

from .common import Job, add_module, picture, record

# Picoamperes. The first is in force at first, and the second is where fibsem falls back to.
PRESETS = {"30 keV; 20 pA": 20.0, "30 keV; 10 pA": 10.0, "30 keV; 1 nA": 1000.0}
# The ion beam is off while this file exists.
IONS_OFF = "ions-off"
# The next preset takes as many seconds as this file says.
SLOW_PRESET = "slow-preset"
# Modules that fibsem removes after the import, and so needs to find.
REMOVED = [
    "tescanautomation.GUI",
    "tescanautomation.pyside6gui",
    "tescanautomation.pyside6gui.imageViewer_private",
    "tescanautomation.pyside6gui.infobar_private",
    "tescanautomation.pyside6gui.infobar_utils",
    "tescanautomation.pyside6gui.rc_GUI",
    "tescanautomation.pyside6gui.workflow_private",
    "PySide6.QtCore",
]


class Status(Enum):
    ProjectNotLoaded = 0
    ProjectLoadedExpositionIdle = 1
    ProjectLoadedExpositionInProgress = 2
    ProjectLoadedExpositionPaused = 3
    Unknown = 4


@dataclass
class Detector:
    name: str = "SE"
    index: int = 0


def nothing(*_arguments: Any, **_keys: Any) -> None:
    pass


class Column:
    """Either column. A preset brings a field, a shift and a rotation of its own."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.preset = next(iter(PRESETS))
        self.field = 0.15
        self.shift = (0.0, 0.0)
        self.rotation = 0.0
        self.Beam = Bag(
            Status=Bag(BeamOn=True),
            GetStatus=self.is_on,
            On=self.switch_on,
            GetVoltage=lambda: 30e3,
            GetCurrent=lambda: 50.0,
            ReadProbeCurrent=lambda: PRESETS[self.preset] if self.is_on() else 0.0,
        )
        self.Optics = Bag(
            GetWD=lambda: 6.0,
            GetViewfield=lambda: self.field,
            SetViewfield=partial(setattr, self, "field"),
            GetImageShift=lambda: self.shift,
            SetImageShift=lambda x, y: setattr(self, "shift", (x, y)),
            GetImageRotation=lambda: self.rotation,
            SetImageRotation=partial(setattr, self, "rotation"),
        )
        self.Preset = Bag(
            Enum=lambda: list(PRESETS), IsAvailable=PRESETS.__contains__, Activate=self.activate
        )
        self.Detector = Bag(Enum=lambda: [Detector()], Get=lambda Channel: Detector(), Set=nothing)
        self.Scan = Bag(Stop=nothing, AcquireImage=self.acquire)
        self.IsBusy = lambda: False

    def is_on(self) -> bool:
        return self.name == "SEM" or not Path(IONS_OFF).exists()

    def switch_on(self) -> None:
        record("switch_on", column=self.name)
        Path(IONS_OFF).unlink()

    def activate(self, preset: str) -> None:
        record("preset", name=preset)
        delay = Path(SLOW_PRESET)
        if delay.exists():
            seconds = float(delay.read_text())
            delay.unlink()
            time.sleep(seconds)
        self.preset = preset
        self.field = 0.2
        self.shift = (0.0, 0.0)
        self.rotation = 180.0

    def acquire(self, *, Width: int, Height: int, DwellTime: float, **_others: Any) -> Bag:
        record("image", column=self.name, preset=self.preset)
        pixel = self.field / 1e3 / Width
        main = {"PixelSizeX": pixel, "PixelSizeY": pixel, "Date": "2026-01-01", "Time": "12:00:00"}
        main |= dict.fromkeys(["DeviceModel", "SerialNumber", "SoftwareVersion"], "stand-in")
        zeros = "StageX StageY StageZ StageRotation StageTilt WD HV PredictedBeamCurrent "
        zeros += "ScanRotation StigmatorX StigmatorY ImageShiftX ImageShiftY "
        zeros += "Detector0Gain Detector0Offset"
        own = {"Detector0": "SE", "DwellTime": DwellTime / 1e9, "LastPreset": self.preset}
        header = {"MAIN": main, self.name: own | dict.fromkeys(zeros.split(), 0)}
        return Bag(Image=picture(Width, Height), Header=header)


class Layer:
    def __init__(self, _name: str, settings: Bag) -> None:
        self.settings = settings
        self.rectangles: list[dict[str, Any]] = []

    def addRectangleFilled(self, **keys: Any) -> None:
        self.rectangles.append(keys)

    def seconds(self) -> float:
        volume = sum(one["Width"] * one["Height"] * one["Depth"] for one in self.rectangles)
        return float(volume / self.settings.rate / self.settings.beamCurrent)


class DrawBeam:
    def __init__(self, ions: Column) -> None:
        self.ions = ions
        self.layer: Layer | None = None
        self.job = Job()
        self.Layer = Layer
        self.LoadLayer = partial(setattr, self, "layer")
        self.UnloadLayer = partial(setattr, self, "layer", None)
        self.Stop = self.job.stop

    def EstimateTime(self) -> float:
        if self.layer is None:
            raise RuntimeError("no layer is loaded")
        return self.layer.seconds()

    def Start(self) -> None:
        if self.layer is None:
            raise RuntimeError("no layer is loaded")
        ions = self.ions
        record(
            "start",
            settings=vars(self.layer.settings),
            rectangles=self.layer.rectangles,
            column={key: vars(ions)[key] for key in ["preset", "field", "shift", "rotation"]},
        )
        self.job.start(self.layer.seconds())

    def GetStatus(self) -> tuple[Status, float, float]:
        if self.job.is_running():
            return Status.ProjectLoadedExpositionInProgress, 0.0, 0.0
        idle = Status.ProjectLoadedExpositionIdle if self.layer else Status.ProjectNotLoaded
        return idle, 0.0, 0.0


def install() -> None:
    ions = Column("FIB")
    # fibsem connects a second time to stop a job, and must then find the same microscope.
    microscope = Bag(
        SEM=Column("SEM"),
        FIB=ions,
        DrawBeam=DrawBeam(ions),
        Stage=Bag(GetPosition=lambda: (0.0, 0.0, 6.0, 0.0, 0.0)),
        Progress=Bag(Show=nothing, SetPercents=nothing, Hide=nothing),
    )
    add_module("tescanautomation", Automation=lambda *_address, **_keys: microscope)
    add_module(
        "tescanautomation.Common", Bpp=Bag(Grayscale_8_bit=8), Detector=Detector, Document=Bag
    )
    add_module("tescanautomation.DrawBeam", DepthUnit=Bag(), IEtching=Bag, Status=Status)
    add_module("tescanautomation.SEM", HVBeamStatus=Bag())
    for name in REMOVED:
        add_module(name)
