"""Three general optimisers as alignment strategies. Each works in micrometres."""

import math

import numpy as np
from numpy.typing import ArrayLike
from parfocal import Probe

MICROMETRE = 1e-6
#: Frames kept back for `Probe.verify`, which judges the point that a strategy returns.
VERIFY = 10
#: Micrometres of the first steps: half of the largest misalignment expected.
FIRST_STEP = 15.0
#: Metres of run-up, more than the play in a SPARC's gears.
BACKLASH = 8e-6
#: The value of a frame without light, worse than that of any pattern.
DARK = 5.0


def blur(probe: Probe, point: ArrayLike) -> float:
    """The spot's length over its peak, as a logarithm. Length guides from afar, the peak nearby."""
    spot = probe.measure(probe.clamp(np.asarray(point) * MICROMETRE)).spot
    return math.log(spot.major_axis / spot.peak) if spot else DARK


def nelder_mead(probe: Probe) -> ArrayLike:
    """SciPy's simplex. It tends to collapse early, so it restarts with a smaller simplex."""
    from scipy.optimize import minimize

    probe.set_backlash(BACKLASH)
    best = np.zeros(len(probe.axes))
    for step, share in ((FIRST_STEP, 0.6), (FIRST_STEP / 5, 1.0)):
        options = {
            "initial_simplex": np.vstack([best, best - np.diag(np.copysign(step, best))]),
            "maxfev": int(share * (probe.frames_left - VERIFY)),
        }
        bounds = probe.bounds / MICROMETRE
        best = minimize(
            lambda x: blur(probe, x), best, method="Nelder-Mead", bounds=bounds, options=options
        ).x
    return probe.clamp(best * MICROMETRE)


def cma_es(probe: Probe) -> ArrayLike:
    """CMA-ES, for two or three axes."""
    import cma

    probe.set_backlash(BACKLASH)
    # Its own generator, since a bench runs trials side by side and NumPy's global one is shared.
    random = np.random.default_rng(probe.seed)
    options = {
        "bounds": (probe.bounds.T / MICROMETRE).tolist(),
        "randn": lambda *shape: random.standard_normal(shape),
        "seed": math.nan,
        "verbose": -9,
    }
    search = cma.CMAEvolutionStrategy(np.zeros(len(probe.axes)), FIRST_STEP, options)
    while probe.frames_left - VERIFY >= search.popsize:
        points = search.ask()
        search.tell(points, [blur(probe, point) for point in points])
    return probe.clamp(search.result.xbest * MICROMETRE)


def bayesian(probe: Probe) -> ArrayLike:
    """scikit-optimize: a Gaussian process, with expected improvement."""
    from skopt import Optimizer
    from skopt.learning import GaussianProcessRegressor
    from skopt.learning.gaussian_process.kernels import ConstantKernel, Matern

    probe.set_backlash(BACKLASH)
    kernel = ConstantKernel() * Matern(np.full(len(probe.axes), 0.3), (0.01, 10), nu=2.5)
    search = Optimizer(
        [(low, high) for low, high in probe.bounds / MICROMETRE],
        GaussianProcessRegressor(kernel, normalize_y=True, noise="gaussian"),
        acq_func="EI",
        acq_optimizer_kwargs={"n_points": 1000, "n_restarts_optimizer": 1},
        random_state=probe.seed % 2**32,
    )
    while probe.frames_left > VERIFY:
        point = search.ask()
        search.tell(point, blur(probe, point))
    return probe.clamp(np.array(search.Xi[int(np.argmin(search.yi))]) * MICROMETRE)
