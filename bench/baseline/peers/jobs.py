"""What the Go tests ask of each method. A job takes excess returns and the table of factors, and names its numbers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from . import csr, gmm, hj, sharpe

Numbers = dict[str, list[Any]]


def compare(r: np.ndarray, factors: pd.DataFrame, shared: list[str], a: list[str], b: list[str], lags: int) -> Numbers:
    """The models shared, shared and a, and shared and b."""
    base, only_a, only_b = (factors[names].to_numpy() for names in (shared, a, b))
    large = np.hstack([base, only_a])
    found: Numbers = {}
    for name, gls in (("ols", False), ("gls", True)):
        c = csr.CrossSection(r, large, gls, lags)
        found[name] = [c.r2, c.se_r2, c.p_one(), c.p_zero(), c.lam, c.se_lam, c.gamma, c.se_gamma]
        found[name + " nested"] = list(csr.nested(r, base, only_a, gls, lags).values())
        found[name + " apart"] = list(csr.non_nested(r, base, only_a, only_b, gls, lags).values())
    found["sharpe"] = [sharpe.squared_sharpe(large)[0], *sharpe.alpha_tests(large, r).values()]
    found["sharpe apart"] = list(sharpe.non_nested(base, only_a, only_b, lags).values())
    return found


def span(r: np.ndarray, factors: pd.DataFrame, benchmarks: int) -> Numbers:
    """The benchmarks are the first assets."""
    total = r + factors[["RF"]].to_numpy()
    alphas = sharpe.alpha_tests(r[:, :benchmarks], r[:, benchmarks:])
    return {"tests": [*sharpe.huberman_kandel(total[:, :benchmarks], total[:, benchmarks:]), *alphas.values()]}


def distance(r: np.ndarray, factors: pd.DataFrame, model: list[str], lags: int) -> Numbers:
    f, gross = factors[model].to_numpy(), 1 + r + factors[["RF"]].to_numpy()
    fits = {"excess": hj.excess(r, f, lags), "gross": hj.gross(gross, f, np.ones(r.shape[1]), lags)}
    found: Numbers = {name: [d.coef, d.se, d.distance2, d.se_distance2, d.p_zero] for name, d in fits.items()}
    return found | {"kept": [hj.screen(r, f, lags=lags)]}


def premia(r: np.ndarray, factors: pd.DataFrame, model: list[str], zero_beta: bool, lags: int) -> Numbers:
    f = factors[model].to_numpy()
    found: Numbers = {"tradable": list(hj.tradable_premia(r, f, lags))}
    for name, steps in (("joint", 2), ("iterated", 1000), ("cue", 1)):
        fit = gmm.Model(r, f, zero_beta, lags).fit(steps, name == "cue")
        found[name] = [fit.premia, fit.se, fit.j, fit.theta[:len(model)]]
    return found


JOBS: dict[str, Callable[..., Numbers]] = {"compare": compare, "span": span, "hj": distance, "premia": premia}
