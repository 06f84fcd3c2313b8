"""The optional extras, each against the real package."""

import os

import bluesky
import bluesky.plans
import gymnasium
import mm_test_adapters
import numpy as np
import parfocal
import parfocal.gymnasium
import pymmcore
import pytest
from bluesky import protocols
from gymnasium.utils.env_checker import check_env
from parfocal import Axis, micromanager
from parfocal.bluesky import Detector, Motor


@pytest.fixture(scope="module")
def core():
    core, adapters = pymmcore.CMMCore(), str(mm_test_adapters.device_adapter_path())
    core.setDeviceAdapterSearchPaths([adapters])
    core.loadSystemConfiguration(os.path.join(adapters, "MMConfig_demo.cfg"))
    yield core
    core.unloadAllDevices()


def axis(name):
    return Axis(name, (-300e-6, 300e-6), step=0.025e-6, speed=1e-3)


def test_micro_managers_demo_devices_conform(core):
    camera = parfocal.check_camera(micromanager.Camera(core, 6.5e-6), settings=True)
    assert {check.verdict for check in camera.checks} == {"passed"}, camera
    for stage in (
        micromanager.FocusStage(core, axis("z")),
        micromanager.XYStage(core, axis("x"), axis("y")),
    ):
        report = parfocal.check_actuator(stage, travel=200e-6)
        assert report, report
        assert "moves-absolutely" in [c.rule for c in report.checks if c.verdict == "passed"]


class ScatteringCore:
    """Lands within 0.1 µm of where it is sent, and reads that from its encoders."""

    getXYStageDevice = None

    def __init__(self) -> None:
        self.at, self.rng = np.zeros(2), np.random.default_rng(1)

    def deviceBusy(self, _: str) -> bool:
        return False

    def getXYPosition(self, _: str) -> list[float]:
        return list(self.at)

    def setXYPosition(self, _: str, x: float, y: float) -> None:
        self.at = (x, y) + self.rng.uniform(-0.1, 0.1, 2)


def test_the_idle_axis_stays_put_unless_it_is_moved_from_elsewhere() -> None:
    core = ScatteringCore()
    axes = [Axis(name, (-0.01, 0.01), 1e-8, 1e-3, tolerance=0.15e-6) for name in "xy"]
    stage = micromanager.XYStage(core, *axes, label="xy")
    for y in (0.0, 40.0):
        core.at[1] = y
        for index in range(300):
            stage.start_move({"x": index % 2 * 5e-6})
            assert abs(core.at[1] - y) <= 0.1


def test_micro_managers_devices_get_units_and_the_move_policy(core):
    stage = micromanager.FocusStage(core, axis("z"))
    with parfocal.assemble(stage, camera=micromanager.Camera(core)) as rig:
        rig.move({"Z.z": 12e-6})
        with pytest.raises(parfocal.InvalidInput):
            rig.move({"Z.z": float("nan")})
        assert core.getPosition() == pytest.approx(12)
        assert rig.snap(binning=2, roi=(0, 0, 128, 64)).pixels.shape == (32, 64)


def test_a_run_engine_scans_through_the_focus():
    engine, documents = bluesky.RunEngine(), []
    with parfocal.open(misaligned="", instant=True) as sparc:
        motor, camera = Motor(sparc, "sem.z"), Detector(sparc, "ccd")
        assert isinstance(motor, protocols.Locatable) and isinstance(motor, protocols.Stoppable)
        z = motor.locate()["readback"]
        plan = bluesky.plans.rel_scan([camera], motor, -20e-6, 20e-6, 5)
        engine(plan, lambda name, document: documents.append((name, document)))
        with pytest.raises(bluesky.utils.FailedStatus) as raised:
            engine(bluesky.plans.scan([camera], motor, 1.0, 2.0, 2))
        assert isinstance(raised.value.__cause__, parfocal.OutOfRange)
        assert sparc.position()["sem.z"] == pytest.approx(z)
    events = [document["data"] for name, document in documents if name == "event"]
    assert [e["sem_z"] - z for e in events] == pytest.approx(np.linspace(-2e-5, 2e-5, 5), abs=1e-7)
    assert np.argmin([(event["ccd"] > 400).sum() for event in events]) == 2


@pytest.mark.filterwarnings("error")
def test_the_environment_passes_its_check():
    with gymnasium.make("Parfocal/Align-v0") as env:
        check_env(env.unwrapped)


def test_steering_by_the_truth_wins_an_episode():
    with parfocal.gymnasium.AlignEnv() as env:
        start, total = env.reset(seed=4)[1]["true_error"], 0.0
        for _ in range(20):
            action = -np.array(list(env._sparc.misalignment().values())) / 20e-6
            _, reward, won, _, _ = env.step(action)
            total += reward
            if won:
                break
    assert won
    assert total == pytest.approx(np.log2(start / 1e-6))
