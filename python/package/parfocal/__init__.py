"""Aligns a cathodoluminescence mirror, with your own devices and algorithms. Units are SI.

>>> import parfocal
>>> with parfocal.open(seed=7, instant=True) as sparc:
...     print(sparc.align().status)
aligned

`align` needs only two functions. `open` and `assemble` give an `Instrument`, `bench` compares
strategies, and `dataset` collects labelled frames. `render`, `read_image`, `measure_spot` and
`shift` work on images alone. The modules `bluesky`, `gymnasium` and `micromanager` need their
extras.
"""

from . import guards
from ._alignment import Alignment, Progress, align
from ._benches import BenchResults, bench
from ._conformance import Check, Conformance, check_actuator, check_camera
from ._datasets import Dataset, DatasetPlan, dataset, pause_dataset
from ._devices import (
    Actuator,
    Axis,
    AxisStatus,
    Beam,
    Camera,
    CameraSettings,
    Control,
    Controls,
    Inputs,
    Interlock,
    MirrorLayout,
    Sensor,
    Vacuum,
)
from ._errors import Cancelled, Error, InvalidInput, OutOfRange, Refused, Unsupported
from ._features import Features, measure_features, segment
from ._frames import Frame
from ._images import Shift, measure_spot, read_image, shift
from ._instrument import AsyncInstrument, Instrument, assemble, open
from ._jobs import Job
from ._native import Conclusion, Remote, __version__
from ._operations import Operations, Step, Undone
from ._raised import StrategyWarning, last_benched
from ._routines import RoutineProgress, RoutineResult
from ._sharing import Sharing
from ._simulator import Rendering, render
from ._strategies import Observation, Probe, Spot, Strategy

__all__ = [
    "Features",
    "measure_features",
    "segment",
    "Actuator",
    "Alignment",
    "AsyncInstrument",
    "Axis",
    "AxisStatus",
    "Beam",
    "BenchResults",
    "Camera",
    "CameraSettings",
    "Cancelled",
    "Check",
    "Conclusion",
    "Conformance",
    "Control",
    "Controls",
    "Dataset",
    "DatasetPlan",
    "Error",
    "Frame",
    "Inputs",
    "Instrument",
    "Interlock",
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
    "Rendering",
    "RoutineProgress",
    "RoutineResult",
    "Sensor",
    "Shift",
    "Spot",
    "Sharing",
    "Step",
    "Strategy",
    "StrategyWarning",
    "Undone",
    "Unsupported",
    "Vacuum",
    "__version__",
    "align",
    "assemble",
    "bench",
    "check_actuator",
    "check_camera",
    "dataset",
    "guards",
    "last_benched",
    "measure_spot",
    "open",
    "pause_dataset",
    "read_image",
    "render",
    "shift",
]
