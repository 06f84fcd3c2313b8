"""Fixtures: a data directory, the simulator behind two plain functions, and a cluster."""

import math
import signal

import parfocal
import pytest
from distributed import Client, LocalCluster

NAMES = {"l": "mirror.l", "s": "mirror.s", "z": "sem.z"}


@pytest.fixture(autouse=True)
def data_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("PARFOCAL_DATA", str(tmp_path / "data"))


class HomeBuilt:
    """What a user with a setup of their own has. It logs every call."""

    def __init__(self, sparc, axes):
        self.sparc, self.log, self.targets, self.exposure = sparc, [], [], None
        self.start = {axis: sparc.position()[NAMES[axis]] for axis in axes}

    def move(self, target):
        self.log.append("move")
        self.targets.append(target)
        self.sparc.move({NAMES[axis]: value for axis, value in target.items()})

    def grab(self):
        self.log.append("grab")
        return self.sparc.snap(exposure=self.exposure, roi=(384, 0, 256, 256)).pixels

    def stop(self):
        self.log.append("stop")

    def error(self):
        return math.hypot(*self.sparc.misalignment().values())

    def align(self, **changes):
        given = {"move": self.move, "grab": self.grab, "start": self.start, "stop": self.stop}
        return parfocal.align(**(given | {"pixel_size": 26e-6} | changes))


@pytest.fixture
def home_built():
    opened = []

    def make(axes="lsz", seed=1):
        opened.append(parfocal.open(seed=seed, misaligned=axes, instant=True))
        return HomeBuilt(opened[-1], axes)

    yield make
    for sparc in opened:
        sparc.close()


@pytest.fixture
def sparc():
    with parfocal.open(seed=1, instant=True) as instrument:
        yield instrument


@pytest.fixture(scope="module")
def client():
    """A Dask cluster of two workers, on loopback."""
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, scheduler_kwargs=loopback, worker_dashboard_address=None, **local
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_works():
    """A shell's background job ignores SIGINT, which would hang the tests that send it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
