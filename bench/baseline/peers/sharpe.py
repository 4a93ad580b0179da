"""Comparing traded-factor models by squared Sharpe ratio (Barillas-Kan-Robotti-Shanken), and spanning."""

from __future__ import annotations

import numpy as np
from scipy.stats import f as fisher
from scipy.stats import norm

from .common import standard_errors


def squared_sharpe(f: np.ndarray) -> tuple[float, np.ndarray]:
    """The estimate that is unbiased under normality, and each period's effect on it."""
    t, k = f.shape
    mean = f.mean(0)
    fc = f - mean
    weights = (t - k - 2) * np.linalg.solve(fc.T @ fc, mean)
    theta2, u = float(mean @ weights - k / t), fc @ weights
    return theta2, 2 * u - u**2 + theta2


def alpha_tests(base: np.ndarray, extra: np.ndarray) -> dict[str, float]:
    """Whether base prices extra, all as excess returns: GRS, and its form under heteroskedasticity."""
    (t, n), k = extra.shape, base.shape[1]
    solver = np.linalg.pinv(np.column_stack([np.ones(t), base]))
    coef = solver @ extra
    alpha, e, w = coef[0], extra - coef[0] - base @ coef[1:], solver[0]
    variances = (w @ w) * e.T @ e / t, (e * w[:, None] ** 2).T @ e
    plain, robust = ((t - k - n) / (n * t) * alpha @ np.linalg.solve(v, alpha) for v in variances)
    return {"f": plain, "p": fisher.sf(plain, n, t - k - n),
            "f_robust": robust, "p_robust": fisher.sf(robust, n, t - k - n)}


def non_nested(shared: np.ndarray, only_a: np.ndarray, only_b: np.ndarray, lags: int = 0) -> dict[str, float]:
    (a, psi_a), (b, psi_b) = (squared_sharpe(np.hstack([shared, own])) for own in (only_a, only_b))
    se = standard_errors(psi_a - psi_b, lags)[0]
    first = alpha_tests(shared, np.hstack([only_a, only_b]))
    return {"difference": a - b, "se": se, "p_normal": 2 * norm.sf(abs(a - b) / se), "p_first": first["p_robust"]}


def huberman_kandel(base: np.ndarray, extra: np.ndarray) -> tuple[float, float]:
    """F and p for zero alphas and betas that sum to one, on total returns."""
    (t, n), k = extra.shape, base.shape[1]

    def log_det(x: np.ndarray, y: np.ndarray) -> float:
        e = y - x @ np.linalg.pinv(x) @ y if x.size else y
        return float(np.linalg.slogdet(e.T @ e)[1])

    free = log_det(np.column_stack([np.ones(t), base]), extra)
    ratio = np.exp(log_det(base[:, 1:] - base[:, :1], extra - base[:, :1]) - free)
    d1, d2 = (2, t - k - 1) if n == 1 else (2 * n, 2 * (t - k - n))
    stat = ((ratio if n == 1 else np.sqrt(ratio)) - 1) * d2 / d1
    return stat, fisher.sf(stat, d1, d2)
