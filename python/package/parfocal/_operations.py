"""What an open instrument can do. Each operation is written here once, as the start of a job."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from . import _native, _routines
from ._alignment import Alignment, AnyPath, Position, Progress, Request, alignment_of, floats
from ._dark import Blank, as_dark, check_blank
from ._datasets import Dataset, DatasetPlan, dataset_of
from ._devices import AxisStatus
from ._errors import InvalidInput
from ._frames import Frame
from ._jobs import Job, reporting
from ._progress import Counted, Counter
from ._routines import Hook, RoutineProgress, RoutineResult
from ._settings import SettingValue, changes_of, settings_of
from ._strategies import AnyStrategy, as_strategy
from ._values import axis_names


@dataclass(frozen=True)
class Step:
    """How far parking or engaging has come."""

    phase: str
    done: float
    """From 0 to 1."""
    remaining_seconds: float


@dataclass(frozen=True)
class Undone:
    """What `Instrument.undo` has restored."""

    position: Position
    """The axes of the run, as read back."""
    settings: dict[str, float]
    """The settings that had changed, such as `working_distance`, with their restored values."""


class Operations:
    """`Instrument.begin`: each method starts its work at once, and returns the `Job`."""

    def __init__(self, rig: _native.Rig) -> None:
        self._rig = rig

    def status(self) -> Job[dict[str, AxisStatus]]:
        """Reads every axis that can be reached."""
        return Job(
            _native.status(self._rig),
            lambda axes: {name: AxisStatus(**now) for name, now in axes.items()},
        )

    def position(self) -> Job[Position]:
        """Where every axis is, by `device.axis`."""
        return Job(
            _native.status(self._rig),
            lambda axes: {name: now["position"] for name, now in axes.items()},
        )

    def move(self, target: Mapping[str, float], *, relative: bool = False) -> Job[Position]:
        """Moves the named axes, and gives their position as read back."""
        return Job(_native.move_axes(self._rig, floats(target), relative), dict)

    def reference(self, *axes: str) -> Job[Position]:
        """References these axes. Without any: all in the instrument file that need it."""
        return Job(_native.reference(self._rig, axes), dict)

    def stop(self) -> Job[None]:
        """Ends all work and stops every axis."""
        return Job(_native.stop(self._rig), lambda _: None)

    def get(self, *names: str, preset: str | None = None) -> Job[dict[str, Any]]:
        """Reads settings such as `column.voltage`, in SI units and by their full names.

        A device's name stands for all of its settings, and no name for the whole instrument.
        With `preset` it gives what that saved preset holds instead.
        """
        if preset is None:
            return Job(_native.get_settings(self._rig, names), settings_of)
        if names:
            raise InvalidInput("a preset is read whole; give names or a preset, not both")
        return Job(_native.get_preset(self._rig, preset), settings_of)

    def set(
        self, values: Mapping[str, SettingValue | None], *, preset: str | None = None
    ) -> Job[dict[str, Any]]:
        """Changes settings in the order given, through the guards, and gives them as read back.

        With `preset` it writes them into that saved preset instead, where `None` takes one out,
        and leaves the microscope alone.
        """
        changes = changes_of(values)
        if preset is None:
            return Job(_native.set_settings(self._rig, changes), settings_of)
        return Job(_native.edit_preset(self._rig, preset, changes), settings_of)

    def snap(
        self,
        camera: str | None = None,
        *,
        exposure: float | None = None,
        binning: int | None = None,
        roi: tuple[int, int, int, int] | None = None,
        size: tuple[int, int] | None = None,
        dwell: float | None = None,
    ) -> Job[Frame]:
        """Takes a frame, by default with the mirror's camera. Settings hold for this one alone.

        A scanned image takes a `size` of (columns, rows), and the seconds to `dwell` on each pixel.
        """
        native = _native.snap(self._rig, camera, exposure, binning, roi, size, dwell)
        return Job(native, lambda frame: frame)

    def mirror_state(self) -> Job[str]:
        """Whether the mirror is `parked`, `engaged`, `unreferenced` or somewhere else."""
        return Job(_native.mirror_state(self._rig), str)

    def park(self, *, progress: Callable[[Step], object] | None = None) -> Job[Position]:
        """Retracts the mirror and references it. Work that needs it in is cancelled first."""
        return Job(_native.park(self._rig), dict, reporting(Step, progress))

    def engage(self, *, progress: Callable[[Step], object] | None = None) -> Job[Position]:
        """Brings the parked mirror over the sample, to where it was last aligned."""
        return Job(_native.engage(self._rig), dict, reporting(Step, progress))

    def align(
        self,
        strategy: AnyStrategy = "fit",
        *,
        axes: Sequence[str] | None = None,
        search_range: float = 50e-6,
        max_frames: int | None = None,
        seed: int = 0,
        calibration: Mapping[str, Any] | None = None,
        out: AnyPath | None = None,
        blank: Blank | None = None,
        dark: ArrayLike | Frame | None = None,
        confirmed: bool = False,
        progress: Callable[[Progress], object] | None = None,
    ) -> Job[Alignment]:
        """Aligns the mirror. `axes` are any of `l`, `s` and `z`, by default all that it has.

        `confirmed` goes on even if the working distance is not the calibrated one. `blank` is
        for a mirror that has no beam of its own, and is called on another thread. The other
        arguments are those of `parfocal.align`.
        """
        check_blank(blank, dark, strategy)
        dark = as_dark(dark)
        names = None if axes is None else axis_names(axes)
        request = Request(
            as_strategy(strategy), names, search_range, max_frames, seed, calibration, out, dark
        )
        native = _native.align(self._rig, request, confirmed, blank)
        return Job(native, alignment_of, reporting(Progress, progress))

    def dataset(
        self,
        out: AnyPath,
        plan: DatasetPlan,
        *,
        pause_after: int | None = None,
        confirmed: bool = False,
        progress: Counted = None,
    ) -> Job[Dataset]:
        """Fills the folder `out`, or resumes it, moving outward from where the axes stand.

        Align first. `confirmed` is as for `align`, and the rest as for `parfocal.dataset`.
        """
        count = Counter(progress, "frames")
        native = _native.collect_dataset(self._rig, out, plan._fields(), pause_after, confirmed)
        return Job(native, dataset_of, lambda told: count(*told), count.close)

    def routine(
        self,
        name: str,
        /,
        *,
        out: AnyPath | None = None,
        force: bool = False,
        progress: Callable[[RoutineProgress], object] | None = None,
        before: Hook | None = None,
        after: Hook | None = None,
        remote: _native.Remote | None = None,
        estimator: _routines.Estimator | None = None,
        segment: _routines.Segmenter | None = None,
        **settings: Any,
    ) -> Job[RoutineResult]:
        """Runs the routine that has this `name` as a command, such as `focus` or `montage`.

        Its `settings` are in SI units. `before`, `after` and `remote` are for `acquire`,
        `estimator` is for `stigmate`, and `segment` for `coincide` and `bring-needle`. With `force`
        it may replace files that are in its way, an earlier record in `out` included.
        """
        hooks = {"before": before, "after": after}
        function = _routines.own_function(name, estimator, segment)
        return _routines.begin(
            self._rig, name, settings, out, force, progress, remote, hooks, function
        )

    def undo(self, record: AnyPath) -> Job[Undone]:
        """Goes back to where a run began, with the settings from before it.

        `record` is the `record` of its result. A run that moved the mirror needs it engaged.
        """
        return Job(_native.undo(self._rig, record), lambda restored: Undone(*restored))
