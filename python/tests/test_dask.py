"""Benches and data sets on a local Dask cluster, on loopback."""

import os

import parfocal
import psutil
import pytest


def test_a_bench_is_the_same_when_a_worker_dies_in_a_trial(client, tmp_path):
    here, token = os.getpid(), tmp_path / "token"
    token.touch()

    def mortal(probe):
        probe.measure([5e-6])
        if os.getpid() != here:
            try:
                os.remove(token)
                psutil.Process().kill()
            except FileNotFoundError:
                pass
        return parfocal.Conclusion.not_aligned("it only looks")

    given = {"strategies": ["fit", mortal], "scenarios": "z-only", "trials": 10, "seed": 5}
    local = parfocal.bench(**given, out=tmp_path / "local")
    spread = parfocal.bench(**given, out=tmp_path / "spread", scheduler=client.scheduler.address)
    assert not token.exists(), "no worker died"
    assert spread == local
    for name in ("trials.csv", "results.json"):
        assert (tmp_path / "spread" / name).read_text() == (tmp_path / "local" / name).read_text()


def test_a_data_set_is_the_same_when_a_worker_is_killed_midway(client, tmp_path):
    client.wait_for_workers(2)
    victim = psutil.Process(min(client.run(os.getpid).values()))

    def kill(done, _):
        if done == 4:
            victim.kill()

    plan = parfocal.DatasetPlan(random=24, binning=4)
    spread = parfocal.dataset(tmp_path / "spread", plan, "rough", scheduler=client, progress=kill)
    local = parfocal.dataset(tmp_path / "local", plan, "rough")
    assert victim.pid not in client.run(os.getpid).values()
    assert spread.samples.read_bytes() == local.samples.read_bytes()


def test_a_traceback_comes_back_from_a_worker(client):
    def faulty(probe):
        return 1 / 0

    with pytest.warns(
        parfocal.StrategyWarning, match=r"(?s)6 trials, first in trial 2 .*in faulty"
    ):
        parfocal.bench(faulty, "z-only", trials=range(2, 8), scheduler=client)
    with pytest.raises(parfocal.InvalidInput, match="threads"):
        parfocal.bench(scheduler=client, threads=2)
