"""Two-pass OLS with its three standard errors, on 400 assets, 480 months and 3 factors.

usage: portfolios.py   prints JSON, with the median time of many fits
"""

from __future__ import annotations

import json
import time

import numpy as np
import twopass
from rolling import noise

ASSETS, PERIODS, FACTORS, FITS = 400, 480, 3, 40


def ols(r: np.ndarray, f: np.ndarray) -> twopass.Fit:
    """FirstPass.two_pass("ols"), without the N x N matrices that OLS does not need."""
    t, centred, means = len(r), f - f.mean(0), r.mean(0)
    sigma_f = centred.T @ centred / t
    precision = np.pad(np.linalg.inv(sigma_f), (1, 0))
    beta = (r.T @ centred) @ precision[1:, 1:] / t
    x = np.column_stack([np.ones(len(beta)), beta])
    h = np.linalg.inv(x.T @ x)
    gamma = h @ (x.T @ means)
    # The residuals count only through the estimator's portfolios, and that of the pricing errors.
    weights = np.column_stack([x @ h, means - x @ gamma])
    series = r @ weights
    residuals = series - means @ weights - centred @ (beta.T @ weights)
    s = residuals.T @ residuals / t
    shanken = (1 + gamma @ precision @ gamma) * s[:-1, :-1] + np.pad(sigma_f, (1, 0))
    cross = -h @ np.outer(precision @ gamma, s[-1, :-1])
    robust = shanken + cross + cross.T + s[-1, -1] * h @ precision @ h
    se = [np.sqrt(np.diag(m) / t) for m in (np.cov(series[:, :-1].T), shanken, robust)]
    return twopass.Fit(gamma, se[0], se[1], se[2])


def main() -> None:
    f = 0.005 + 0.1 * noise(0, PERIODS, FACTORS)
    r = f @ (1 + noise(2, FACTORS, ASSETS)) + 0.1 * noise(1, PERIODS, ASSETS)
    seconds = []
    for _ in range(FITS):
        started = time.perf_counter()
        fit = ols(r, f)
        seconds.append(time.perf_counter() - started)
    errors = np.hstack([se for se in (fit.se_fama_macbeth, fit.se_shanken, fit.se_misspecified) if se is not None])
    timing = {"estimate": np.median(seconds)}
    print(json.dumps({"estimate": fit.gamma.tolist(), "se": errors.tolist(), "seconds": timing}))


if __name__ == "__main__":
    main()
