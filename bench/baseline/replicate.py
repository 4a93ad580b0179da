"""Monte Carlo loops over the baseline's estimators, in the designs of `apm simulate`.

usage: replicate.py sdf|twopass   prints JSON, with the mean time of a replication
"""

from __future__ import annotations

import json
import sys
import time

import numpy as np
import sdf
import twopass

STOCKS, PERIODS = 4000, 480
MEAN = np.array([0.0052, 0.0023, 0.0035, 0.0026, 0.0033])
SD = np.array([0.045, 0.031, 0.029, 0.023, 0.020])
BETA_MEAN, BETA_SD = np.array([1, 0.8, 0.2, -0.1, 0]), np.array([0.55, 0.85, 1, 1.2, 1.3])
DELTA = -np.linalg.solve(np.diag(SD**2) + np.outer(MEAN, MEAN), MEAN)
BETAS = np.linspace(0.8, 1.4, 25)
ROOT = np.linalg.cholesky(0.0002 * (np.eye(25) + 1))


def one_sdf(rng: np.random.Generator) -> float:
    f = MEAN + SD * rng.standard_normal((PERIODS, 5))
    r = rng.standard_normal((PERIODS, STOCKS))
    r *= 0.13 * np.exp(0.45 * rng.standard_normal(STOCKS))
    r += f @ (BETA_MEAN + BETA_SD * rng.standard_normal((STOCKS, 5))).T
    return float(np.corrcoef(f @ sdf.unbalanced(r, f, 30, False).delta, f @ DELTA)[0, 1] ** 2)


def one_twopass(rng: np.random.Generator) -> float:
    f = 0.08 / 12 + 0.045 * rng.standard_normal((PERIODS, 1))
    first = twopass.FirstPass(0.01 / 12 + f * BETAS + rng.standard_normal((PERIODS, 25)) @ ROOT.T, f)
    return float(sum(first.two_pass(method).gamma[1] for method in ("ols", "wls", "gls")) + first.ml().gamma[1]) / 4


def main(name: str) -> None:
    one, replications = (one_sdf, 20) if name == "sdf" else (one_twopass, 500)
    rng = np.random.default_rng(1)
    one(rng)
    started = time.perf_counter()
    mean = np.mean([one(rng) for _ in range(replications)])
    print(json.dumps({"estimate": [mean], "seconds": {"estimate": (time.perf_counter() - started) / replications}}))


if __name__ == "__main__":
    main(sys.argv[1])
