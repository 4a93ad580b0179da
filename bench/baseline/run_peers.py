"""Times the methods in peers/ on data that bench/internal/market makes too.

usage: run_peers.py cue | compare   prints JSON, with the median time of a few fits
"""

from __future__ import annotations

import itertools
import json
import sys
import time
from collections.abc import Callable

import numpy as np
from peers import csr, gmm, sharpe
from rolling import noise

Job = Callable[[], np.ndarray]


def portfolios(assets: int, periods: int, factors: int) -> tuple[np.ndarray, np.ndarray]:
    f = 0.005 + 0.1 * noise(0, periods, factors)
    return f @ (1 + noise(2, factors, assets)) + 0.1 * noise(1, periods, assets), f


def cue() -> Job:
    r, f = portfolios(25, 480, 3)

    def run() -> np.ndarray:
        fit = gmm.Model(r, f).fit(1, True)
        return np.r_[fit.premia, fit.se]

    return run


def compare() -> Job:
    """Eight models: the first factor, with each subset of three others. The answer is every pair's p."""
    r, f = portfolios(100, 600, 4)
    models = [[0] + [1 + j for j in range(3) if subset >> j & 1] for subset in range(8)]

    def pair(a: list[int], b: list[int], gls: bool | None) -> float:
        shared, only_a, only_b = ([j for j in a if j in b], [j for j in a if j not in b], [j for j in b if j not in a])
        if gls is None and not only_a:
            return sharpe.alpha_tests(f[:, shared], f[:, only_b])["p_robust"]
        if gls is None:
            found = sharpe.non_nested(f[:, shared], f[:, only_a], f[:, only_b])
        elif not only_a:
            return csr.nested(r, f[:, shared], f[:, only_b], gls)["p"]
        else:
            found = csr.non_nested(r, f[:, shared], f[:, only_a], f[:, only_b], gls)
        return max(p for name, p in found.items() if name.startswith("p_"))

    def run() -> np.ndarray:
        for model, gls in itertools.product(models, (False, True)):
            section = csr.CrossSection(r, f[:, model], gls)
            section.p_one()
            section.p_zero()
        return np.array([pair(a, b, gls) for gls in (False, True, None) for a, b in itertools.combinations(models, 2)])

    return run


def main(name: str) -> None:
    run, seconds = {"cue": cue, "compare": compare}[name](), [0.0]
    while sum(seconds) < 1:
        started = time.perf_counter()
        answer = run()
        seconds.append(time.perf_counter() - started)
    print(json.dumps({"estimate": answer.tolist(), "seconds": {"estimate": np.median(seconds[1:])}}))


if __name__ == "__main__":
    main(sys.argv[1])
