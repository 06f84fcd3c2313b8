"""Devices written in Python, used from another instrument over loopback."""

import numpy as np
import parfocal
import pytest

SECRET = "correct horse battery staple"


class Slide(parfocal.Actuator):
    name = "slide"
    axes = (parfocal.Axis("x", (-1e-3, 1e-3), 1e-7, 1e-3, latency=0.0, can_stop=False),)
    x = 0.0

    def start_move(self, target):
        self.x = target["x"]

    def status(self):
        return {"x": parfocal.AxisStatus(self.x)}

    def stop(self):
        pass


class Ramp(parfocal.Camera):
    name = "ramp"
    sensor = parfocal.Sensor(4, 3)

    def acquire(self):
        return np.arange(12).reshape(3, 4) / 8


def client_of(url, folder, more=""):
    table = f'driver = "remote"\nurl = "{url}"\n{more}\n'
    (folder / "far.toml").write_text(f"format = 1\n[devices.slide]\n{table}[devices.ramp]\n{table}")
    return parfocal.open(folder / "far.toml")


def test_a_python_device_is_shared_behind_its_guards(tmp_path):
    slide, limit = Slide(), parfocal.guards.soft_limit("slide.x", -1e-4, 1e-4)
    with (
        parfocal.assemble(slide, camera=Ramp(), guards=[limit]) as here,
        here.share() as sharing,
        client_of(sharing.url, tmp_path) as far,
    ):
        assert sharing.url.startswith("parfocal://127.0.0.1:")
        with pytest.warns(RuntimeWarning, match="slide.x cannot be stopped"):
            far.move({"slide.x": 5e-5})
        assert slide.x == 5e-5
        with pytest.raises(parfocal.Refused, match="soft_limit"):
            far.move({"slide.x": 5e-4})
        assert (far.snap("ramp").pixels == Ramp().acquire()).all()


def test_a_secret_of_ones_own_is_never_shown(tmp_path, monkeypatch):
    (tmp_path / "secret.txt").write_text(f"\ufeff{SECRET}\r\n")
    with parfocal.assemble(Slide(), camera=Ramp()) as here:
        sharing = here.share(secret_file=tmp_path / "secret.txt")
        assert "secret" not in sharing.url
        with pytest.raises(parfocal.InvalidInput, match="PARFOCAL_SECRET"):
            client_of(sharing.url, tmp_path)
        with client_of(sharing.url, tmp_path, 'secret_file = "secret.txt"') as far:
            assert far.position() == {"slide.x": 0.0}
        monkeypatch.setenv("PARFOCAL_SECRET", SECRET)
        with client_of(sharing.url, tmp_path) as far:
            assert far.position() == {"slide.x": 0.0}
        with pytest.raises(parfocal.InvalidInput, match="no IP address"):
            here.share("my-laptop")
