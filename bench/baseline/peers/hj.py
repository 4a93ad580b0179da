"""The linear SDF nearest to the admissible ones, its Hansen-Jagannathan distance, and tradable premia."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.stats import chi2

from .common import chi2_mixture_tail, long_run, standard_errors


@dataclass
class Fit:
    coef: np.ndarray
    se: np.ndarray  # robust to misspecification
    distance2: float
    se_distance2: float
    p_zero: float
    psi: np.ndarray  # each period's effect on the coefficients, and last on the squared distance


def _finish(coef: np.ndarray, e: np.ndarray, psi: np.ndarray, errors: np.ndarray, lags: int) -> Fit:
    se = standard_errors(psi, lags)
    p = chi2_mixture_tail(len(psi) * e @ e, np.linalg.eigvalsh(long_run(errors, lags)))
    return Fit(coef, se[:-1], float(e @ e), se[-1], p, psi)


def _whiten(r: np.ndarray, moment: np.ndarray) -> np.ndarray:
    return np.linalg.solve(np.linalg.cholesky(moment), r.T).T


def excess(r: np.ndarray, f: np.ndarray, lags: int = 0, ddof: int = 0) -> Fit:
    """m = 1 - (f - mean f)'coef, for excess returns."""
    r = _whiten(r, np.cov(r.T, ddof=ddof))
    mean, fc = r.mean(0), f - f.mean(0)
    rc = r - mean
    c = rc.T @ fc / (len(r) - ddof)
    h = np.linalg.inv(c.T @ c)
    coef = h @ c.T @ mean
    e = mean - c @ coef
    y, u, coef_t = 1 - fc @ coef, rc @ e, rc @ c @ h
    psi = coef_t * y[:, None] + (fc @ h - coef_t) * u[:, None] + coef
    psi = np.column_stack([psi, 2 * u * y - u**2 + e @ e])
    return _finish(coef, e, psi, rc @ null_space(c.T) * y[:, None], lags)


def gross(r: np.ndarray, f: np.ndarray, price: np.ndarray, lags: int = 0) -> Fit:
    """m = (1, f)'coef, for payoffs r whose prices are one (gross returns) or zero (excess returns)."""
    t = len(r)
    r, price = _whiten(r, r.T @ r / t), _whiten(price, r.T @ r / t)
    z = np.column_stack([np.ones(t), f])
    d = r.T @ z / t
    h = np.linalg.inv(d.T @ d)
    coef = h @ d.T @ price
    e = d @ coef - price
    y, u = z @ coef, r @ e
    errors = r * y[:, None] - price
    psi = -(errors @ d + (z - r @ d) * u[:, None]) @ h
    psi = np.column_stack([psi, 2 * errors @ e - u**2 - e @ e])
    return _finish(coef, e, psi, (errors - e) @ null_space(d.T), lags)


def screen(r: np.ndarray, f: np.ndarray, level: float = 0.05, lags: int = 0) -> list[int]:
    """The columns of f left after dropping the least significant one, until all pass a Bonferroni bound."""
    kept = list(range(f.shape[1]))
    while kept:
        fit = excess(r, f[:, kept], lags)
        t2 = (fit.coef / fit.se) ** 2
        if t2.min() > chi2.isf(level / len(kept), 1):
            break
        del kept[int(t2.argmin())]
    return kept


def tradable_premia(r: np.ndarray, f: np.ndarray, lags: int = 0, ddof: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Mean excess returns of the factors' mimicking portfolios, and their standard errors."""
    mean, fc = r.mean(0), f - f.mean(0)
    rc = r - mean
    weights = np.linalg.solve(rc.T @ rc, rc.T @ fc)
    tangency = rc @ np.linalg.solve(np.cov(r.T, ddof=ddof), mean)
    mimic = rc @ weights
    return mean @ weights, standard_errors(mimic + (fc - mimic) * tangency[:, None], lags)
