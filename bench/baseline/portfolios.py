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


def main() -> None:
    f = 0.005 + 0.1 * noise(0, PERIODS, FACTORS)
    r = f @ (1 + noise(2, FACTORS, ASSETS)) + 0.1 * noise(1, PERIODS, ASSETS)
    seconds = []
    for _ in range(FITS):
        started = time.perf_counter()
        fit = twopass.FirstPass(r, f).two_pass("ols")
        seconds.append(time.perf_counter() - started)
    errors = np.hstack([se for se in (fit.se_fama_macbeth, fit.se_shanken, fit.se_misspecified) if se is not None])
    timing = {"estimate": np.median(seconds)}
    print(json.dumps({"estimate": fit.gamma.tolist(), "se": errors.tolist(), "seconds": timing}))


if __name__ == "__main__":
    main()
