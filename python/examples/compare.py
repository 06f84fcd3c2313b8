"""Benches the optimisers beside `fit` and `simplex`: `compare.py [TRIALS [BAYESIAN_TRIALS]]`."""

import sys
from pathlib import Path

import parfocal
from optimisers import bayesian, cma_es, nelder_mead

scenario = Path(__file__).with_name("sparc-100.toml")
trials = int(sys.argv[1]) if len(sys.argv) > 1 else 20
print(parfocal.bench(["fit", "simplex", nelder_mead, cma_es], scenario, trials=trials))
# It thinks for seconds in each trial.
if len(sys.argv) > 2:
    print(parfocal.bench(bayesian, scenario, trials=int(sys.argv[2])))
