"""A stand-in for Thermo Fisher's AutoScript."""

from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace as Bag
from typing import Any

from .common import Job, add_module, picture, record

PACKAGE = "autoscript_sdb_microscope_client"
PATTERN_SECONDS = 0.5
ION_VIEW = 2


@dataclass
class Point:
    x: float
    y: float


def nothing(*_arguments: Any, **_keys: Any) -> None:
    pass


def beam() -> Bag:
    return Bag(
        working_distance=Bag(value=4e-3),
        beam_current=Bag(value=20e-12, available_values=[20e-12, 1e-9]),
        high_voltage=Bag(value=30e3),
        horizontal_field_width=Bag(value=150e-6, limits=Bag(min=1e-6, max=900e-6)),
        beam_shift=Bag(value=Point(0, 0)),
        stigmator=Bag(value=Point(0, 0)),
        scanning=Bag(
            dwell_time=Bag(value=1e-6), rotation=Bag(value=0.0), resolution=Bag(value="1536x1024")
        ),
    )


class Patterning:
    """Each pattern keeps the application file that was the default when it was made."""

    def __init__(self, ions: Bag) -> None:
        self.ions = ions
        self.mode = "Serial"
        self.file = "Si"
        self.patterns: list[Bag] = []
        self.job = Job()
        self.stop = self.job.stop
        self.clear_patterns = self.patterns.clear
        self.set_default_beam_type = nothing
        for kind in ["rectangle", "cleaning_cross_section", "regular_cross_section", "line"]:
            setattr(self, f"create_{kind}", partial(self.create, kind))

    @property
    def state(self) -> str:
        return "Running" if self.job.is_running() else "Idle"

    def list_all_application_files(self) -> list[str]:
        return ["Si", "Si-ccs", "Si-multipass", "Pt dep"]

    def set_default_application_file(self, name: str) -> None:
        self.file = name

    def create(self, kind: str, **sizes: float) -> Bag:
        self.patterns.append(Bag(kind=kind, file=self.file, time=PATTERN_SECONDS, **sizes))
        return self.patterns[-1]

    def start(self) -> None:
        patterns = [vars(pattern) for pattern in self.patterns]
        record("start", mode=self.mode, current=self.ions.beam_current.value, patterns=patterns)
        self.job.start(PATTERN_SECONDS * len(patterns))


class Imaging:
    def __init__(self, beams: Bag) -> None:
        self.beams = beams
        self.view = 1
        self.set_active_device = nothing

    def set_active_view(self, view: int) -> None:
        self.view = view

    def grab_frame(self, _settings: Any) -> Bag:
        beam = self.beams.ion_beam if self.view == ION_VIEW else self.beams.electron_beam
        width, height = map(int, beam.scanning.resolution.value.split("x"))
        record("image", ions=self.view == ION_VIEW, current=beam.beam_current.value)
        pixel = beam.horizontal_field_width.value / width
        metadata = Bag(
            acquisition=Bag(acquisition_datetime=0.0),
            binary_result=Bag(pixel_size=Point(pixel, pixel)),
        )
        return Bag(data=picture(width, height), metadata=metadata)


class StagePosition(Bag):
    pass


class SdbMicroscopeClient:
    def __init__(self) -> None:
        version = Bag(version="4.12")
        self.connect = nothing
        self.service = Bag(
            system=Bag(name="Stand-in", serial_number="0", version="0"),
            autoscript=Bag(client=version, server=version),
        )
        self.beams = Bag(electron_beam=beam(), ion_beam=beam())
        self.patterning = Patterning(self.beams.ion_beam)
        self.imaging = Imaging(self.beams)
        self.detector = Bag(
            type=Bag(value="ETD"),
            mode=Bag(value="SecondaryElectrons"),
            brightness=Bag(value=0.5),
            contrast=Bag(value=0.5),
        )
        stage = Bag(
            is_installed=True,
            set_default_coordinate_system=nothing,
            current_position=StagePosition(x=0, y=0, z=4e-3, r=0, t=0, coordinate_system="Raw"),
        )
        self.specimen = Bag(stage=stage, compustage=Bag(is_installed=False))


def classes(names: str) -> dict[str, type]:
    """Names that fibsem imports, and that no test reaches."""
    return {name: type(name, (Bag,), {}) for name in names.split()}


def install() -> None:
    add_module(
        PACKAGE,
        SdbMicroscopeClient=SdbMicroscopeClient,
        build_information=Bag(INFO_VERSIONSHORT="4.12"),
    )
    add_module(
        f"{PACKAGE}._dynamic_object_proxies",
        **classes("CirclePattern CleaningCrossSectionPattern LinePattern RectanglePattern"),
        **classes("RegularCrossSectionPattern"),
    )
    add_module(
        f"{PACKAGE}.enumerations",
        CoordinateSystem=Bag(RAW="Raw", SPECIMEN="Specimen"),
        **classes("ImagingState ManipulatorCoordinateSystem ManipulatorSavedPosition"),
        **classes("ManipulatorState MultiChemInsertPosition PatterningState"),
        **classes("RegularCrossSectionScanMethod"),
    )
    add_module(
        f"{PACKAGE}.structures",
        Point=Point,
        StagePosition=StagePosition,
        **classes("AdornedImage BitmapPatternDefinition CompustagePosition GetImageSettings"),
        **classes("GrabFrameSettings Limits Limits2d ManipulatorPosition MoveSettings Rectangle"),
    )
