"""Opening an instrument, and the blocking and asyncio forms of its operations."""

from collections.abc import Callable, Coroutine, Sequence
from dataclasses import asdict, dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from . import _exit, _native
from ._alignment import AnyPath, Position
from ._devices import Actuator, Axis, Beam, Camera, Interlock, MirrorLayout
from ._jobs import Job
from ._operations import Operations
from ._sharing import Sharing
from ._simulator import Misaligned, Settings, simulation
from .guards import Guard

P = ParamSpec("P")
T = TypeVar("T")


def _blocking(
    operation: Callable[Concatenate[Operations, P], Job[T]],
) -> Callable[Concatenate["Instrument", P], T]:
    def method(self: "Instrument", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return operation(self.begin, *args, **kwargs).wait()

    wraps(operation)(method)
    return method


def _coroutine(
    operation: Callable[Concatenate[Operations, P], Job[T]],
) -> Callable[Concatenate["AsyncInstrument", P], Coroutine[Any, Any, T]]:
    async def method(self: "AsyncInstrument", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await operation(self._begin, *args, **kwargs).wait_async()

    wraps(operation)(method)
    return method


class AsyncInstrument:
    """`Instrument.aio`: the operations as coroutines. Cancelling a task stops its hardware."""

    def __init__(self, begin: Operations) -> None:
        self._begin = begin

    status = _coroutine(Operations.status)
    position = _coroutine(Operations.position)
    move = _coroutine(Operations.move)
    reference = _coroutine(Operations.reference)
    stop = _coroutine(Operations.stop)
    get = _coroutine(Operations.get)
    set = _coroutine(Operations.set)
    snap = _coroutine(Operations.snap)
    mirror_state = _coroutine(Operations.mirror_state)
    park = _coroutine(Operations.park)
    engage = _coroutine(Operations.engage)
    align = _coroutine(Operations.align)
    routine = _coroutine(Operations.routine)
    dataset = _coroutine(Operations.dataset)
    undo = _coroutine(Operations.undo)


class Instrument:
    """An open instrument, from `open` or `assemble`. Any thread may use it.

    Its methods block, and Ctrl-C stops their hardware. Closing it, which also happens when Python
    exits or gets SIGHUP or SIGTERM, cancels all work and waits for the hardware.
    """

    def __init__(self, rig: _native.Rig, opening: _native.Job) -> None:
        self._rig = rig
        self.begin = Operations(rig)
        """The same operations, returning a `Job` at once."""
        self.aio = AsyncInstrument(self.begin)
        """The same operations as coroutines."""
        _exit.close_at_exit(self.begin)
        Job(opening, lambda _: None).wait()
        described = [axis | {"range": tuple(axis["range"])} for axis in self._describe()["axes"]]
        self.axes: dict[str, Axis] = {axis["name"]: Axis(**axis) for axis in described}
        """Every axis, by `device.axis`."""

    status = _blocking(Operations.status)
    position = _blocking(Operations.position)
    move = _blocking(Operations.move)
    reference = _blocking(Operations.reference)
    stop = _blocking(Operations.stop)
    get = _blocking(Operations.get)
    set = _blocking(Operations.set)
    snap = _blocking(Operations.snap)
    mirror_state = _blocking(Operations.mirror_state)
    park = _blocking(Operations.park)
    engage = _blocking(Operations.engage)
    align = _blocking(Operations.align)
    routine = _blocking(Operations.routine)
    dataset = _blocking(Operations.dataset)
    undo = _blocking(Operations.undo)

    def share(
        self, listen: str = "127.0.0.1", port: int = 0, *, secret_file: AnyPath | None = None
    ) -> Sharing:
        """Offers the devices to other computers, behind this instrument's guards.

        The secret is that of `secret_file` or of `PARFOCAL_SECRET`. Without either, a new one is
        made and put into the `url`. Port 0 is any free one.
        """
        return Sharing(Job(_native.share(self._rig, listen, port, secret_file), lambda _: None))

    def misalignment(self) -> Position | None:
        """How far the simulator's `l`, `s` and `z` truly are past the focus. None on hardware."""
        truth = self._describe()["misalignment"]
        return None if truth is None else dict(zip("lsz", truth, strict=True))

    def close(self) -> None:
        """Cancels all work, waits for the hardware, and lets go of the devices."""
        self._rig.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _describe(self) -> dict[str, Any]:
        return Job(_native.describe(self._rig), dict).wait()


def open(
    path: AnyPath | None = None,
    *,
    camera: Camera | None = None,
    state: AnyPath | None = None,
    seed: int = 0,
    misaligned: Misaligned | None = None,
    simulator: Settings | None = None,
    instant: bool = False,
    column: bool = False,
    fib: bool = False,
) -> Instrument:
    """Opens an instrument file, or without one the simulated SPARC.

    A file with `driver = "python"` runs the code that it names.

    Args:
        camera: Takes the place of the file's cameras.
        state: The saved state. By default the command line's, and none without real hardware.
        seed: Decides the simulator's noise, and its misalignment of up to 30 µm an axis.
        misaligned: Metres by which the simulator's axes start past the focus, such as
            `{"l": 10e-6}`; or the axes that the seed misaligns, such as `"lz"`. By default all.
        simulator: Any of its settings, in SI units, by dotted key or nested. They change those of
            the file's `[simulator]`, or with `column` those of the simulated column.
        instant: Skips the waits of simulated moves and exposures.
        column: Without a file, opens the simulated column instead of the SPARC.
        fib: Without a file, opens the simulated two-beam instrument instead.
    """
    simulated = simulation(seed, misaligned, simulator, column, fib)
    return Instrument(*_native.open_file(path, simulated, instant, state, camera))


@dataclass(frozen=True)
class Parts:
    """What an instrument is assembled from, besides its camera."""

    actuators: Sequence[Actuator]
    beam: Beam | None
    interlock: Interlock | None
    mirror: dict[str, Any] | None
    guards: list[Guard]


def assemble(
    *actuators: Actuator,
    camera: Camera | None = None,
    beam: Beam | None = None,
    interlock: Interlock | None = None,
    mirror: MirrorLayout | None = None,
    guards: Sequence[Guard] = (),
    state: AnyPath | None = None,
) -> Instrument:
    """An instrument of devices written in Python. Its axes are named `device.axis`.

    Args:
        beam: The mirror's. An alignment asks whether it is on, and blanks it for a dark frame.
        interlock: Parks the mirror when it trips, so `mirror` needs an `engaged` position.
    """
    if not isinstance(beam, Beam | None):
        raise TypeError(f"beam must be a parfocal.Beam, not {beam!r}")
    layout = None if mirror is None else asdict(mirror)
    parts = Parts(actuators, beam, interlock, layout, list(guards))
    return Instrument(*_native.open_devices(parts, camera, state))
