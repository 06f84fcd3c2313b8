"""Aligns a cathodoluminescence mirror, with your own devices and algorithms. Units are SI.

>>> import parfocal
>>> with parfocal.open(seed=7, instant=True) as sparc:
...     print(sparc.align().status)
aligned

`align` needs only two functions. `open` and `assemble` give an `Instrument`, `bench` compares
strategies, and `dataset` collects labelled frames. The modules `bluesky`, `gymnasium` and
`micromanager` need their extras.
"""

from . import guards
from ._native import Conclusion, Remote, __version__
from .alignment import Alignment, Progress, align
from .benches import BenchResults, bench
from .conformance import Check, Conformance, check_actuator, check_camera
from .datasets import Dataset, DatasetPlan, dataset, pause_dataset
from .devices import Actuator, Axis, AxisStatus, Camera, CameraSettings, MirrorLayout, Sensor
from .errors import Cancelled, Error, InvalidInput, OutOfRange, Refused, Unsupported
from .frames import Frame
from .instrument import AsyncInstrument, Instrument, assemble, open
from .jobs import Job
from .operations import Operations, Step
from .routines import RoutineProgress, RoutineResult
from .strategies import Observation, Probe, Spot, Strategy

__all__ = [
    "Actuator",
    "Alignment",
    "AsyncInstrument",
    "Axis",
    "AxisStatus",
    "BenchResults",
    "Camera",
    "CameraSettings",
    "Cancelled",
    "Check",
    "Conclusion",
    "Conformance",
    "Dataset",
    "DatasetPlan",
    "Error",
    "Frame",
    "Instrument",
    "InvalidInput",
    "Job",
    "MirrorLayout",
    "Observation",
    "Operations",
    "OutOfRange",
    "Probe",
    "Progress",
    "Refused",
    "Remote",
    "RoutineProgress",
    "RoutineResult",
    "Sensor",
    "Spot",
    "Step",
    "Strategy",
    "Unsupported",
    "__version__",
    "align",
    "assemble",
    "bench",
    "check_actuator",
    "check_camera",
    "dataset",
    "guards",
    "open",
    "pause_dataset",
]
